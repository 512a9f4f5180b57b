"""What the environments share: beginning and ending an episode, and rendering."""

from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium

from geomarket_env.belief.belief import Belief
from geomarket_env.envs.guards import FixedSettings
from geomarket_env.rendering.scene import Watcher
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import check_flag, unknown
from geomarket_env.tasks.task import Request, Task

if TYPE_CHECKING:
    from geomarket_env.rendering.picture import Picture
    from geomarket_env.rendering.window import Window

Obs = TypeVar("Obs")
Act = TypeVar("Act")
Info = dict[str, Any]
RESET_OPTIONS = ("region", "split", "reveal_truth", "sealed")


class MarketEnv(FixedSettings, gymnasium.Env[Obs, Act]):
    """This is the base class of the environments that play the episodes of a `Task`.

    Reset options:
        region: (x0, y0, x1, y1) in metres. By default the seed picks one.
        split: "train", "validation" or "test", for a named task. The seed is the episode's number.
        reveal_truth: Add the hidden `oracle_true_count` to the `info`. Only the Oracle uses this.
        sealed: Seed a view's own sampling from the public terms, as a benchmark does. With `split`,
            a policy stepped by hand then earns exactly its row of the benchmark.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, task: Task, render_mode: str | None, show_truth: bool) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        check_flag("show_truth", show_truth)
        self.task, self.market = task, task.market
        self.render_mode = render_mode
        self.show_truth = show_truth
        self.watcher: Watcher | None = None
        self._picture: Picture | None = None
        self._window: Window | None = None

    def _setting(self, name: str) -> Any:
        return self.market.users if name == "users" else getattr(self.market.settings, name, None)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Obs, Info]:
        """Begin an episode, and return the first observation and the public terms."""
        options = options or {}
        for name in options.keys() - set(RESET_OPTIONS):
            raise unknown("reset option", name, RESET_OPTIONS)
        for name in ("reveal_truth", "sealed"):
            if options.get(name) not in (None, 0, 1):  # The text "no" would count as true.
                check_flag(name, options[name])
        region = None if options.get("region") is None else Region.of(options["region"])
        super().reset(seed=seed)
        request = Request(seed, region, options.get("split"))
        self.market, region, market_seed = self.task.episode(self.np_random, request)
        terms = self.market.begin(market_seed, region)
        buyers_seed = market_seed % 2**63 if seed is None else seed
        obs = self._begin(terms, terms.sealed_seed() if options.get("sealed") else buyers_seed)
        if self.render_mode:
            truth = self.market.population.points
            self.watcher = self._watcher(terms, self._belief(terms), truth, self.show_truth)
            self._show_live()
        info = terms._asdict()
        if options.get("reveal_truth"):
            info["oracle_true_count"] = self.market.true_count()
        return obs, info

    def _begin(self, terms: Terms, seed: int) -> Obs:
        """Start what this view keeps of an episode, and return the first observation."""
        raise NotImplementedError

    def _belief(self, terms: Terms) -> Belief:
        """Return the buyer's belief that the pictures of this episode will show."""
        raise NotImplementedError

    def _watcher(self, terms: Terms, belief: Belief, truth: Floats, show_truth: bool) -> Watcher:
        return Watcher(terms, belief, truth, show_truth)

    def _watch(self, estimate: float, info: Info) -> None:
        """Record a step, so that `render` can show it."""
        if self.watcher:
            self.watcher.step(estimate, Outcome(**info) if info else None)
            self._show_live()

    def _show_live(self) -> None:
        """Update the window of the "human" mode, but no faster than it can show frames."""
        window = self._window
        if self.render_mode == "human" and (
            not window or window.ready() or not self.market.running
        ):
            self.render()

    def render(self) -> Any:
        """Show the episode so far. True locations appear only with `show_truth`, or at the end."""
        if self.watcher is None:
            return None
        scene = self.watcher.scene()
        if self.render_mode == "ansi":
            return scene.text()
        from geomarket_env.rendering.picture import Picture

        self._picture = self._picture or Picture()
        pixels = self._picture.draw(scene)
        if self.render_mode == "rgb_array":
            return pixels
        from geomarket_env.rendering.window import Window

        self._window = self._window or Window(self.metadata["render_fps"])
        self._window.show(pixels)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._picture = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None, "_window": None}

"""`GeoMarketSites-v0`: one round of buying that serves a whole list of candidate sites."""

from collections.abc import Mapping
from typing import Any

from geomarket_env.belief.belief import Belief
from geomarket_env.data.site_loading import NO_RADIUS, load_sites
from geomarket_env.envs.base import Info
from geomarket_env.envs.keywords import configure, named_tasks
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.site_market import SiteMarket
from geomarket_env.rendering.scene import Watcher
from geomarket_env.rendering.site_picture import SiteWatcher
from geomarket_env.rules.actions import CANCEL, OPENING
from geomarket_env.rules.candidate_sites import Patches, Sites
from geomarket_env.rules.choices import SiteActions, parse_choice
from geomarket_env.rules.observations import NOBODY, Observation
from geomarket_env.rules.regions import MAX_COORDINATE
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_number
from geomarket_env.tasks.site_tasks import SitesTask, Siting, generated_sites
from geomarket_env.tasks.task import Task

SITE_NAMES = ("sites", "radius", "max_sites", "site_options", "existing", "existing_options")


class SitesEnv(GeoMarketEnv):
    """Buy noisy locations, then open any set of at most `max_sites` candidates.

    Action:
        `buy(user, price)`, `open_sites(numbers)` or `CANCEL`.

    Observation:
        As in `GeoMarket-v0`.

    Reward:
        Minus the price and any fee paid. Opening earns margin × (users in at least one open site,
        and in no existing store), less the fixed cost of each site opened.

    Ending:
        Opening and cancelling terminate. The purchase at `max_steps` truncates.

    Info:
        `reset` adds `sites` and `max_sites` to the terms, and `reveal_truth` adds `oracle_patches`.
        In the last step's, `true_count` is the users covered, and `chosen` the sites opened.

    Keywords:
        task: "pick", "cover", "cover-tied" or "cover-private", which draws its own sites. Its
            `prior` is that of any one site's count.
        sites: "grid", a file or table of points or polygons, (sites, 2) metres, or `Sites`.
            By default they are made up.
        radius: Of the catchment of a site that is a point, in metres.
        max_sites: By default, there is no cap.
        site_options: How to read the sites' file: the fields of `SiteOptions` and `DataOptions`.
        existing: Stores that are open already, in any form that `sites` takes.
        existing_options: How to read their file, as `site_options` does the sites'.

        Also those of `GeoMarket-v0`.
    """

    market: SiteMarket
    action_space: Any

    def __init__(
        self, render_mode: str | None = None, show_truth: bool = False, **keywords: Any
    ) -> None:
        if not isinstance(keywords.get("task"), Siting | SitesTask):
            keywords = {"task": _task_of(**keywords)}
        super().__init__(render_mode, show_truth, **keywords)
        market = self.market
        self.action_space = SiteActions(market.users, len(market.sites), market.max_sites)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        obs, info = super().reset(seed=seed, options=options)
        info |= {"sites": self.market.sites, "max_sites": self.market.max_sites}
        if info.pop("oracle_true_count", None) is not None:
            cover, users = self.market.patches
            info["oracle_patches"] = Patches(cover.copy(), users.copy())
        return obs, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        market = self.market
        market.check_running()
        plain, market.chosen = parse_choice(action, len(market.sites), market.max_sites)
        self._user = plain[1]
        *result, info = super().step(CANCEL if plain[0] == OPENING and not market.chosen else plain)
        return *result, info and info | {"chosen": market.chosen}  # type: ignore[return-value]

    def _watch(self, estimate: float, info: Info) -> None:
        if isinstance(self.watcher, SiteWatcher):
            self.watcher.chosen = self.market.chosen
            super()._watch(
                self.watcher.estimate(self._user if self.market.running else NOBODY), info
            )

    def _watcher(self, terms: Terms, belief: Belief, truth: Floats, show_truth: bool) -> Watcher:
        return SiteWatcher(terms, belief, truth, show_truth, self.market.sites)


def _task_of(task: Any = None, **keywords: Any) -> Task:
    """Return the task among sites that the keywords of `gym.make` describe."""
    if task is None:
        return Siting(site_market(**keywords))
    given = {name: keywords.pop(name, None) for name in SITE_NAMES}
    named, *others = named_tasks(task, keywords, among_sites=True)
    if others:
        raise GeoMarketError("GeoMarketSites-v0 plays one task at a time, not a list of them")
    for name, value in given.items():
        if value is not None:
            raise GeoMarketError(
                f"task {named.name!r} draws its own sites, so {name} cannot be set"
            )
    return named


def site_market(
    sites: Any = None,
    radius: float | None = None,
    max_sites: int | None = None,
    site_options: Mapping[str, Any] | None = None,
    existing: Any = None,
    existing_options: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> SiteMarket:
    """Return the market among sites that the keywords of `gym.make` describe."""
    if radius is not None:
        check_number("radius", radius, at_least=1, at_most=MAX_COORDINATE / 1000)
    for name, options in {
        "site_options": site_options,
        "existing_options": existing_options,
    }.items():
        if not isinstance(options, Mapping | None):
            raise GeoMarketError(f"{name} must be a dict, not {options!r}")
    if existing is None and existing_options:
        raise GeoMarketError(
            "existing_options say how to read existing stores, and none were given"
        )
    if keywords.get("replicate"):
        raise GeoMarketError("replicate serves the paper's agents only, and none chooses sites")
    people, settings = configure(**keywords)
    if sites is None:
        made_up = generated_sites(people.area, keywords.get("data_seed", 0), radius)
        found = load_sites(made_up, people, None, settings.region_size, site_options or {})
    else:
        found = load_sites(sites, people, radius, settings.region_size, site_options or {})
    if existing is not None:
        stores = load_sites(
            existing, people, radius, settings.region_size, existing_options or {}, existing=True
        )
        found = found.beside(stores).noting(_notes(found, stores))
    return SiteMarket(people, settings, found, max_sites)


def _notes(sites: Sites, stores: Sites) -> list[str]:
    """Return the notes from reading both files. The radius is unused only if neither used it."""
    notes = [note for note in sites.notes if note != NO_RADIUS or note in stores.notes]
    return notes + [f"Existing stores: {note}" for note in stores.notes if note != NO_RADIUS]

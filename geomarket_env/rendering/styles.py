"""One colour and one marker for each agent, in every picture."""

import math
from collections.abc import Iterable
from typing import NamedTuple


class AgentStyle(NamedTuple):
    """An agent is drawn with this colour, as "#RRGGBB", and this matplotlib marker."""

    color: str
    marker: str


# Paul Tol's "muted" and Okabe and Ito's palettes, both made for colour-blind readers. The marker
# tells agents apart in greyscale.
STYLES = {
    "oracle": AgentStyle("#000000", "*"),
    "bayes": AgentStyle("#EE7733", "H"),
    "tally": AgentStyle("#661100", "<"),
    "voi": AgentStyle("#117733", "D"),
    "ppo": AgentStyle("#AA4499", "P"),
    "recurrent-ppo": AgentStyle("#EE3377", "d"),
    "sum-ppo": AgentStyle("#0077BB", "8"),
    "sip-t": AgentStyle("#332288", "o"),
    "sip": AgentStyle("#88CCEE", "s"),
    "sip-t-literal": AgentStyle("#44AA99", "h"),
    "sip-literal": AgentStyle("#999999", "p"),
    "fmc-0.1": AgentStyle("#DDCC77", "v"),
    "fmc-1": AgentStyle("#CC6677", "^"),
    "fmc-2": AgentStyle("#882255", ">"),
    "poi": AgentStyle("#999933", "X"),
}
_SPARE_COLORS = (
    *("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#D55E00", "#555555"),
    *("#7B3FF2", "#DDCC77", "#00CCCC", "#88CC22", "#DD1155", "#BBBBBB", "#332288"),
)
_SPARE_MARKERS = "os^vXPDph><d8"


def agent_styles(agents: Iterable[str]) -> dict[str, AgentStyle]:
    """Return each agent's colour and marker, in the order given.

    The built-in agents have the same style in every report. Each other agent gets the spare colour
    that is furthest from all colours in use, and the marker that is least used.
    """
    names = list(agents)
    styles = {name: STYLES[name] for name in names if name in STYLES}
    for name in names:
        if name not in styles:
            colors = [style.color for style in styles.values()]
            markers = [style.marker for style in styles.values()]
            styles[name] = AgentStyle(
                _furthest_from(colors), min(_SPARE_MARKERS, key=markers.count)
            )
    return {name: styles[name] for name in names}


def _furthest_from(used: list[str]) -> str:
    """Return the spare colour that is least used, and then most unlike its nearest used colour."""

    def merit(spare: str) -> tuple[int, float]:
        distances = [color_distance(spare, color) for color in used]
        return -used.count(spare), min(distances, default=0.0)

    return max(_SPARE_COLORS, key=merit)


def color_distance(one: str, other: str) -> float:
    """Return the distance between two "#RRGGBB" colours in RGB space, from 0 to about 440."""
    return math.dist(bytes.fromhex(one[1:]), bytes.fromhex(other[1:]))

"""One colour and one marker for each agent, in every picture."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple


class Look(NamedTuple):
    color: str
    marker: str


# Paul Tol's "muted" and Okabe and Ito's palettes, both made for colour-blind readers. The marker
# tells agents apart in greyscale.
LOOKS = {
    "oracle": Look("#000000", "*"),
    "bayes": Look("#EE7733", "H"),
    "voi": Look("#117733", "D"),
    "ppo": Look("#AA4499", "P"),
    "recurrent-ppo": Look("#EE3377", "d"),
    "sum-ppo": Look("#0077BB", "8"),
    "sip-t": Look("#332288", "o"),
    "sip": Look("#88CCEE", "s"),
    "sip-t-literal": Look("#44AA99", "h"),
    "sip-literal": Look("#999999", "p"),
    "fmc-0.1": Look("#DDCC77", "v"),
    "fmc-1": Look("#CC6677", "^"),
    "fmc-2": Look("#882255", ">"),
    "poi": Look("#999933", "X"),
}
_SPARE = ["#E69F00", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#555555"]


def looks(agents: Iterable[str]) -> dict[str, Look]:
    """Each agent's colour and marker. The default agents have the same ones in every report."""
    spare = map(Look, itertools.cycle(_SPARE), itertools.cycle("<d8os^"))
    return {agent: LOOKS.get(agent) or next(spare) for agent in agents}

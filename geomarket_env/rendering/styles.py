"""One colour and one marker for each agent, in every picture."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple


class AgentStyle(NamedTuple):
    color: str
    marker: str


# Paul Tol's "muted" and Okabe and Ito's palettes, both made for colour-blind readers. The marker
# tells agents apart in greyscale.
STYLES = {
    "oracle": AgentStyle("#000000", "*"),
    "bayes": AgentStyle("#EE7733", "H"),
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
_SPARE = ["#E69F00", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#555555"]


def agent_styles(agents: Iterable[str]) -> dict[str, AgentStyle]:
    """Each agent's colour and marker. The default agents have the same ones in every report."""
    spare = map(AgentStyle, itertools.cycle(_SPARE), itertools.cycle("<d8os^"))
    return {agent: STYLES.get(agent) or next(spare) for agent in agents}

"""The flags that set a market's rules, and the settings of the paper's agents."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from geomarket_env.market.settings import SCENARIOS, Settings
from geomarket_experiments.cli.flags import Flags


def _setting(name: str, meaning: str) -> Any:
    return Option(help=f"{meaning}  [default: {getattr(Settings, name):g}]")


def _parameter(scenario: str, name: str, meaning: str) -> Any:
    return Option(help=f"{meaning}  [in {scenario}: {SCENARIOS[scenario][name]}]")


Number = float | None
Data = Annotated[
    str | None,
    Option(metavar="FILE|NAME", help="Location data.  [default: the built-in synthetic city]"),
]


@dataclass(frozen=True)
class MarketFlags(Flags):
    """`--data` and the fields of `Settings`."""

    data: Data = None
    scenario: Annotated[str | None, Option(help=f"One of {', '.join(SCENARIOS)}.")] = None
    margin: Annotated[Number, _setting("margin", "Dollars earned per user inside.")] = None
    threshold: Annotated[Number, _setting("threshold", "Users needed to break even.")] = None
    region_size: Annotated[Number, _setting("region_size", "A region's side in metres.")] = None
    privacy_scale: Annotated[Number, _setting("privacy_scale", "Valuations reach its square.")] = (
        None
    )
    trust: Annotated[Number, _setting("trust", "Multiplies every valuation.")] = None
    noise_scale: Annotated[Number, _setting("noise_scale", "Metres of noise near full price.")] = (
        None
    )
    correlation: Annotated[
        Number, _parameter("correlated", "correlation", "Ties valuations to density.")
    ] = None
    density_radius: Annotated[
        Number, _setting("density_radius", "The radius of that density in metres.")
    ] = None
    noise: Annotated[str | None, _parameter("geo-ind", "noise", "gaussian or laplace.")] = None
    budget: Annotated[Number, _parameter("budget", "budget", "The cap on spend.")] = None
    reaction: Annotated[
        Number, _parameter("reactive", "reaction", "A valuation's rise after each sale.")
    ] = None
    fee: Annotated[Number, _setting("fee", "Dollars charged for every offer.")] = None
    reserve: Annotated[
        Number, _setting("reserve", "Users refuse offers below this share of their valuation.")
    ] = None
    private: Annotated[
        bool | None, Option("--private", help="Hide each valuation until that user sells.")
    ] = None
    max_epsilon: Annotated[
        Number,
        Option(metavar="E", help="Users refuse any sale that takes their epsilon past this."),
    ] = None
    markup: Annotated[
        Number, _setting("markup", "Users declare this multiple of their valuation.")
    ] = None
    max_steps: Annotated[int | None, Option(help="Truncate episodes at this step.")] = None
    replicate: Annotated[
        bool | None, Option("--replicate", help="Fix the authors' draws on Los Angeles.")
    ] = None


@dataclass(frozen=True)
class AgentFlags(Flags):
    """The paper's settings of SIP and SIP-T."""

    start_price: Annotated[Number, Option(help="SIP's first offer to each user.")] = None
    price_factor: Annotated[Number, Option(help="The ratio between SIP's prices.")] = None

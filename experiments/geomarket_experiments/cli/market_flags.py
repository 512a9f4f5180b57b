"""The flags that set a market's rules, and the settings of the paper's agents."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from geomarket_env.market.settings import PROCUREMENTS, SCENARIOS, Settings
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.console import aside
from geomarket_experiments.cli.flags import Flags

RULES_FROM_FILES = {
    "pricing": "pricing rule",
    "sellers": "sellers' strategy",
    "procurement": "procurement rule",
}
"""The settings whose value may be a user's function, with what error messages call each."""

Number = float | None
Data = Annotated[
    str | None,
    Option(
        metavar="FILE|NAME",
        help="The users' locations.  [default: the built-in synthetic city]",
        rich_help_panel=headings.DATA,
    ),
]


def setting_value(name: str, given: Any) -> Any:
    """Return a setting's value from the command line, loading it if it names a user's function."""
    if name not in RULES_FROM_FILES or not isinstance(given, str):
        return given
    from geomarket_env.support.user_code import is_object_name, load_object  # It loads numba.

    if name == "procurement" and not is_object_name(given):
        return given
    with aside():
        return load_object(given, RULES_FROM_FILES[name])


def _setting(name: str, metavar: str, meaning: str, heading: str = headings.MARKET) -> Any:
    """Return the option for a numeric field of `Settings`, with its default in the help."""
    default = getattr(Settings, name)
    shown = "none" if default is None else f"{default:g}"
    return Option(metavar=metavar, help=f"{meaning}  [default: {shown}]", rich_help_panel=heading)


def _seller_setting(name: str, metavar: str, meaning: str) -> Any:
    """Return the option for a numeric setting that `--help` lists among those of the sellers."""
    return _setting(name, metavar, meaning, headings.SELLERS)


@dataclass(frozen=True)
class RuleFlags(Flags):
    """The fields of `Settings` that can also be changed in a benchmark task."""

    heading = headings.MARKET

    scenario: Annotated[
        str | None,
        Option(metavar="NAME", help=f"A preset of these settings: {', '.join(SCENARIOS)}."),
    ] = None
    margin: Annotated[
        Number, _setting("margin", "DOLLARS", "What opening earns for each user in the region.")
    ] = None
    budget: Annotated[
        Number, _setting("budget", "DOLLARS", "The most that a buyer may spend in an episode.")
    ] = None
    fee: Annotated[
        Number, _setting("fee", "DOLLARS", "A charge for every offer, accepted or not.")
    ] = None
    noise_scale: Annotated[
        Number, _setting("noise_scale", "METRES", "The noise of a point at just under full price.")
    ] = None
    noise: Annotated[
        str | None,
        Option(metavar="NAME", help=f"gaussian or laplace.  [default: {Settings.noise}]"),
    ] = None
    pricing: Annotated[
        str | None,
        Option(
            metavar="FILE.py:NAME",
            help="Your own pricing rule: a function from (valuation, price) to the noise in "
            "metres.  [default: the paper's]",
        ),
    ] = None
    private: Annotated[
        bool | None, Option("--private", help="Hide each user's valuation until that user sells.")
    ] = None
    max_steps: Annotated[
        int | None, Option(metavar="N", help="Truncate each episode at this step.")
    ] = None
    trust: Annotated[
        Number,
        _seller_setting(
            "trust", "X", "Multiplies every valuation, which is a user's price for an exact point."
        ),
    ] = None
    privacy_scale: Annotated[
        Number,
        _seller_setting(
            "privacy_scale", "D", "A valuation is the product of two uniform draws from 0 to D."
        ),
    ] = None
    reaction: Annotated[
        Number, _seller_setting("reaction", "X", "Each sale multiplies that user's valuation by X.")
    ] = None
    reserve: Annotated[
        Number,
        _seller_setting(
            "reserve", "SHARE", "Users refuse an offer below this share of their valuation."
        ),
    ] = None
    max_epsilon: Annotated[
        Number,
        _seller_setting(
            "max_epsilon", "E", "Users refuse a sale that would take their privacy loss past E."
        ),
    ] = None
    markup: Annotated[
        Number, _seller_setting("markup", "X", "Users declare X times their true valuation.")
    ] = None
    sellers: Annotated[
        str | None,
        Option(
            metavar="FILE.py:NAME",
            help="The sellers' strategy: a function from (true valuations, rng) to the declared "
            "ones.  [default: honest]",
            rich_help_panel=headings.SELLERS,
        ),
    ] = None
    procurement: Annotated[
        str | None,
        Option(
            metavar="RULE",
            help=f"How declarations become the buyer's prices: {', '.join(PROCUREMENTS)}, or your "
            f"own function as file.py:NAME.  [default: {Settings.procurement}]",
            rich_help_panel=headings.SELLERS,
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the flags that were given, with each function that they name loaded."""
        return {name: setting_value(name, value) for name, value in super().keywords().items()}


@dataclass(frozen=True)
class MarketFlags(RuleFlags):
    """`--data` and every field of `Settings`, including those that a task decides for itself."""

    data: Data = None
    threshold: Annotated[
        Number, _setting("threshold", "USERS", "The count at which opening breaks even.")
    ] = None
    region_size: Annotated[
        Number, _setting("region_size", "METRES", "The side of a square region.")
    ] = None
    correlation: Annotated[
        Number,
        _seller_setting(
            "correlation", "R", "The correlation of valuations with the density of users, -1 to 1."
        ),
    ] = None
    density_radius: Annotated[
        Number,
        _seller_setting("density_radius", "METRES", "The radius in which that density is counted."),
    ] = None
    replicate: Annotated[
        bool | None,
        Option("--replicate", help="Use the paper's Los Angeles, with its authors' random draws."),
    ] = None


@dataclass(frozen=True)
class AgentFlags(Flags):
    """The settings of the paper's agents, SIP and SIP-T."""

    heading = headings.AGENTS

    start_price: Annotated[
        Number, Option(metavar="DOLLARS", help="The first offer of sip and sip-t to each user.")
    ] = None
    price_factor: Annotated[
        Number, Option(metavar="X", help="The ratio of each of their prices to the one before.")
    ] = None

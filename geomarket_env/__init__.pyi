from .belief.belief import Belief
from .data.advice import threshold_advice
from .data.inspection import inspect_data
from .data.loading import load_population
from .envs.raw import GeoMarketEnv
from .market.settings import SCENARIOS, Settings
from .populations.population import Population
from .populations.synthetic import synthetic_city
from .rules.actions import CANCEL, OPEN, Action, Order, buy, buy_many
from .rules.observations import Status
from .rules.pricing import Pricing
from .rules.prior import Prior
from .rules.regions import Grid, Region
from .rules.terms import Outcome, Terms
from .support.errors import GeoMarketError

__all__ = [
    "CANCEL",
    "OPEN",
    "SCENARIOS",
    "Action",
    "Belief",
    "GeoMarketEnv",
    "GeoMarketError",
    "Grid",
    "Order",
    "Outcome",
    "Population",
    "Pricing",
    "Prior",
    "Region",
    "Settings",
    "Status",
    "Terms",
    "buy",
    "buy_many",
    "inspect_data",
    "load_population",
    "synthetic_city",
    "threshold_advice",
]

from .actions import CANCEL, OPEN, Action, Order, buy, buy_many
from .belief import Belief
from .envs.raw import GeoMarketEnv
from .errors import GeoMarketError
from .observations import Status
from .populations.advice import threshold_advice
from .populations.inspection import inspect_data
from .populations.loading import load_population
from .populations.population import Population
from .populations.synthetic import synthetic_city
from .pricing import Pricing
from .regions import Grid, Region
from .settings import SCENARIOS, Settings
from .terms import Outcome, Terms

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

from .belief.belief import Belief
from .belief.site_chances import site_chances
from .data.inspection import inspect_data, threshold_advice
from .data.loading import load_population
from .envs.raw import GeoMarketEnv
from .market.settings import SCENARIOS, Settings
from .populations.population import Population
from .populations.synthetic import synthetic_city
from .rules.actions import CANCEL, OPEN, Action, Order, buy, buy_many
from .rules.candidate_sites import Sites
from .rules.catchments import Circle, Polygon
from .rules.choices import open_sites
from .rules.observations import Status
from .rules.pricing import Pricing
from .rules.prior import Prior
from .rules.privacy import privacy_loss
from .rules.regions import Grid, Region
from .rules.terms import Outcome, Terms
from .support.errors import GeoMarketError
from .tasks.definition import TaskDefinition
from .tasks.variants import make_task

__all__ = [
    "CANCEL",
    "OPEN",
    "SCENARIOS",
    "Action",
    "Belief",
    "Circle",
    "GeoMarketEnv",
    "GeoMarketError",
    "Grid",
    "Order",
    "Outcome",
    "Polygon",
    "Population",
    "Pricing",
    "Prior",
    "Region",
    "Settings",
    "Sites",
    "Status",
    "TaskDefinition",
    "Terms",
    "buy",
    "buy_many",
    "inspect_data",
    "load_population",
    "make_task",
    "open_sites",
    "privacy_loss",
    "site_chances",
    "synthetic_city",
    "threshold_advice",
]

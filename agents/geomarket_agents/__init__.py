"""Buyers: the paper's agents, `bayes`, `voi`, trained policies, and the means to write your own."""

from geomarket_agents.agent import Agent
from geomarket_agents.baselines.anchors import AlwaysCancel, AlwaysOpen, BuyAll, Random
from geomarket_agents.baselines.fmc import FMC
from geomarket_agents.baselines.optimal import Optimal
from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.baselines.poi import PoI
from geomarket_agents.baselines.polls import EscalatingOffer, FixedSample, HorvitzThompson
from geomarket_agents.baselines.tally import Tally
from geomarket_agents.batch import BatchAgent
from geomarket_agents.bayes.bayes import Bayes
from geomarket_agents.drivers import play
from geomarket_agents.learned.masked_moves import MaskedMovesWarning
from geomarket_agents.learned.policy import load_policy
from geomarket_agents.learned.trained import as_agent
from geomarket_agents.learned.training_range import UnfamiliarMarketWarning
from geomarket_agents.registry import make_agent
from geomarket_agents.sellers import sellers_env
from geomarket_agents.sip.sip import SIP, SIPT
from geomarket_agents.sites.agent import SiteAgent
from geomarket_agents.sites.one_shot import OneShot
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.scout import Scout
from geomarket_agents.voi.voi import VOI

__all__ = [
    "FMC",
    "SIP",
    "SIPT",
    "VOI",
    "Agent",
    "AlwaysCancel",
    "AlwaysOpen",
    "BatchAgent",
    "Bayes",
    "BuyAll",
    "EscalatingOffer",
    "FixedSample",
    "HorvitzThompson",
    "MaskedMovesWarning",
    "OneShot",
    "Optimal",
    "Oracle",
    "PoI",
    "Random",
    "Scout",
    "SiteAgent",
    "SiteOracle",
    "Tally",
    "UnfamiliarMarketWarning",
    "as_agent",
    "load_policy",
    "make_agent",
    "play",
    "sellers_env",
]

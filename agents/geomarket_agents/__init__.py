"""Buyers: the paper's agents, `voi`, trained policies, and the means to write your own."""

from geomarket_agents.agent import Agent
from geomarket_agents.baselines.anchors import AlwaysCancel, AlwaysOpen, BuyAll, Random
from geomarket_agents.baselines.fmc import FMC
from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.baselines.poi import PoI
from geomarket_agents.batch import BatchAgent
from geomarket_agents.drivers import play
from geomarket_agents.learned.trained import as_agent
from geomarket_agents.registry import make_agent
from geomarket_agents.sip.sip import SIP, SIPT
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
    "BuyAll",
    "Oracle",
    "PoI",
    "Random",
    "as_agent",
    "make_agent",
    "play",
]

from .auditing.api import audit
from .auditing.findings import Audit
from .benchmarking.api import benchmark
from .benchmarking.scores import Scores
from .comparison.api import compare, sweep
from .comparison.metrics import paired_differences, summarize
from .engine.results import Results, load_results
from .reproduction.reproduction import reproduce
from .responding.api import equilibrium
from .responding.findings import Equilibrium
from .responding.strategy import LearnedStrategy
from .siting.api import choose_sites

__all__ = [
    "Audit",
    "Equilibrium",
    "LearnedStrategy",
    "Results",
    "Scores",
    "audit",
    "benchmark",
    "choose_sites",
    "compare",
    "equilibrium",
    "load_results",
    "paired_differences",
    "reproduce",
    "summarize",
    "sweep",
]

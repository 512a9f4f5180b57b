from .api import compare, sweep
from .metrics import paired_differences, summarize
from .reproduction import reproduce
from .results import Results, load_results

__all__ = [
    "Results",
    "compare",
    "load_results",
    "paired_differences",
    "reproduce",
    "summarize",
    "sweep",
]

from .loading import load_model
from .summing.algorithm import SumPPO
from .training import train
from .vector import make_sb3_vec

__all__ = ["SumPPO", "load_model", "make_sb3_vec", "train"]

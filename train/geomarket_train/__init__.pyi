from .training import load_model, train

__all__ = ["load_model", "train"]

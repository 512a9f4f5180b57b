"""The Bayesian buyer. It is in `bayes.py`; the rest are its helpers."""

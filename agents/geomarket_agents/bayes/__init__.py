"""The Bayesian buyer, `bayes`. Start reading at `bayes.py`, which defines the package's terms."""

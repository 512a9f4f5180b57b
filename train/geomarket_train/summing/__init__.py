"""The algorithm `sum-ppo`. Start at `algorithm.py`."""

"""The algorithm `sum-ppo`: PPO with a memory that sums the evidence of the points bought.

Read `algorithm.py` for the training loop, `policy.py` for the networks, `memory.py` for the sums,
`returns.py` for the advantages and `loss.py` for the loss. Saved models pickle the path of
`policy.SumPolicy`, so that class cannot move.
"""

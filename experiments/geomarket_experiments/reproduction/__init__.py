"""`reproduce`: the paper's experiments, beside its published figures."""

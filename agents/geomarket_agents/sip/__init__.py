"""The paper's buyers, SIP and SIP-T. Algorithm 1 is in `sip.py`, and Algorithm 2 in `eip.py`."""

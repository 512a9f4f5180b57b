"""The paper's buyers, SIP and SIP-T. They are in `sip.py`; the rest are its helpers."""

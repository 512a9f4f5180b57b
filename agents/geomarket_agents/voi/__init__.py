"""The value-of-information buyer. It is in `voi.py`; the rest are its helpers."""

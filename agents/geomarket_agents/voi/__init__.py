"""The value-of-information buyer, `voi`. Start reading at `voi.py`."""

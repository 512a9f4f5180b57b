"""Choosing sites: the experiment, its tables and its report. Start reading at `api.py`.

`geomarket_agents.sites` defines the terms catchment, patch, cover and net users.
"""

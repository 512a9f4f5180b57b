"""Choosing sites: the experiment, its tables and its report."""

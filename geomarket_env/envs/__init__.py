"""Gymnasium environments: thin faces over the market."""

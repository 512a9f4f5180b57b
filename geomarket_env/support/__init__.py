"""Utilities that know nothing of markets: errors, arrays, compiling, progress and folders."""

"""Sectors in one SimPy environment, and who hears whom."""

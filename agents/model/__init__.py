"""Pyomo blocks, one file for each asset or network physics."""

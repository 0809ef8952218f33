"""Runs a grid of settings, as an experiment by someone who holds all the data."""

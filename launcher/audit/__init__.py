"""Measures what a curious counterpart can work out from the messages."""

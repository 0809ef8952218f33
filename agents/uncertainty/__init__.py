"""Copies of an operator's operation under changed data: outages, scenarios and worst cases."""

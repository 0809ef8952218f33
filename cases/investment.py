"""The schemas of investment that is no one asset's: interface capacity, budgets and caps."""

from .candidates import Sizable
from .fields import Record


class Substation(Sizable):
    pass


class InvestmentSettings(Record):
    pass

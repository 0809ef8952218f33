"""MATPOWER case files, read without running them."""

from .case import Case
from .reader import read_case

__all__ = ["Case", "read_case"]

"""Noise that follows from a secret, so that the same figure always gets the same."""

import hashlib
import hmac
import math

_STEPS = 100
"""A figure moves in steps of this part of its sensitivity. Continuous noise would leak in its last bits."""


class Noise:
    def __init__(self, secret: bytes) -> None:
        self._secret = secret

    def laplace(self, *label: object) -> float:
        """With a standard deviation of 1."""
        return (self._exponential("up", *label) - self._exponential("down", *label)) / math.sqrt(2)

    def private(self, figure: float, sensitivity: float, epsilon: float, *label: object) -> float:
        """The geometric mechanism, which is ε-private between figures within `sensitivity` of each other."""
        step = sensitivity / _STEPS
        scale = (_STEPS + 1) / epsilon  # rounding can put two such figures one more step apart
        up, down = (math.floor(scale * self._exponential(way, *label)) for way in ("up", "down"))
        return (round(figure / step) + up - down) * step

    def _exponential(self, *label: object) -> float:
        digest = hmac.digest(self._secret, repr(label).encode(), hashlib.sha256)
        return math.log(2**256) - math.log(int.from_bytes(digest) + 1)

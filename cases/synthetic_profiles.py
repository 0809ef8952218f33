"""Random demand, solar and wind profiles for a winter and a summer day."""

from random import Random
from statistics import fmean

DAYS = ("winter", "summer")

Profiles = dict[str, tuple[float, ...]]

# Twelve two-hour steps from midnight.
_DEMAND = (0.58, 0.54, 0.56, 0.72, 0.84, 0.86, 0.84, 0.84, 0.94, 1.0, 0.9, 0.7)
_SOLAR = (0.0, 0.0, 0.0, 0.2, 0.55, 0.8, 0.8, 0.55, 0.2, 0.0, 0.0, 0.0)
_DEMAND_BY_DAY = (1.0, 0.82)
_SOLAR_BY_DAY = (0.45, 1.0)


def random_profiles(rng: Random, periods: int) -> Profiles:
    """Demand peaks near 1 however few the periods, so that coarse days stress a grid as fine ones do."""
    demand, solar = _resampled(_DEMAND, periods), _resampled(_SOLAR, periods)
    profiles = {
        "demand": [day * v / max(demand) * rng.uniform(0.95, 1) for day in _DEMAND_BY_DAY for v in demand],
        "solar": [day * v * rng.uniform(0.85, 1) for day in _SOLAR_BY_DAY for v in solar],
        "wind": [rng.uniform(0.05, 0.8) for _ in DAYS for _ in range(periods)],
    }
    return {name: tuple(round(value, 4) for value in values) for name, values in profiles.items()}


def _resampled(shape: tuple[float, ...], periods: int) -> list[float]:
    fine = [value for value in shape for _ in range(periods)]
    return [fmean(fine[n * len(shape) : (n + 1) * len(shape)]) for n in range(periods)]

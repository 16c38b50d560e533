"""The statistics by which a synthetic series is held against a record."""

from typing import Any

import numpy as np

from scenarios.arrays import Floats, Ints

LAGS_H = 100
CLASS_EDGES_PU = np.linspace(0.05, 0.95, 10)
MOST_HOURS_CORRELATED = 1_000_000


def describe(speed_kmh: Floats | None, power_pu: Floats, month: Ints, hour: Ints) -> dict[str, Any]:
    """Lists of numbers, with NaN where the series has nothing to say. Gaps are left out."""
    known = ~np.isnan(power_pu)
    found = {"autocorrelation": _autocorrelation(power_pu[:MOST_HOURS_CORRELATED])}
    found["distribution"] = np.bincount(np.searchsorted(CLASS_EDGES_PU, power_pu[known]), minlength=11) / known.sum()
    for name, values in (("power_pu", power_pu), ("speed_kmh", speed_kmh)):
        if values is not None:
            found[f"monthly_mean_{name}"], found[f"monthly_sd_{name}"] = _moments(values[known], month[known], 12)
            found[f"hourly_mean_{name}"] = _moments(values[known], hour[known], 24)[0]
    return {name: values.round(6).tolist() for name, values in found.items()}


def _moments(values: Floats, group: Ints, groups: int) -> tuple[Floats, Floats]:
    count = np.bincount(group, minlength=groups).astype(float)
    count[count == 0] = np.nan
    mean = np.bincount(group, values, groups) / count
    return mean, np.sqrt(np.maximum(np.bincount(group, values**2, groups) / count - mean**2, 0))


def _autocorrelation(values: Floats) -> Floats:
    known, centred = (~np.isnan(values)).astype(float), np.nan_to_num(values - np.nanmean(values))
    lags = [slice(lag, None) for lag in range(LAGS_H + 1)]
    products, pairs = (np.array([own[lag] @ own[: len(own[lag])] for lag in lags]) for own in (centred, known))
    covariance = products / np.where(pairs > 0, pairs, np.nan)
    return covariance / (covariance[0] or np.nan)

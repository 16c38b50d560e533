"""Load forecast uncertainty: multipliers that are drawn once for each simulated year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.grid import in_name_order

NORMAL_CLASSES = np.linspace(-4, 4, 33)  # in standard deviations


@dataclass(frozen=True, eq=False)
class Forecast:
    """Classes that scale every bus alike or, where buses err apart, a mixing of normal draws."""

    multipliers: Floats
    probability: Floats
    mixing: Floats | None = None  # buses x buses: the errors are this times independent standard normals

    @property
    def is_certain(self) -> bool:
        return self.mixing is None and len(self.multipliers) == 1


def build_forecast(tables: Mapping[str, pd.DataFrame]) -> Forecast:
    if len(tables["load_uncertainty"]):
        classes = tables["load_uncertainty"].sort_values(["deviation_percent", "probability"])
        probability = np.array(classes["probability"], dtype=float)
        return Forecast(1 + np.array(classes["deviation_percent"], dtype=float) / 100, probability / probability.sum())
    buses = in_name_order(tables["buses"], "bus")
    has_load = np.array(buses["peak_load_mw"] != 0)
    sd = np.array(buses["load_sd_percent"].fillna(0), dtype=float) / 100 * has_load
    if not sd.any():
        return Forecast(np.ones(1), np.ones(1))
    correlation = correlation_matrix(tables["load_correlation"], list(buses["bus"][sd > 0]))
    if (correlation == 1).all() and np.ptp(sd[has_load]) == 0:
        density = np.exp(-(NORMAL_CLASSES**2) / 2)
        return Forecast(1 + sd.max() * NORMAL_CLASSES, density / density.sum())
    # The symmetric root exists for a singular matrix too, where a Cholesky factor does not.
    values, vectors = np.linalg.eigh(correlation)
    mixing = np.zeros((len(sd), len(sd)))
    mixing[np.ix_(sd > 0, sd > 0)] = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return Forecast(np.ones(1), np.ones(1), sd[:, None] * mixing)


def correlation_matrix(pairs: pd.DataFrame, buses: list[str]) -> Floats:
    """With no table, all buses err together. With one, unlisted pairs take its row that names no bus, or 0."""
    general = pairs["correlation"][pairs["bus_1"] == ""]
    matrix = np.full((len(buses),) * 2, general.iloc[0] if len(general) else 0.0 if len(pairs) else 1.0)
    at = {bus: index for index, bus in enumerate(buses)}
    for one, other, value in zip(pairs["bus_1"], pairs["bus_2"], pairs["correlation"], strict=True):
        if one in at and other in at:
            matrix[at[one], at[other]] = matrix[at[other], at[one]] = value
    np.fill_diagonal(matrix, 1)
    return matrix

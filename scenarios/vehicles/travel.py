"""Distributions of daily distance, arrival and departure, as weighted points."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from scenarios.arrays import Floats

Points = tuple[tuple[float, ...], tuple[float, ...]]  # values and their probabilities
DISTANCE_POINTS, TIME_STEP_H = 24, 0.5


def points_of(rows: pd.DataFrame) -> Points:
    """From one row with a mean and a deviation, or from the classes of a histogram."""
    is_distance, first = rows["quantity"].iloc[0] == "distance_km", rows.iloc[0]
    if pd.isna(first["mean"]):
        values, weights = _histogram(rows, is_distance)
    elif not first["sd"] > 0:
        values, weights = np.array([first["mean"]]), np.ones(1)
    else:
        values, weights = (_lognormal if is_distance else _normal_time)(first["mean"], first["sd"])
    distinct, which = np.unique((values if is_distance else values % 24).round(9), return_inverse=True)
    return tuple(distinct.tolist()), tuple((np.bincount(which, weights) / weights.sum()).round(15).tolist())


def _histogram(rows: pd.DataFrame, is_distance: bool) -> tuple[Floats, Floats]:
    values, weights = [], []
    for low, high, probability in sorted(
        zip(rows["low"], rows["high"].fillna(rows["low"]), rows["probability"], strict=True)
    ):
        count = 3 if is_distance else max(round((high - low) / TIME_STEP_H), 1)
        values += list(low + (high - low) * (np.arange(count) + 0.5) / count)
        weights += [probability / count] * count
    return np.array(values), np.array(weights)


def _lognormal(mean: float, sd: float) -> tuple[Floats, Floats]:
    """The mean of each of some equally likely slices."""
    sigma, edges = np.sqrt(np.log(1 + (sd / mean) ** 2)), ndtri(np.linspace(0, 1, DISTANCE_POINTS + 1))
    return mean * DISTANCE_POINTS * np.diff(ndtr(edges - sigma)), np.ones(DISTANCE_POINTS)


def _normal_time(mean_h: float, sd_h: float) -> tuple[Floats, Floats]:
    edges_h = np.arange(-48, 72 + TIME_STEP_H, TIME_STEP_H, dtype=np.float64)
    return edges_h[:-1] + TIME_STEP_H / 2, np.diff(ndtr((edges_h - mean_h) / sd_h))

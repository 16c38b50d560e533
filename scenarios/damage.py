"""Customer damage functions: what an interruption costs for each kW lost, by how long it lasts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.arrays import Bools, Floats
from scenarios.grid import grouped
from scenarios.schema import HOURS_PER_YEAR

KW_PER_MW = 1000


@dataclass(frozen=True, eq=False)
class Damage:
    """Each bus's composite function, joined by straight lines and flat beyond its ends."""

    duration_h: Floats
    cost_per_mw: Floats  # buses x durations
    applies: Bools  # by bus


def build_damage(tables: Mapping[str, pd.DataFrame], buses: list[str]) -> Damage:
    """A bus takes its own function, else its sectors' weighted by their peaks, else the one that names nothing."""
    points = tables["damage_functions"].sort_values("duration_min")
    duration_h = np.unique([0, *points["duration_min"] / 60, 2.0 * HOURS_PER_YEAR])
    functions = {name: _cost_per_mw(rows, duration_h) for name, rows in grouped(points, "applies_to").items()}
    mixes = grouped(tables["sectors"], "bus") if functions else {}
    cost_per_mw = np.full((len(buses), len(duration_h)), np.nan)
    for row, bus in enumerate(buses if functions else ()):
        general = functions.get("", np.full(len(duration_h), np.nan))
        cost_per_mw[row] = functions.get(bus, general)
        if bus not in functions and bus in mixes and mixes[bus]["peak_mw"].any():
            mix = mixes[bus][mixes[bus]["peak_mw"] > 0].sort_values(["sector", "peak_mw"])
            parts = [functions.get(sector, general) for sector in mix["sector"]]
            cost_per_mw[row] = np.average(parts, axis=0, weights=mix["peak_mw"])
    return Damage(duration_h, np.nan_to_num(cost_per_mw), ~np.isnan(cost_per_mw[:, 0]))


def _cost_per_mw(points: pd.DataFrame, duration_h: Floats) -> Floats:
    known_h, cost = np.array(points["duration_min"]) / 60, KW_PER_MW * np.array(points["cost_per_kw"])
    slope = (cost[-1] - cost[-2]) / (known_h[-1] - known_h[-2]) if points["extrapolate"].any() else 0.0
    return np.interp(duration_h, known_h, cost) + slope * np.maximum(duration_h - known_h[-1], 0)

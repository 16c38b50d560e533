"""Loads with no chronology: duration curves, and the sub-periods into which maintenance cuts them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.schedules import undated_maintenance
from scenarios.schema import HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Curve:
    """Points joined by straight lines. A step is two points at one time."""

    time_pu: Floats
    load_pu: Floats

    def at_midpoints(self, count: int) -> Floats:
        return np.interp((np.arange(count) + 0.5) / count, self.time_pu, self.load_pu)

    def pieces(self) -> tuple[Floats, Floats]:
        """The load at both ends of each straight piece, as 2 x pieces, and the piece's share of the time."""
        share = np.diff(self.time_pu)
        return np.array([self.load_pu[:-1], self.load_pu[1:]])[:, share > 0], share[share > 0]


@dataclass(frozen=True)
class SubPeriod:
    """It has the shape of the whole year's curve, scaled to its own peak."""

    start_h: int
    duration_h: int
    peak_pu: float


@dataclass(frozen=True, eq=False)
class Curves:
    hours: Curve | None  # the load duration curve
    daily_peaks: Curve | None
    sub_periods: tuple[SubPeriod, ...]
    bus_share: Floats  # of each bus's peak that follows the curves; the rest is flat

    def hourly_pu(self) -> Floats:
        """For the engines that work hour by hour."""
        curve = self.hours or self.daily_peaks
        assert curve
        return np.concatenate([part.peak_pu * curve.at_midpoints(part.duration_h) for part in self.sub_periods])


def build_curves(tables: Mapping[str, pd.DataFrame], buses: pd.DataFrame) -> Curves | None:
    hours, daily_peaks = _joined(tables["load_curve"]) or _stepped(tables["load_steps"]), _joined(tables["daily_peaks"])
    if not hours and not daily_peaks:
        return None
    outages = tables["maintenance"]
    parts = [
        SubPeriod(int(row.start_hour) - 1, int(row.duration_h), row.peak_pu)
        for row in (undated_maintenance(outages).itertuples() if len(outages) else ())
    ]
    used_h = sum(part.duration_h for part in parts)
    parts += [SubPeriod(used_h, HOURS_PER_YEAR - used_h, 1.0)] * (used_h < HOURS_PER_YEAR)
    peak_mw = buses["peak_load_mw"] + buses["shunt_mw"]
    share = (buses["peak_load_mw"] * ~buses["flat_load"] / peak_mw.where(peak_mw != 0)).fillna(0)
    return Curves(hours, daily_peaks, tuple(parts), np.array(share, dtype=float))


def _joined(points: pd.DataFrame) -> Curve | None:
    return Curve(*np.array(points[["time_pu", "load_pu"]], dtype=float).T) if len(points) else None


def _stepped(steps: pd.DataFrame) -> Curve | None:
    if not len(steps):
        return None
    steps = steps.sort_values("load_pu", ascending=False)
    ends = np.cumsum([0, *steps["probability"]])
    return Curve(np.repeat(ends / ends[-1], 2)[1:-1], np.repeat(np.array(steps["load_pu"], dtype=float), 2))

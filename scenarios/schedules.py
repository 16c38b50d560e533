"""What follows the calendar: planned maintenance, and failure rates that vary with the weather."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from scenarios.arrays import Bools, Floats, Ints
from scenarios.grid import grouped
from scenarios.schema import COMPONENT_TABLES

HOURS_PER_WEEK = 168


@dataclass(frozen=True, order=True)
class Window:
    """Hours counted from 0 at the start of a year. One that passes the end carries on at the start."""

    start_h: int
    duration_h: int

    def covers(self, hour: Ints, year_h: Ints | int) -> Bools:
        return (hour - self.start_h) % year_h < self.duration_h


@dataclass(frozen=True, order=True)
class RateFactor:
    window: Window
    factor: float
    weather_year: int  # counted from 1; 0 is every year


def window_hours(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    start_h = (rows["start_hour"] - 1).fillna((rows["start_week"] - 1) * HOURS_PER_WEEK)
    return start_h, rows["duration_h"].fillna(rows["weeks"] * HOURS_PER_WEEK)


def undated_maintenance(rows: pd.DataFrame) -> pd.DataFrame:
    """The outages with no start, as a load curve has them, laid end to end from the first hour."""
    rows = rows.assign(duration_h=window_hours(rows)[1], peak_pu=rows["peak_pu"].fillna(1.0))
    rows = rows[window_hours(rows)[0].isna()].sort_values(["name", "duration_h", "peak_pu"])
    return rows.assign(start_hour=1 + rows["duration_h"].cumsum() - rows["duration_h"])


def _windows(rows: pd.DataFrame) -> list[Window]:
    return [Window(int(start_h), int(duration_h)) for start_h, duration_h in zip(*window_hours(rows), strict=True)]


def components_named(subject: str, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """A component's name, else `all` or a table of components, else a `kind`."""
    frames = {table: tables[table] for table in COMPONENT_TABLES}
    if any((frame["name"] == subject).any() for frame in frames.values()):
        return [subject]
    whole = [frame for table, frame in frames.items() if subject in (table, "all")]
    of_kind = [frame[frame["kind"] == subject] for frame in frames.values() if "kind" in frame]
    return [name for frame in whole or of_kind for name in frame["name"]]


def maintenance_by_component(tables: Mapping[str, pd.DataFrame]) -> dict[str, tuple[Window, ...]]:
    outages = tables["maintenance"]
    if len(outages) and window_hours(outages)[0].isna().all():
        outages = undated_maintenance(outages)
    return {str(name): tuple(sorted(_windows(rows))) for name, rows in grouped(outages, "name").items()}


def rate_factors_by_component(tables: Mapping[str, pd.DataFrame]) -> dict[str, tuple[RateFactor, ...]]:
    found: dict[str, tuple[RateFactor, ...]] = {}
    for subject, rows in grouped(tables["failure_factors"], "applies_to").items():
        years = rows["weather_year"].fillna(0).astype(int)
        factors = tuple(sorted(map(RateFactor, _windows(rows), rows["factor"], years)))
        for name in components_named(str(subject), tables):
            found[name] = found.get(name, ()) + factors
    return found


def hourly_factor(factors: tuple[RateFactor, ...], year_starts: Ints) -> Floats:
    """For every hour of the load. Windows that overlap multiply."""
    product = np.ones(year_starts[-1])
    for year, (first, end) in enumerate(pairwise(year_starts), 1):
        for entry in factors:
            if entry.weather_year in (0, year):
                hours = (entry.window.start_h + np.arange(entry.window.duration_h)) % (end - first)
                product[first + hours] *= entry.factor
    return product

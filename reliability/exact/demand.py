"""The load that the capacity table must meet, in parts that each have one set of units and one forecast."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from math import prod

import numpy as np

from reliability.components import Component
from reliability.evaluator import States
from reliability.exact.fleet import Away
from reliability.snapshot import total_wind
from reliability.system import System
from scenarios.arrays import Bools, Floats, Ints
from scenarios.curves import Curves
from scenarios.schema import HOURS_PER_YEAR
from scenarios.wind.calendar import cell_of

MOST_SERIES_STATES = 256
_NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Demand:
    """Rows are hours, or the straight pieces of a curve. Power then has a first axis for a piece's two ends."""

    chance: float
    away: Away
    duration_h: Floats  # times the chance of this output of the units that vary
    shapes: Floats  # rows x shapes
    weights_mw: Floats  # shapes x buses
    peak_mw: float  # that of this part and forecast class
    day_peak_mw: Floats = field(default_factory=lambda: _NOTHING)
    days: Floats = field(default_factory=lambda: _NOTHING)
    series_mw: Floats | None = None  # rows x the units that follow a series
    follows: Bools | None = None  # for hours: whether the row before, or else the last, is the hour before
    # For each other hour, the units away and the net load in the hour before.
    breaks: list[tuple[int, Away, float]] = field(default_factory=list)

    @cached_property
    def gross_mw(self) -> Floats:
        return self.shapes @ self.weights_mw.sum(axis=1)

    @cached_property
    def net_mw(self) -> Floats:
        return self.gross_mw if self.series_mw is None else self.gross_mw - self.series_mw.sum(axis=1)

    @property
    def mean_mw(self) -> float:
        """Of the gross load. Hours count alike, whatever the chance of the wind in each."""
        return (
            float(self.gross_mw.mean()) if self.gross_mw.ndim == 1 else self.energy_mwh / (self.duration_h.sum() or 1)
        )

    @property
    def energy_mwh(self) -> float:
        return float(np.atleast_2d(self.gross_mw).mean(axis=0) @ self.duration_h)


def series_units(system: System) -> list[Component]:
    follows = system.grid.units.follows_series
    return [c for c in system.components if c.kind == "unit" and follows[c.elements[0]]]


def series_state_count(system: System) -> int:
    return prod(len(unit.share) for unit in series_units(system))


def demands(system: System) -> Iterator[Demand]:
    loads = system.loads
    for multiplier, chance in zip(loads.forecast.multipliers, loads.forecast.probability, strict=True):
        if loads.curves:
            yield from _from_curves(system, loads.curves, multiplier, chance)
        else:
            yield from _from_hours(system, multiplier, chance)


def _on_maintenance(units: list[Component], clock: Ints, year_h: int) -> Bools:
    """Hours x units."""
    away = np.zeros((len(clock), len(units)), dtype=bool)
    for column, unit in enumerate(units):
        for window in unit.maintenance:
            away[:, column] |= window.covers(clock, year_h)
    return away


def _maintained(system: System) -> list[Component]:
    follows = system.grid.units.follows_series
    return [c for c in system.components if c.kind == "unit" and c.maintenance and not follows[c.elements[0]]]


def _from_curves(system: System, curves: Curves, multiplier: float, chance: float) -> Iterator[Demand]:
    bus_mw, units = multiplier * system.loads.peak_mw, _maintained(system)
    no_pieces = np.zeros((2, 0)), _NOTHING
    ends_pu, time_share = curves.hours.pieces() if curves.hours else no_pieces
    day_ends_pu, day_share = curves.daily_peaks.pieces() if curves.daily_peaks else no_pieces
    for part in curves.sub_periods:
        weights_mw = np.array([bus_mw * curves.bus_share * part.peak_pu, bus_mw * (1 - curves.bus_share)])
        varying_mw, flat_mw = weights_mw.sum(axis=1)
        away = _on_maintenance(units, np.array([part.start_h]), HOURS_PER_YEAR)[0]
        yield Demand(
            chance,
            frozenset(unit.elements[0] for unit, is_away in zip(units, away, strict=True) if is_away),
            part.duration_h * time_share,
            np.stack([ends_pu, np.ones_like(ends_pu)], axis=-1),
            weights_mw,
            peak_mw=varying_mw + flat_mw,
            day_peak_mw=day_ends_pu * varying_mw + flat_mw,
            days=part.duration_h / 24 * day_share,
        )


def _series_outputs(system: System, rows: slice, multiplier: float) -> Iterator[tuple[Floats, Floats | None]]:
    """Each combination of the states of the units that vary and of the wind: its chance by hour, and their MW."""
    units, hours, grid_units = series_units(system), rows.stop - rows.start, system.grid.units
    if not units:
        yield np.ones(hours), None
        return
    weather = system.availability[rows] * ~_on_maintenance(units, np.arange(hours), hours)
    for states in product(*(zip(unit.share, unit.probability, strict=True) for unit in units)):
        share, probability = np.array(states).T
        own = weather * share
        if not grid_units.exports.all():
            whole = States(np.ones((1, len(grid_units))), np.zeros((1, 0), dtype=bool))
            capped = system.in_hours(whole, np.zeros(hours, np.int64), own, multiplier * system.loads.bus_mw(rows))[0]
            own = capped.unit_share[:, grid_units.follows_series]
        yield from _with_wind(system, own * grid_units.capacity_mw[grid_units.follows_series], probability.prod())


def _with_wind(system: System, series_mw: Floats, chance: float) -> Iterator[tuple[Floats, Floats]]:
    if not len(system.farms):
        yield np.full(len(series_mw), chance), series_mw
        return
    level_mw, by_cell, shares = total_wind(system.farms, tuple(system.grid.units.capacity_mw[system.farm_units]))
    cell = cell_of(np.arange(len(series_mw)))
    for level in np.flatnonzero(by_cell.any(axis=0)):
        series_mw = series_mw.copy()
        series_mw[:, system.columns_of(system.farm_units)] = level_mw[level] * shares[cell]
        yield chance * by_cell[cell, level], series_mw


def away_by_hour(units: list[Component], hours: int) -> tuple[list[Away], Ints]:
    """The sets of units that are away together, and the one in force in each hour."""
    if not units:
        return [frozenset()], np.zeros(hours, np.int64)
    away = _on_maintenance(units, np.arange(hours), hours)
    starts = np.flatnonzero(np.append(True, (away[1:] != away[:-1]).any(axis=1)))
    in_turn = [frozenset(units[column].elements[0] for column in np.flatnonzero(away[hour])) for hour in starts]
    patterns = list(dict.fromkeys(in_turn))
    return patterns, np.repeat([patterns.index(pattern) for pattern in in_turn], np.diff(starts, append=hours))


def _day_peak_hours(net_mw: Floats) -> Ints:
    days = np.append(net_mw, np.full(-len(net_mw) % 24, -np.inf)).reshape(-1, 24)
    return 24 * np.arange(len(days)) + days.argmax(axis=1)


def _from_hours(system: System, multiplier: float, chance: float) -> Iterator[Demand]:
    loads, units = system.loads, _maintained(system)
    for first, end in pairwise(loads.year_starts.tolist()):
        for hourly_chance, series_mw in _series_outputs(system, slice(first, end), multiplier):
            year = Demand(
                chance / loads.weather_years,
                frozenset(),
                hourly_chance,
                loads.shapes[first:end],
                multiplier * loads.weights_mw,
                multiplier * loads.peak_mw.sum(),
                series_mw=series_mw,
            )
            yield from _by_maintenance(year, units)


def _by_maintenance(year: Demand, maintained: list[Component]) -> Iterator[Demand]:
    """A year of hours, in parts that each have one set of units away."""
    patterns, pattern_of = away_by_hour(maintained, len(year.duration_h))
    follows, peak_hours = pattern_of == np.roll(pattern_of, 1), _day_peak_hours(year.net_mw)
    for number, away in enumerate(patterns):
        hours, own_peaks = np.flatnonzero(pattern_of == number), peak_hours[pattern_of[peak_hours] == number]
        breaks = [(row, hours[row] - 1) for row in np.flatnonzero(~follows[hours]).tolist()]
        own = hours if len(patterns) > 1 else slice(None)
        yield replace(
            year,
            away=away,
            duration_h=year.duration_h[own],
            shapes=year.shapes[own],
            peak_mw=float(year.gross_mw[own].max()) if away else year.peak_mw,
            day_peak_mw=year.net_mw[own_peaks],
            days=year.duration_h[own_peaks],
            series_mw=None if year.series_mw is None else year.series_mw[own],
            follows=follows[own],
            breaks=[(row, patterns[pattern_of[before]], year.net_mw[before]) for row, before in breaks],
        )

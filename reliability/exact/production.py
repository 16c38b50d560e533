"""The energy that each unit supplies in the loading order, and units whose energy is limited."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from formulations.rules import LINEAR_TOLERANCE_MW
from reliability.exact.capacity_table import CapacityTable, is_sloped
from reliability.exact.convolution import Spread, common_step_mw
from reliability.exact.demand import Demand, demands
from reliability.exact.fleet import Away, Fleet
from reliability.system import System
from scenarios.arrays import Floats
from scenarios.grid import Units

LOAD_CELLS = 20_000
MOST_ROUNDED_LEVELS = 1000


class DurationCurve:
    """Hours and energy above any level. Turned upside down, a load is a capacity table that is short of it."""

    def __init__(self, parts: Iterable[tuple[float, Demand]]) -> None:
        ends_mw, duration_h = np.zeros((2, 0)), np.zeros(0)
        for weight, demand in parts:
            ends_mw = np.hstack([ends_mw, np.sort(np.broadcast_to(demand.net_mw, (2, len(demand.duration_h))), axis=0)])
            duration_h = np.append(duration_h, weight * demand.duration_h)
        sloped = is_sloped(ends_mw)
        h_per_mw = duration_h[sloped] / np.diff(ends_mw[:, sloped], axis=0)[0]
        self._level = _upside_down(ends_mw[:, ~sloped].mean(axis=0), duration_h[~sloped])
        self._sloped = _upside_down(ends_mw[:, sloped].ravel(), np.concatenate([-h_per_mw, h_per_mw]))
        self.hours, self.lowest_mw, self.peak_mw = duration_h.sum(), ends_mw.min(), ends_mw.max()

    def _above(self, level_mw: Floats, times: int) -> Floats:
        level = self._level.integral(-level_mw, times, LINEAR_TOLERANCE_MW)
        return level + self._sloped.integral(-level_mw, times + 1) if len(self._sloped.level_mw) > 1 else level

    def hours_above(self, level_mw: Floats) -> Floats:
        return self._above(level_mw, 0)

    def energy_above_mwh(self, level_mw: Floats) -> Floats:
        return self._above(level_mw, 1)


def _upside_down(load_mw: Floats, weight: Floats) -> CapacityTable:
    order = np.argsort(-load_mw, kind="stable")
    return (
        CapacityTable(-load_mw[order], weight[order][None])
        if len(order)
        else CapacityTable(np.zeros(1), np.zeros((1, 1)))
    )


def loading_order(units: Units, places: Iterable[int]) -> list[int]:
    """By `loading_order`, then by cost, then by name; a unit that lacks either goes after those that have it."""
    rank, cost = (np.nan_to_num(column, nan=np.inf) for column in (units.loading_order, units.cost_per_mwh))
    return sorted(places, key=lambda place: (rank[place], cost[place], place))


def unit_energy_mwh(fleet: Fleet, system: System, karki: bool = False) -> Floats:
    """(value, lower, upper) x the grid's units. Those that follow a series are loaded first, and share any spill."""
    units, energy_mwh = system.grid.units, np.zeros((3, len(system.grid.units)))
    limited = any(component.energy_limits for component in fleet.components.values())
    by_away: dict[Away, list[tuple[float, Demand]]] = {}
    for demand in demands(system):
        if demand.series_mw is not None:
            offered_mw = np.maximum(demand.series_mw.sum(axis=1), 1e-300)
            used_share = np.clip(demand.gross_mw, 0, offered_mw) / offered_mw
            energy_mwh[:, units.follows_series] += demand.chance * (used_share * demand.duration_h) @ demand.series_mw
        if limited:
            energy_mwh += demand.chance * modify_load(fleet, system, demand, karki).supplied_mwh
        else:
            by_away.setdefault(demand.away, []).append((demand.chance, demand))
    for away, parts in by_away.items():
        energy_mwh += _in_turn(fleet, units, away, DurationCurve(parts))
    return energy_mwh


def _in_turn(fleet: Fleet, units: Units, away: Away, curve: DurationCurve) -> Floats:
    """Each unit supplies the energy between the capacity before it and that plus its own."""
    scale, energy_mwh = fleet.scale, np.zeros((3, len(units)))
    before, bias_mw = Spread.of_nothing(scale, with_rates=False), 0.0
    for place in loading_order(units, fleet.units.keys() - away):
        unit = fleet.units[place]
        level_mw, chance, slack_mw = _levels(before, fleet, bias_mw)
        if level_mw[-1] + slack_mw + unit.level_mw[0] <= curve.lowest_mw:
            energy_mwh[:, place] = curve.hours * (unit.probability @ unit.level_mw)
        elif level_mw[0] - slack_mw < curve.peak_mw:
            shifts_mw = np.array([0, slack_mw, -slack_mw] if slack_mw else [0])[:, None, None]
            above_mwh = curve.energy_above_mwh(level_mw + shifts_mw + np.append(0, unit.level_mw)[:, None]) @ chance
            energy_mwh[:, place] = (above_mwh[:, :1] - above_mwh[:, 1:]) @ unit.probability
        before, bias_mw = before.plus(unit, scale), bias_mw + scale.bias_mw(unit)
    return np.maximum(energy_mwh, 0)


def _levels(spread: Spread, fleet: Fleet, bias_mw: float) -> tuple[Floats, Floats, float]:
    """With their chances, and how far they may be off. A table that is rounded anyway is made coarser, for speed."""
    chance, scale = spread.mass[0], fleet.scale
    if not scale.error_mw:
        return spread.steps[chance > 0] * scale.step_mw, chance[chance > 0], 0.0
    width = len(chance) // MOST_ROUNDED_LEVELS + 1
    starts = np.arange(0, len(chance), width)
    level_mw = (spread.first + starts + (width - 1) / 2) * scale.step_mw + bias_mw
    return level_mw, np.add.reduceat(chance, starts), scale.error_mw + (width - 1) / 2 * scale.step_mw


@dataclass(frozen=True, eq=False)
class LoadLeft:
    hours: float
    energy_mwh: float
    supplied_mwh: Floats  # by unit of the grid


def load_step_mw(fleet: Fleet, peak_mw: float) -> float:
    """Of the grid on which the load is modified. It divides the unit sizes where they share a step not too fine."""
    wanted_mw = max(peak_mw, LINEAR_TOLERANCE_MW) / LOAD_CELLS
    shared_mw = common_step_mw(np.concatenate([unit.level_mw for unit in fleet.units.values()]))
    return float(shared_mw / np.ceil(shared_mw / wanted_mw)) if shared_mw and shared_mw > wanted_mw / 10 else wanted_mw


def modify_load(fleet: Fleet, system: System, demand: Demand, full_energy: bool) -> LoadLeft:
    """Karki's load modification: each unit in turn lowers the duration curve, as far as its energy allows.

    A part of the year has its share of the energy, or with `full_energy` all of it.
    """
    curve, supplied_mwh = DurationCurve([(1.0, demand)]), np.zeros(len(system.grid.units))
    step_mw = load_step_mw(fleet, curve.peak_mw)
    level_mw = step_mw * np.arange(max(np.ceil(curve.peak_mw / step_mw), 0) + 2)
    left = np.array([curve.hours_above(level_mw[:-1]), -np.diff(curve.energy_above_mwh(level_mw))])
    energy_share = 1.0 if full_energy else curve.hours / system.loads.period_h
    for place in loading_order(system.grid.units, fleet.units.keys() - demand.away):
        unit, lowered = fleet.units[place], np.zeros_like(left)
        for shift, chance in zip(np.rint(unit.level_mw / step_mw).astype(int), unit.probability, strict=True):
            lowered[:, : max(left.shape[1] - shift, 0)] += chance * left[:, shift:]
        if limits := fleet.components[place].energy_limits:
            limit_mwh, chance = np.array(limits).T
            needed_mwh = np.cumsum((left[1] - lowered[1])[::-1])[::-1]
            has_energy = np.append(chance, 0)[np.searchsorted(energy_share * limit_mwh, needed_mwh)]
            lowered = has_energy * lowered + (1 - has_energy) * left
        supplied_mwh[place], left = (left[1] - lowered[1]).sum(), lowered
    return LoadLeft(float(left[0, 0]), float(left[1].sum()), supplied_mwh)

"""What a day leaves unserved in many outage states. Few of them need the whole smart-OPF.

A state is safe if every hour is safe under the flattest load. With no network the answer depends on the capacity
alone and bounds every other; if its schedule does as well on the network, it is the answer there too.
"""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from formulations.day import HOURS, Day, DayOutcome
from formulations.rules import Rules
from reliability.cut_sets.groups import Group, StateBuilder
from reliability.daily.day_system import DaySystem
from reliability.evaluator import Evaluator, States
from scenarios.arrays import Bools, Floats, Ints
from scenarios.grid import single_bus_grid

if TYPE_CHECKING:
    from formulations.smart_opf import SmartOpf
    from formulations.solvers.setting import Setting


class PooledDay:
    """The day with all units and loads at one point."""

    def __init__(self, day: Day) -> None:
        pools, self._shares = day.flexibility.pooled() if len(day.flexibility) else (day.flexibility, np.zeros((0, 0)))
        self._whole, self.day = day, Day(day.load_mw.sum(axis=1, keepdims=True), pools)
        self._solved: dict[bytes, DayOutcome] = {}

    @cached_property
    def _model(self) -> tuple["SmartOpf", "Setting"]:
        from formulations.smart_opf import SmartOpf

        model = SmartOpf(single_bus_grid(), Rules("none"), self.day)
        return model, model.setting(np.zeros((HOURS, 1)), np.zeros(0, dtype=bool))

    def solve(self, capacity_mw: Floats) -> DayOutcome:
        """For a capacity by hour. The shifts are those of the day's own resources."""
        short_mw = (self.day.load_mw[:, 0] - capacity_mw).clip(0)
        if not len(self.day.flexibility) or not short_mw.any():
            return DayOutcome(
                short_mw * (short_mw > Rules().tolerance_mw), np.zeros(HOURS), np.zeros((len(self._shares), HOURS))
            )
        key = capacity_mw.round(7).tobytes()
        if key not in self._solved:
            model, setting = self._model
            for hour, mw in enumerate(capacity_mw):
                setting.bounds[f"hour[{hour}].generation_mw"] = np.zeros(1), np.array([mw])
            found = model.solve(setting)
            if found is None:
                raise RuntimeError("the smart-OPF with no network, which is always feasible, could not be solved")
            self._solved[key] = replace(found, shift_mw=self._shares @ found.shift_mw)
        return self._solved[key]

    def load_mw(self, outcome: DayOutcome) -> Floats:
        """Hours x buses."""
        return self._whole.load_mw + self._whole.flexibility.by_bus(outcome.shift_mw, self._whole.load_mw.shape[1])

    def flattest(self, series_mw: Floats) -> DayOutcome:
        """The schedule that needs the least capacity beside the series."""
        net_mw = self.day.load_mw[:, 0] - series_mw
        low_mw, high_mw = min(float(net_mw.min()), 0.0), float(net_mw.max())
        for _ in range(16):
            middle_mw = (low_mw + high_mw) / 2
            is_short = self.solve((middle_mw + series_mw).clip(0)).unserved_mw.any()
            low_mw, high_mw = (middle_mw, high_mw) if is_short else (low_mw, middle_mw)
        return self.solve((high_mw + series_mw).clip(0))


class DaySolver:
    """For the search for cut sets, whose places are here the hours. Each worker builds one."""

    def __init__(self, system: DaySystem, groups: list[Group], screens: bool) -> None:
        self._system, self._screens, self._builder = system, screens, StateBuilder(system.system, groups)
        self._evaluator = Evaluator(system.system.grid, system.system.rules, system.system.loads.peak_mw)
        self._pooled, self.model_solves = PooledDay(system.day), 0

    @cached_property
    def _model(self) -> "SmartOpf":
        from formulations.smart_opf import SmartOpf

        return SmartOpf(self._system.system.grid, self._system.system.rules, self._system.day)

    @cached_property
    def _flattest_mw(self) -> Floats:
        return self._pooled.load_mw(self._pooled.flattest(series_mw(self._system)))

    def __call__(self, task: tuple[Ints, Bools]) -> tuple[Bools, Bools, Bools, Floats]:
        """Which states are unsolved, safe and losing load, and the unserved MW by hour of the last."""
        unserved_mw = self.unserved_mw(self._builder.build(task[0]))
        unsolved, loses_load = np.isnan(unserved_mw.sum(axis=1)), unserved_mw.sum(axis=1) > 0
        return unsolved, ~unsolved & ~loses_load, loses_load, unserved_mw[loses_load]

    def _hour_by_hour(self, hourly: States, load_mw: Floats) -> Floats:
        """States x hours, with NaN for an hour that could not be solved."""
        sheds = self._evaluator.evaluate(hourly, np.arange(len(hourly)), np.tile(load_mw, (len(hourly) // HOURS, 1)))
        return np.where(sheds.unsolved, np.nan, sheds.shed_mw.sum(axis=1)).reshape(-1, HOURS)

    def unserved_mw(self, states: States) -> Floats:
        hourly, is_flexible = self._system.hourly(states), len(self._system.day.flexibility) > 0
        if self._screens and not is_flexible:
            return self._hour_by_hour(hourly, self._system.day.load_mw)
        found = self._hour_by_hour(hourly, self._flattest_mw) if self._screens else np.ones((len(states), HOURS))
        for state in np.flatnonzero(found.any(axis=1)):
            rows = slice(HOURS * state, HOURS * (state + 1))
            found[state] = self._one_state(States(hourly.unit_share[rows], hourly.branch_up[rows]))
        return found

    def _one_state(self, hourly: States) -> Floats:
        rules = self._system.system.rules
        if self._screens and rules.network != "ac":
            bound = self._pooled.solve(hourly.unit_share @ self._system.system.grid.units.capacity_mw)
            shed_mw = self._hour_by_hour(hourly, self._pooled.load_mw(bound))[0]
            if np.abs(shed_mw - bound.shed_mw).max() <= 10 * rules.tolerance_mw:
                return bound.unserved_mw
        self.model_solves += 1
        outcome = self._model.solve(self._model.setting(hourly.unit_share, hourly.branch_up[0]))
        return outcome.unserved_mw if outcome else np.full(HOURS, np.nan)


def series_mw(system: DaySystem) -> Floats:
    """By hour: what the units that follow a series could give, were none to fail."""
    units, steady = system.system.grid.units, steady_capacity_mw(system)
    best = system.hourly(system.system.best_states(1)).unit_share
    return best @ (units.capacity_mw - steady)


def steady_capacity_mw(system: DaySystem) -> Floats:
    """By unit; 0 for one whose output varies within the day."""
    units = system.system.grid.units
    varies = ~units.exports
    varies[units.follows_series] |= (system.weather != 1).any(axis=0)
    return units.capacity_mw * ~varies

"""Solve the smart-OPF again and again: on HiGHS in two stages, or with the AC network on Ipopt."""

import pickle
from functools import lru_cache
from typing import Any

import numpy as np

from formulations.day import HOURS, Day, DayOutcome, Flexibility
from formulations.linear_curtailment import keep_optimal
from formulations.models.smart_opf import day_setting, hour_ranks, smart_opf_model
from formulations.rules import Rules
from formulations.solvers.highs import LinearProgram
from formulations.solvers.setting import Setting, Solution
from scenarios.arrays import Bools, Floats
from scenarios.grid import Grid
from scenarios.schema import BASE_MVA

AC_NOISE_MW = 0.01  # an interior point leaves this much in variables that only the tie-break holds at zero


class _Structure:
    """What a compiled model depends on, so that the days of a sweep share one."""

    def __init__(self, grid: Grid, rules: Rules, flexible: Flexibility) -> None:
        self.parts = grid, rules, flexible
        kinds = flexible.bus, flexible.is_vehicle, flexible.payback, flexible.round_trip
        tables = [np.asarray(column).tolist() for part in (grid.buses, grid.branches) for column in vars(part).values()]
        self._key = pickle.dumps((repr(tables), rules, [kind.tolist() for kind in kinds]))

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Structure) and self._key == other._key


@lru_cache(maxsize=4)
def _compiled(structure: _Structure) -> tuple[Any, Any]:
    model = smart_opf_model(*structure.parts)
    if structure.parts[1].network != "ac":
        return model, LinearProgram(model)
    from formulations.ac_curtailment import typical_size
    from formulations.solvers.ipopt import NonlinearProgram

    return model, NonlinearProgram(model, typical_size, BASE_MVA)


class SmartOpf:
    def __init__(self, grid: Grid, rules: Rules, day: Day) -> None:
        self.grid, self.rules, self.day = grid, rules, day
        model, self._program = _compiled(_Structure(grid, rules, day.flexibility))
        if rules.network != "ac":
            Setting(parameters={"rank": hour_ranks(day)}).apply_to(model)
            self._costs = [self._program.cost_of(goal.expr) for goal in (model.unserved_mwh, model.preference)]

    def setting(self, unit_share: Floats, branch_up: Bools) -> Setting:
        return day_setting(self.grid, self.rules, self.day, unit_share, branch_up)

    def solve(self, setting: Setting) -> DayOutcome | None:
        """None when the solver cannot settle the state."""
        found = self._program.solve(setting) if self.rules.network == "ac" else self._solve_linear(setting)
        return self._read(found) if found else None

    def _solve_linear(self, setting: Setting) -> Solution | None:
        lower, upper = self._program.bounds_under(setting)
        least = self._program.solve(self._costs[0], lower, upper)
        if least is None:
            return None
        keep_optimal(least, lower, upper)
        return self._program.solve(self._costs[1], lower, upper)

    def _read(self, found: Solution) -> DayOutcome:
        def values(name: str) -> Floats:
            return found.values[self._program.variables[name]].reshape(-1, HOURS)

        noise_mw = AC_NOISE_MW if self.rules.network == "ac" else self.rules.tolerance_mw
        shed_mw = np.array([found.values[self._program.variables[f"hour[{h}].shed_mw"]].sum() for h in range(HOURS)])
        shed_mw, missed_mw = (np.where(mw > noise_mw, mw, 0.0) for mw in (shed_mw, values("missed_mw").sum(axis=0)))
        return DayOutcome(shed_mw, missed_mw, values("taken_mw") - values("deferred_mw") - values("exported_mw"))

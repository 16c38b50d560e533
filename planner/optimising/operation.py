"""What any plan sheds in the weighted states, and planes that lie below that for every other plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from formulations.models.siting import CIRCUIT, SUPPLY, UPRATING, operation_model, operation_setting
from formulations.solvers.highs import LinearProgram
from formulations.state import State
from planner.optimising.catalogue import Catalogue
from planner.optimising.states import WeightedStates
from reliability.evaluator import Evaluator, States
from scenarios.arrays import Floats, Ints

PLANES_KEPT, TIGHT_MW = 5, 1e-5


@dataclass(frozen=True)
class Risk:
    """In a year."""

    hours: float
    energy_mwh: float
    cost: float


class Operation:
    """A plane is a row of coefficients on (the count of each lot, the load factor, 1)."""

    def __init__(
        self, catalogue: Catalogue, states: WeightedStates, price_per_mwh: Floats, most_load_factor: float
    ) -> None:
        self._catalogue, self.states, self._price, self._lots = catalogue, states, price_per_mwh, catalogue.lots
        self.system, self._most_load_factor = catalogue.system(self._lots.most), most_load_factor
        self._evaluators: dict[bytes, Evaluator] = {}
        self._risks: dict[tuple[bytes, float], Risk] = {}
        self.unsolved_states = 0

    def shed_mw(self, counts: Ints, load_factor: float) -> Floats:
        """States x buses, under the shedding policy."""
        lots, states = self._lots, self.states
        key = counts[lots.role == UPRATING].tobytes()
        if key not in self._evaluators:
            self._evaluators[key] = self._catalogue.system(counts).new_evaluator()
        unit_share, branch_up, working = (
            states.unit_share.copy(),
            states.branch_up.copy(),
            states.available * counts / lots.most,
        )
        unit_share[:, lots.element[lots.role == SUPPLY]] = working[:, lots.role == SUPPLY]
        branch_up[:, lots.element[lots.role == CIRCUIT]] = working[:, lots.role == CIRCUIT] > 0
        sheds = self._evaluators[key].evaluate(
            States(unit_share, branch_up), np.arange(len(states)), states.load_mw * load_factor
        )
        self.unsolved_states += int(sheds.unsolved.sum())
        return sheds.shed_mw

    def risk(self, counts: Ints, load_factor: float) -> Risk:
        key = counts.tobytes(), load_factor
        if key not in self._risks:
            shed_mw, hours = self.shed_mw(counts, load_factor), self.states.hours
            self._risks[key] = Risk(
                float(hours @ shed_mw.any(axis=1)),
                float(hours @ shed_mw.sum(axis=1)),
                float(hours @ shed_mw @ self._price),
            )
        return self._risks[key]

    @cached_property
    def price_per_mwh(self) -> Floats:
        """By state: the mean price of what it sheds with nothing built."""
        shed_mw = self.shed_mw(0 * self._lots.most, self._most_load_factor) + 1e-12 * self.states.load_mw.clip(0)
        return shed_mw @ self._price / shed_mw.sum(axis=1).clip(1e-300)

    @cached_property
    def _planes(self) -> Floats:
        """States x planes x coefficients. The first is zero, and the second the shortage with no network."""
        states, lots = self.states, self._lots
        planes = np.zeros((len(states), 2 + PLANES_KEPT, len(lots) + 2))
        planes[:, 1, :-2] = -states.available * np.where(lots.role == SUPPLY, lots.size_mw, 0)
        planes[:, 1, -2], planes[:, 1, -1] = (
            states.load_mw.sum(axis=1),
            -states.unit_share @ self.system.grid.units.capacity_mw,
        )
        return planes

    @cached_property
    def _program(self) -> LinearProgram:
        most_load_mw = float(np.abs(self.states.load_mw).sum(axis=1).max(initial=0)) * self._most_load_factor
        return LinearProgram(operation_model(self.system.grid, self.system.rules, self._lots, most_load_mw))

    def cuts(self, counts: Ints, load_factor: float) -> tuple[Floats, Floats]:
        """Planes below the EENS and the interruption cost, which touch them here.

        A state goes to the solver only if none of its planes so far reaches its shed.
        """
        point, planes = np.array([*counts, load_factor, 1.0]), self._planes
        heights_mw, shed_mw = planes @ point, self.shed_mw(counts, load_factor).sum(axis=1)
        best = heights_mw.argmax(axis=1)
        for state in np.flatnonzero(heights_mw.max(axis=1) < shed_mw - TIGHT_MW):
            unused = np.flatnonzero(~planes[state, 2:].any(axis=1))
            best[state] = 2 + (unused[0] if len(unused) else heights_mw[state, 2:].argmin())
            planes[state, best[state]] = self._tangent(int(state), point)
        chosen = planes[np.arange(len(best)), best]
        return self.states.hours @ chosen, (self.states.hours * self.price_per_mwh) @ chosen

    def _tangent(self, state: int, point: Floats) -> Floats:
        states, program, load_mw = self.states, self._program, self.states.load_mw[state]
        setting = operation_setting(
            self.system.grid,
            self.system.rules,
            self._lots,
            State(states.unit_share[state], states.branch_up[state], load_mw * point[-2]),
        )
        setting.bounds["working"] = (states.available[state] * point[:-2],) * 2
        found = program.solve(program.cost, *program.bounds_under(setting))
        if found is None:
            return 0 * point
        dual = {
            name: found.variable_duals[program.variables[name]]
            for name in ("working", "load_mw", "shed_mw", "spill_mw")
        }
        per_load = (
            dual["load_mw"] @ load_mw
            + dual["shed_mw"].clip(max=0) @ load_mw.clip(0)
            - dual["spill_mw"].clip(max=0) @ load_mw.clip(max=0)
        )
        slope = np.array([*dual["working"] * states.available[state], per_load])
        return np.append(slope, found.objective - slope @ point[:-1])

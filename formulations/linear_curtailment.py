"""Curtailment with the DC network or none, on HiGHS: least MW, then the policy, then the tie-break."""

import numpy as np

from formulations.models.curtailment import curtailment_model, state_setting
from formulations.policies import Tiers, load_blocks, tier_cost
from formulations.rules import Rules
from formulations.solvers.highs import LinearProgram
from formulations.solvers.setting import Solution
from formulations.state import Curtailment, Limit, State
from scenarios.arrays import Floats, Ints
from scenarios.grid import Grid

BINDING_DUAL = 1e-8


class LinearCurtailment:
    def __init__(self, grid: Grid, rules: Rules) -> None:
        self.grid, self.rules = grid, rules
        self.blocks = load_blocks(grid, rules)
        self._tiers = Tiers(grid, rules, self.blocks)
        self.program = LinearProgram(curtailment_model(grid, rules, self.blocks))
        self._shed = self.program.variables["shed_mw"]

    def forget(self) -> None:
        """Drop the warm start, so that what follows does not depend on what came before."""
        self.program.forget_basis()

    def solve(self, state: State, *, by_policy: bool = True) -> Curtailment | None:
        """None when the solver cannot settle the state. The total shed and the duals need no policy."""
        lower, upper = self.program.bounds_under(state_setting(self.grid, self.rules, self.blocks, state))
        least = self.program.solve(self.program.cost, lower, upper)
        if least is None:
            return None
        chosen: Solution | None = least
        if by_policy and least.objective > self.rules.tolerance_mw:
            chosen = self._apply_policy(least, self._tiers.in_state(state), lower, upper)
        return self._read(state, least, chosen) if chosen else None

    def _apply_policy(self, least: Solution, tier: Ints, lower: Floats, upper: Floats) -> Solution | None:
        size_mw = upper[self._shed].copy()
        keep_optimal(least, lower, upper)
        cost = np.zeros_like(lower)
        cost[self._shed] = tier_cost(tier)
        ordered = self.program.solve(cost, lower, upper)
        if ordered is None:
            return None
        keep_optimal(ordered, lower, upper)
        return self._level(ordered, size_mw, lower, upper)

    def _level(self, found: Solution, size_mw: Floats, lower: Floats, upper: Floats) -> Solution:
        """Minimise the deepest cut among the blocks still free, hold those that set it, and repeat.

        Over thousands of blocks, rounding can defeat a late round. The one before it sheds the same total, in
        the same order of tiers.
        """
        depth, headroom = self.program.variables["depth"], self.program.variables["headroom_mw"]
        free = lower[self._shed] < upper[self._shed]
        if free.sum() < 2:
            return found
        self.program.set_coefficients("depth_limit", "depth", -size_mw)
        cost = np.zeros_like(lower)
        cost[depth], upper[depth] = size_mw.sum(), np.inf
        while free.any():
            lower[headroom] = np.where(free, 0, -np.inf)
            levelled = self.program.solve(cost, lower, upper)
            if levelled is None or levelled.objective <= self.rules.tolerance_mw:
                return levelled or found
            found = levelled
            held = free & (np.abs(found.variable_duals[headroom]) > BINDING_DUAL)
            if not held.any():
                break
            upper[self._shed][held] = np.clip(found.values[self._shed], 0, size_mw)[held]
            free &= ~held
        return found

    def _read(self, state: State, least: Solution, chosen: Solution) -> Curtailment:
        variables, branches = self.program.variables, self.grid.branches
        sheds = least.objective > self.rules.tolerance_mw
        flow_mw, branch_value = np.zeros(len(branches)), np.zeros(len(branches))
        if self.rules.network == "dc":
            flow_mw = chosen.values[variables["flow_mw"]]
            branch_value = np.abs(least.variable_duals[variables["flow_mw"]]) * state.branch_up * sheds
        bus_value = least.constraint_duals[self.program.constraints["balance_mw"]] * sheds
        bus_value = np.clip(np.broadcast_to(bus_value, len(self.grid.buses)), 0, None)
        shed_mw = self.blocks.by_bus(chosen.values[self._shed], len(self.grid.buses)) * sheds
        return Curtailment(
            shed_mw=np.where(shed_mw > self.rules.tolerance_mw / len(shed_mw), shed_mw, 0.0),
            generation_mw=chosen.values[variables["generation_mw"]],
            flow_mw=flow_mw,
            bus_value=bus_value,
            branch_value=branch_value,
            limits=binding_ratings_and_capacity(self.grid, self.rules, state, bus_value, branch_value),
        )


def keep_optimal(solution: Solution, lower: Floats, upper: Floats) -> None:
    """Narrow the bounds to the set of optima: a variable with a nonzero dual cannot leave its bound."""
    pinned = np.abs(solution.variable_duals) > BINDING_DUAL
    lower[pinned] = upper[pinned] = solution.values[pinned]


def binding_ratings_and_capacity(
    grid: Grid, rules: Rules, state: State, bus_value: Floats, branch_value: Floats
) -> list[Limit]:
    noticeable = 1e-3 if rules.network == "ac" else 1e-6
    rating_mw, available_mw = grid.branches.rating_mw(rules.ratings), state.available_mw(grid)
    unit = "MVA" if rules.network == "ac" else "MW"
    ratings = [
        Limit("branch rating", grid.branches.names[k], float(rating_mw[k]), unit)
        for k in np.flatnonzero(branch_value > noticeable)
    ]
    return ratings + [
        Limit("available generation", f"bus {grid.buses.names[bus]}", float(available_mw[bus]), "MW")
        for bus in np.flatnonzero((bus_value > noticeable) & (available_mw > 0))
    ]

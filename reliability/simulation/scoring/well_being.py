"""Well-being: a state that serves its load is marginal if one further outage would lose some, else healthy."""

import numpy as np

from formulations.screens.dc_security import clear_contingencies, new_security
from reliability.evaluator import Evaluator, States
from reliability.simulation.draws import Draws
from reliability.system import System
from reliability.well_being import contingency_list
from scenarios.arrays import Bools, Floats, Ints

MOST_STATE_CELLS = 2_000_000


def _highest_of_each_run(state_of: Ints, size: Floats) -> Ints:
    first = np.flatnonzero(np.diff(state_of, prepend=-1))
    highest = np.flatnonzero(size == np.repeat(np.maximum.reduceat(size, first), np.diff(first, append=len(size))))
    return highest[np.searchsorted(highest, first)]


class WellBeing:
    def __init__(self, system: System, evaluator: Evaluator, draws: Draws) -> None:
        assert draws.contingencies
        self._evaluator, self._rules = evaluator, system.rules
        self._units, self._branches = contingency_list(system, draws.contingencies)
        self._capacity_mw = system.grid.units.capacity_mw
        self.largest_unit_mw = float(self._capacity_mw[self._units].max(initial=0))
        self._installed = draws.contingencies == "largest-installed"
        self._screens = draws.screens or self._installed
        self._security = None
        if draws.screens and system.rules.network == "dc":
            self._security = new_security(system.grid, evaluator.dispatcher.network, self._units, self._branches)

    def marginal_rows(
        self, states: States, state_of: Ints, load_mw: Floats, serves: Bools, one_shape: bool
    ) -> tuple[Ints, int]:
        """Among the rows that serve their load; and how many outages were unsolved, each making its row marginal."""
        marginal, total_mw = np.zeros(len(state_of), dtype=bool), load_mw @ np.ones(load_mw.shape[1])
        if self._screens and len(state_of):
            used = slice(state_of.min(), state_of.max() + 1)
            firm_mw = self.firm_mw(states.unit_share[used])[state_of - used.start]
            marginal = serves & (total_mw > firm_mw + self._rules.tolerance_mw)
            if self._rules.network == "none":
                return np.flatnonzero(marginal), 0
        rows, unsolved = np.flatnonzero(serves & ~marginal), 0
        if len(rows) and one_shape and self._security and not self._security.network.shift_flow_mw.any():
            # A state that is healthy at its highest load is healthy at every lower one.
            tops = rows[
                _highest_of_each_run(state_of[rows], np.abs(load_mw[rows, np.abs(load_mw).max(axis=0).argmax()]))
            ]
            unsolved = self._try_outages(states, state_of, load_mw, tops, marginal, one_shape)
            rows = rows[np.isin(state_of[rows], state_of[tops[marginal[tops]]]) & ~marginal[rows]]
        unsolved += self._try_outages(states, state_of, load_mw, rows, marginal, one_shape)
        return np.flatnonzero(marginal), unsolved

    def firm_mw(self, unit_share: Floats) -> Floats:
        """The capacity left after the loss of the largest unit."""
        available_mw = unit_share * self._capacity_mw
        lost_mw = self.largest_unit_mw if self._installed else available_mw[:, self._units].max(axis=1, initial=0)
        return available_mw.sum(axis=1) - lost_mw

    def _try_outages(
        self, states: States, state_of: Ints, load_mw: Floats, rows: Ints, marginal: Bools, one_shape: bool
    ) -> int:
        """Mark those of the rows that some outage would make lose load, and count the unsolved outages."""
        state_of, load_mw = state_of[rows], load_mw[rows]
        doubtful = np.hstack(
            [states.unit_share[state_of][:, self._units] > 0, states.branch_up[state_of][:, self._branches]]
        )
        doubtful = np.ascontiguousarray(doubtful)
        if self._security:
            clear_contingencies(self._security, states.unit_share, states.branch_up, state_of, load_mw, doubtful)
        outages, row = np.nonzero(doubtful.T)
        width = states.unit_share.shape[1] + states.branch_up.shape[1] + load_mw.shape[1]
        step, unsolved = 500 if self._rules.network == "ac" else MOST_STATE_CELLS // width + 1, 0
        for first in range(0, len(row), step):
            pairs = first + np.flatnonzero(~marginal[rows[row[first : first + step]]])
            distinct, worse_of = np.unique(outages[pairs] * len(states) + state_of[row[pairs]], return_inverse=True)
            worse = self._with_outage(states, distinct % len(states), distinct // len(states))
            sheds = self._evaluator.evaluate(worse, worse_of, load_mw[row[pairs]], one_shape=one_shape)
            marginal[rows[row[pairs][sheds.loses_load]]] = True
            unsolved += int(sheds.unsolved.sum())
        return unsolved

    def _with_outage(self, states: States, state: Ints, outage: Ints) -> States:
        worse, is_unit = States(states.unit_share[state], states.branch_up[state]), outage < len(self._units)
        worse.unit_share[is_unit, self._units[outage[is_unit]]] = 0
        worse.branch_up[~is_unit, self._branches[outage[~is_unit] - len(self._units)]] = False
        return worse

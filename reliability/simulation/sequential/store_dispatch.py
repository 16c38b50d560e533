"""Run the stores through a list of spans, within what the network allows.

The evaluator first finds how far each store alone can help in each shortage, and how fast it can refill. The
policy then runs in time order. Whatever it decides is judged by the evaluator again, so no store is ever
credited with more than the network can carry.
"""

from dataclasses import dataclass

import numpy as np

from reliability.evaluator import Evaluator, States
from reliability.simulation.sequential.spans import Spans
from reliability.simulation.sequential.store_policy import Schedule, follow_policy, new_reservoirs
from reliability.system import System
from scenarios.arrays import Floats, Ints
from scenarios.stores import VEHICLES

INTAKE_TRIALS, MOST_REVISIONS = 4, 40
AC_MARGIN = 1.002  # Ipopt's sheds are not exact, and a store that gave just too little would leave a loss


@dataclass(frozen=True, eq=False)
class Rows:
    """Each has its own state, in which the stores give nothing."""

    states: States
    load_mw: Floats


class StoreDispatcher:
    def __init__(self, system: System, evaluator: Evaluator) -> None:
        self._system, self._evaluator, self._units = system, evaluator, system.stores.unit
        self.power_mw, self.bus = system.grid.units.capacity_mw[self._units], system.grid.units.bus[self._units]
        self._reservoirs = new_reservoirs(system.stores, self.power_mw)
        self._has_network = (
            system.rules.network != "none" and len(system.grid.buses) > 1
        ) or system.rules.network == "ac"

    def __call__(self, spans: Spans, year_h: Floats, states: States, load_mw: Floats) -> Schedule:
        """`states` has one row for each span. The stores' shares in it are set to zero."""
        share, rows = states.unit_share[:, self._units], Rows(states, load_mw)
        states.unit_share[:, self._units] = 0
        spare_mw = states.unit_share @ self._system.grid.units.capacity_mw - load_mw.sum(axis=1)
        short_mw = self._shed_mw(rows, np.arange(len(share))) if self._has_network else -spare_mw
        short_mw = np.where(short_mw > self._system.rules.tolerance_mw, short_mw, 0.0)
        available_mw = np.ascontiguousarray(share * self.power_mw)
        stores, hour = self._system.stores, np.floor(spans.start_h).astype(np.int64) % 24
        intake_mw = np.where(stores.kind == VEHICLES, self.power_mw, available_mw) * stores.intake_share.T[hour]
        limits = available_mw.copy(), np.ones(share.shape), intake_mw
        timing = spans.year, spans.start_h, spans.end_h, year_h
        schedule = Schedule(
            *timing, short_mw, spare_mw, np.zeros(len(share), bool), available_mw, *limits, *np.zeros((4, *share.shape))
        )
        if self._has_network:
            self._find_useful_power(rows, schedule)
            self._find_intake(rows, schedule)
        follow_policy(self._reservoirs, schedule)
        if self._has_network and len(self._units) > 1:
            self._revise_joint_intake(rows, schedule)
        return schedule

    def _shed_mw(
        self, rows: Rows, chosen: Ints, given_mw: Floats | None = None, taken_mw: Floats | None = None
    ) -> Floats:
        """The total in the chosen rows, if the stores gave or took so much."""
        states, load_mw = States(rows.states.unit_share[chosen], rows.states.branch_up[chosen]), rows.load_mw[chosen]
        if given_mw is not None:
            states.unit_share[:, self._units] = given_mw / np.maximum(self.power_mw, 1e-300)
        if taken_mw is not None:
            np.add.at(load_mw.T, self.bus, taken_mw.T)
        return self._evaluator.evaluate(states, np.arange(len(chosen)), load_mw).shed_mw.sum(axis=1)

    def _alone(self, store: Ints, mw: Floats) -> Floats:
        return np.eye(len(self._units))[store] * mw[:, None]

    def _find_useful_power(self, rows: Rows, schedule: Schedule) -> None:
        """Relief is concave in a store's power, so the chord to its useful power never promises too much."""
        row, store = np.nonzero((schedule.short_mw > 0)[:, None] & (schedule.available_mw > 0))
        tolerance_mw, full_mw = self._system.rules.tolerance_mw, schedule.available_mw[row, store]

        def relief_mw(pairs: Ints, mw: Floats) -> Floats:
            return schedule.short_mw[row[pairs]] - self._shed_mw(rows, row[pairs], self._alone(store[pairs], mw))

        most_mw = relief_mw(np.arange(len(row)), full_mw).clip(0)
        useful_mw, trial_mw = full_mw.copy(), most_mw.copy()
        pairs = np.flatnonzero((most_mw > tolerance_mw) & (most_mw < full_mw - tolerance_mw))
        for _ in range(2):  # a MW given mostly saves a MW; where it saves less, follow that slope
            reached_mw = relief_mw(pairs, trial_mw[pairs])
            enough = reached_mw >= most_mw[pairs] - tolerance_mw
            useful_mw[pairs[enough]] = trial_mw[pairs[enough]]
            trial_mw[pairs] *= most_mw[pairs] / np.maximum(reached_mw, tolerance_mw)
            pairs = pairs[~enough & (trial_mw[pairs] < full_mw[pairs])]
        margin = AC_MARGIN if self._system.rules.network == "ac" else 1.0
        schedule.useful_mw[row, store] = margin * useful_mw
        schedule.relief[row, store] = most_mw * (most_mw > tolerance_mw) / (margin * useful_mw)

    def _find_intake(self, rows: Rows, schedule: Schedule) -> None:
        """Only where a store may have been drawn on, and only where all of them together do not fit."""
        shortages = np.cumsum(schedule.short_mw > 0)
        before_year: Ints = (shortages - (schedule.short_mw > 0))[np.searchsorted(schedule.year, schedule.year)]
        may_refill = (shortages > before_year) | (self._system.stores.initial_share < 1).any()
        np.minimum(schedule.intake_mw, schedule.spare_mw.clip(0)[:, None], out=schedule.intake_mw)
        chosen = np.flatnonzero(may_refill & (schedule.short_mw == 0) & schedule.intake_mw.any(axis=1))
        chosen = chosen[self._shed_mw(rows, chosen, taken_mw=schedule.intake_mw[chosen]) > 0]
        position, store = np.nonzero(schedule.intake_mw[chosen])
        row, nothing = chosen[position], np.zeros((len(position), len(self._units)))
        schedule.intake_mw[row, store] = self._what_fits(rows, row, nothing, store, schedule.intake_mw[row, store])

    def _what_fits(self, rows: Rows, row: Ints, others_mw: Floats, store: Ints, wanted_mw: Floats) -> Floats:
        """How much of its wish one store can take beside the others, with no load shed."""
        fits_mw, trial_mw, pending = np.zeros(len(row)), wanted_mw.copy(), np.arange(len(row))
        for trial in range(INTAKE_TRIALS):
            shed_mw = self._shed_mw(
                rows, row[pending], taken_mw=others_mw[pending] + self._alone(store[pending], trial_mw[pending])
            )
            fits_mw[pending[shed_mw == 0]] = trial_mw[pending[shed_mw == 0]]
            trial_mw[pending] -= np.maximum(shed_mw, trial_mw[pending] / 2 * (trial > 1))
            pending = pending[(shed_mw > 0) & (trial_mw[pending] > self._system.rules.tolerance_mw)]
        return fits_mw

    def _revise_joint_intake(self, rows: Rows, schedule: Schedule) -> None:
        """Stores that each fit alone may not fit together. Limits only ever fall, so this ends."""
        checked_mw, revisions = np.zeros_like(schedule.taken_mw), 0
        while True:
            chosen = np.flatnonzero((schedule.taken_mw != checked_mw).any(axis=1))
            checked_mw[chosen] = schedule.taken_mw[chosen]
            chosen = chosen[self._shed_mw(rows, chosen, taken_mw=checked_mw[chosen]) > 0]
            if not len(chosen):
                return
            fitted_mw, revisions = np.zeros((len(chosen), len(self._units))), revisions + 1
            for store in range(len(self._units) if revisions < MOST_REVISIONS else 0):
                own = np.flatnonzero(checked_mw[chosen, store])
                wanted_mw = checked_mw[chosen[own], store]
                fitted_mw[own, store] = self._what_fits(
                    rows, chosen[own], fitted_mw[own], np.full(len(own), store), wanted_mw
                )
            schedule.intake_mw[chosen] = np.where(fitted_mw < checked_mw[chosen], fitted_mw, schedule.intake_mw[chosen])
            checked_mw[chosen] = fitted_mw
            follow_policy(self._reservoirs, schedule)

    def shares(self, schedule: Schedule) -> Floats:
        """Of each store's power, for judging the spans. Where no load is lost, all that is ready stands by."""
        covered = (schedule.given_mw * schedule.relief).sum(axis=1) >= schedule.short_mw * (1 - 1e-12)
        stands_by = schedule.short_mw == 0 if self._has_network else covered
        return np.where(stands_by[:, None], schedule.ready_mw, schedule.given_mw) / np.maximum(self.power_mw, 1e-300)

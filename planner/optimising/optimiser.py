"""Close the loop: solve, simulate the plan, add the states that it exposed, correct the limits, and solve again."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from formulations.models.siting import Terms
from planner.optimising.catalogue import Catalogue
from planner.optimising.operation import Operation
from planner.optimising.programme import SLACK, Limits, Programme
from planner.optimising.states import StateSource, WeightedStates
from planner.siting.future import Stage
from planner.siting.gauge import Gauge
from planner.siting.staging import Staging
from reliability.cut_sets.named import name_cut_sets
from reliability.measures import ENERGY, HOURS
from scenarios.arrays import Floats, Ints

MOST_ROUNDS, SAMPLES, MOST_STATES = 3, 12_000, 3000
Holds = Callable[[Ints, int], bool]  # whether these counts meet the target in this year, counted from 0


@dataclass(frozen=True)
class Aims:
    has_target: bool
    price_per_mwh: Floats | None  # by bus, when interruption cost is minimised too
    budget: float
    time_limit_s: float


@dataclass
class Outcome:
    staging: Staging
    rounds: list[dict[str, object]] = field(default_factory=list)
    objective: float = np.nan
    gap: float = np.nan
    form: str = ""
    gap_is_for_stand_in: bool = False
    timed_out: bool = False


class Optimiser:
    def __init__(self, gauge: Gauge, catalogue: Catalogue, aims: Aims) -> None:
        self._gauge, self._catalogue, self._aims, self._lots = gauge, catalogue, aims, catalogue.lots
        outlook, self._deadline = gauge.future.outlook, time.monotonic() + aims.time_limit_s
        years = range(1, outlook.horizon + 1)
        self.terms = Terms(
            np.array([outlook.discount(y) for y in years]),
            np.array([outlook.load_factor(y) for y in years]),
            aims.budget,
        )
        self._source = StateSource(catalogue, gauge.target.name == "lolp_at_peak", str(gauge.draws.seed))
        self._every_state, self._drawn = self._source.enumerated(), list[WeightedStates]()
        self._nothing, self._in_hours = (
            np.zeros((len(years), len(self._lots)), np.int64),
            gauge.target.index.measure != ENERGY,
        )
        self._operation = self._with_more_states(self._nothing)

    def _new_operation(self, states: WeightedStates) -> Operation:
        price = np.zeros(states.load_mw.shape[1]) if self._aims.price_per_mwh is None else self._aims.price_per_mwh
        return Operation(self._catalogue, states, price, float(self.terms.load_factor.max()))

    def _with_more_states(self, plan: Ints) -> Operation:
        """A state that loses load neither with this plan nor without it cannot bear on the choice."""
        year, gauge = int(self.terms.load_factor.argmax()), self._gauge
        factor, states = float(self.terms.load_factor[year]), self._every_state
        if states is None:
            cut_sets = name_cut_sets(gauge.future.search(Stage(year + 1), self._catalogue.rules, min(gauge.order, 2)))
            # With nothing built the last year loses load far more often than any plan will, so aim nearer today.
            aim = factor if plan.any() else (2 + factor) / 3
            states = self._source.sampled(SAMPLES, len(self._drawn), plan[year], aim, cut_sets)
        trial = self._new_operation(states)
        plans = [self._nothing[0], plan[year], *([self._lots.most] if self._every_state else [])]
        states = states[np.any([trial.shed_mw(counts, factor).any(axis=1) for counts in plans], axis=0)]
        if self._every_state:
            return self._new_operation(states)
        self._drawn.append(
            states[np.linspace(0, len(states) - 1, MOST_STATES).astype(int)].weighted(len(states) / MOST_STATES)
            if len(states) > MOST_STATES
            else states
        )
        return self._new_operation(sum(self._drawn[1:], self._drawn[0]).weighted(1 / len(self._drawn)))

    def _modelled(self, counts: Ints, year: int) -> float:
        risk = self._operation.risk(counts, float(self.terms.load_factor[year]))
        return risk.hours if self._in_hours else risk.energy_mwh

    def cost(self, plan: Ints) -> float:
        lost = (
            [
                self._operation.risk(counts, float(factor)).cost
                for counts, factor in zip(plan, self.terms.load_factor, strict=True)
            ]
            if self._aims.price_per_mwh is not None
            else 0.0
        )
        return float(self.terms.discount @ (plan @ self._lots.cost_per_yr + lost))

    def _stage(self, counts: Ints, year: int) -> Stage:
        return Stage(year + 1, tuple(self._catalogue.resources(counts[None])))

    def _simulation_holds(self, counts: Ints, year: int) -> bool:
        return not self._aims.has_target or self._gauge.holds(self._stage(counts, year))

    def first_limits(self) -> Floats:
        """By year, on the model's own index."""
        gauge, nothing = self._gauge, self._nothing[0]
        if not self._aims.has_target:
            return np.full(len(self._nothing), np.inf)
        today = self._operation.risk(nothing, 1.0)
        limit = today.hours if self._in_hours else today.energy_mwh
        if (
            gauge.target.limit is not None
            and gauge.target.index.measure in (HOURS, ENERGY)
            and gauge.target.name != "lolp_sum"
        ):
            limit = gauge.target.limit * (
                self._operation.system.loads.period_h if gauge.target.index.is_probability else 1
            )
        elif gauge.target.limit is not None:
            limit /= gauge.overshoot(Stage(0)) or 1
        return np.full(len(self._nothing), limit)

    def _corrected_limits(self, plan: Ints, before: Floats) -> Floats:
        """The model's index for this plan, over how far the simulation finds it from the target."""
        found = np.array(
            [
                self._modelled(counts, year) / (self._gauge.overshoot(self._stage(counts, year)) or np.inf)
                for year, counts in enumerate(plan)
            ]
        )
        return np.where(found > 0, found, before)

    def run(self) -> Outcome:
        outcome, limits, best = Outcome(Staging()), self.first_limits(), None
        for number in range(1, MOST_ROUNDS + 1):
            modelled, lower = self._solve(limits, outcome)
            plan = self._staged(modelled, self._simulation_holds) if self._aims.has_target else modelled
            confirmed = all(self._simulation_holds(counts, year) for year, counts in enumerate(plan))
            outcome.rounds.append(
                {
                    "round": number,
                    "states": len(self._operation.states),
                    "modelled_cost": self.cost(modelled),
                    "present_cost": self.cost(plan),
                    "confirmed": confirmed,
                }
            )
            if best is None or (not confirmed, self.cost(plan)) < (not best[1], self.cost(best[0])):
                best = plan, confirmed
            outcome.gap = (
                float(np.clip(1 - lower / (self.cost(best[0]) or 1), 0, 1)) * best[0].any()
                if np.isfinite(lower)
                else np.nan
            )
            outcome.timed_out = time.monotonic() > self._deadline
            is_settled = (plan == modelled).all() and (self._every_state is not None or number > 1)
            if is_settled or outcome.timed_out or number == MOST_ROUNDS:
                break
            self._operation = self._with_more_states(plan)
            limits = self._corrected_limits(plan, limits) if self._aims.has_target else limits
        assert best
        outcome.staging, outcome.objective = self._staging(*best), self.cost(best[0])
        return outcome

    def _staging(self, plan: Ints, confirmed: bool) -> Staging:
        resources = self._catalogue.resources(plan)
        within = " within the budget" if np.isfinite(self._aims.budget) else ""
        return Staging(
            resources,
            [1] * len(resources),
            gave_up="" if confirmed else f"no set of the candidates{within} meets it in every year",
        )

    def programme(self) -> Programme:
        return Programme(self._operation, self._lots, self.terms, self._aims.price_per_mwh is not None)

    def _solve(self, limits: Floats, outcome: Outcome) -> tuple[Ints, float]:
        """Hours of loss are not convex in the plan.

        With many units, the model limits the energy that goes with them.
        """
        programme, unlimited = self.programme(), np.full(len(limits), np.inf)

        def holds(counts: Ints, year: int) -> bool:
            return self._modelled(counts, year) <= limits[year] * (1 + SLACK)

        plans, given = (
            [self._staged(self._nothing, holds)],
            Limits(limits, unlimited) if self._in_hours else Limits(unlimited, limits),
        )
        outcome.gap_is_for_stand_in = self._in_hours and self._aims.has_target and not programme.is_exact
        if outcome.gap_is_for_stand_in:
            risks = [
                self._operation.risk(counts, float(factor))
                for counts, factor in zip(plans[0], self.terms.load_factor, strict=True)
            ]
            given = Limits(
                unlimited,
                np.array(
                    [
                        risk.energy_mwh * limit / risk.hours if risk.hours else np.inf
                        for risk, limit in zip(risks, limits, strict=True)
                    ]
                ),
            )
        share_s = (self._deadline - time.monotonic()) / (
            1 if programme.is_exact else MOST_ROUNDS - len(outcome.rounds) + 1
        )
        answer = programme.solve(given, plans[0], time.monotonic() + share_s, self._gauge.future.progress)
        plans += [] if answer.plan is None else [self._staged(answer.plan, holds)]
        outcome.form = "whole" if programme.is_whole else "decomposed"
        return min(
            plans[::-1], key=lambda plan: (not all(map(holds, plan, range(len(plan)))), round(self.cost(plan), 6))
        ), answer.lower_bound

    def _staged(self, plan: Ints, holds: Holds) -> Ints:
        """Bring forward or add units until every year holds, then put off or drop those that no year needs."""
        plan = plan.copy()
        for year in range(len(plan)):
            while not holds(plan[year], year) and (lot := self._most_useful(plan, year)) is not None:
                plan[year:, lot] = np.maximum(plan[year:, lot], plan[year, lot] + 1)
        for year in range(len(plan)):
            for lot in np.argsort(-self._lots.cost_per_yr, kind="stable"):
                while (
                    plan[year, lot] > (plan[year - 1, lot] if year else 0)
                    and not plan[year, self._lots.after == lot].any()
                ):
                    later = plan.copy()
                    later[year, lot] -= 1
                    if self.cost(later) > self.cost(plan) or not holds(later[year], year):
                        break
                    plan = later
        return plan

    def _most_useful(self, plan: Ints, year: int) -> int | None:
        """The unit that does most for its cost; one that the plan builds later anyway goes first."""
        lots, counts, factor = self._lots, plan[year], float(self.terms.load_factor[year])
        is_free = (counts < lots.most * lots.allowed[year]) & ((lots.after < 0) | (counts[lots.after] > 0))
        is_planned, now = counts < plan[-1], self._operation.risk(counts, factor)
        is_free &= is_planned | (plan[-1] @ lots.investment + lots.investment <= self._aims.budget)
        for chosen in (is_free & is_planned, is_free & ~is_planned):
            gains = {}
            for lot in np.flatnonzero(chosen).tolist():
                after = self._operation.risk(counts + (np.arange(len(lots)) == lot), factor)
                gain = (
                    1
                    - after.energy_mwh / (now.energy_mwh or 1)
                    + self._in_hours * 3 * (1 - after.hours / (now.hours or 1))
                )
                gains[lot] = gain / (lots.cost_per_yr[lot] + 1e-9)
            if gains and max(gains.values()) > 0:
                return max(gains, key=lambda lot: gains[lot])
        return None

"""Everything that a simulation asks about a state at a load."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from formulations.policies import default_policy
from formulations.screens.dc_network import Network
from reliability.evaluator import Evaluator, States
from reliability.measures import COST, DELIVERY, ENERGY, MEASURES, SYSTEM
from reliability.simulation.draws import Draws, priced_by_event
from reliability.simulation.scoring.control import Control, ControlScorer
from reliability.simulation.scoring.verdict import Verdict
from reliability.simulation.scoring.well_being import WellBeing
from reliability.simulation.tally import Samples, Tally
from reliability.system import System
from scenarios.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Conditions:
    """By row to be judged."""

    state_of: Ints
    weather: Floats  # by unit that varies
    store_share: Floats | None = None  # by store: what it offers, outages and weather included
    lapsed_mw: Floats | None = None  # by bus: shifted load that is lost, whatever the state

    def __getitem__(self, rows: Ints | slice) -> "Conditions":
        return Conditions(*(None if column is None else column[rows] for column in vars(self).values()))  # type: ignore[arg-type]


class Judge:
    def __init__(self, system: System, draws: Draws, control: Control | None) -> None:
        self.system, self.draws = system, draws
        self.evaluator = system.new_evaluator(screens=draws.screens)
        self.priced_by_event = priced_by_event(system, draws)
        self._control = ControlScorer(system, control) if control else None
        self._controlled = (
            ~np.isnan(control.expected) if control else np.zeros((1 + len(system.grid.buses), MEASURES), bool)
        )
        self._well_being = WellBeing(system, self.evaluator, draws) if draws.contingencies else None

    def what_screens_prove(self) -> tuple[Network | None, float]:
        """The network on which a feasible dispatch settles an hour, if any, and the reserve that it must leave."""
        network = self.system.rules.network
        if not self.draws.screens or network == "ac" or (self._well_being and network != "none"):
            return None, 0.0
        return self.evaluator.dispatcher.network, self._well_being.largest_unit_mw if self._well_being else 0.0

    def __call__(self, states: States, rows: Conditions, load_mw: Floats, *, one_shape: bool = False) -> Verdict:
        states, state_of = self.system.in_hours(states, rows.state_of, rows.weather, load_mw)
        if rows.store_share is not None:
            states.unit_share[:, self.system.stores.unit] = rows.store_share
        sheds = self.evaluator.evaluate(states, state_of, load_mw, one_shape=one_shape)
        if rows.lapsed_mw is not None:
            sheds = replace(
                sheds, shed_mw=sheds.shed_mw + rows.lapsed_mw, loses_load=sheds.loses_load | rows.lapsed_mw.any(axis=1)
            )
        lost, nowhere = np.flatnonzero(sheds.loses_load), np.zeros(0, np.int64)
        overloaded = self._overloads(states, state_of, load_mw, sheds.overloaded)
        overloaded_rows = np.flatnonzero(overloaded.any(axis=1))
        verdict = Verdict(
            lost=lost,
            shed_mw=sheds.shed_mw[lost],
            control_lost=nowhere,
            control_shed_mw=sheds.shed_mw[nowhere],
            marginal=nowhere,
            responding_mw=np.zeros(0),
            overloaded_rows=overloaded_rows,
            overloaded=overloaded[overloaded_rows],
            unsolved_states=int(sheds.unsolved.sum()),
        )
        if self._control:
            short, shed_mw = self._control.losses(states, state_of, rows.weather, load_mw, lost, one_shape)
            verdict = replace(verdict, control_lost=short, control_shed_mw=shed_mw)
        if self._well_being:
            marginal, unsolved = self._well_being.marginal_rows(states, state_of, load_mw, ~sheds.loses_load, one_shape)
            responding_mw = (
                load_mw[marginal].sum(axis=1) - self._well_being.firm_mw(states.unit_share)[state_of[marginal]]
            )
            verdict = replace(
                verdict,
                marginal=marginal,
                responding_mw=responding_mw.clip(0),
                unsolved_states=verdict.unsolved_states + unsolved,
            )
        return verdict

    @cached_property
    def _dc_evaluator(self) -> Evaluator:
        rules = self.system.rules.linear("dc", default_policy(self.system.grid, "dc"))
        return Evaluator(self.system.grid, rules, self.system.loads.peak_mw)

    def _overloads(self, states: States, state_of: Ints, load_mw: Floats, found: Bools) -> Bools:
        """An AC study takes its overloads from the DC flows."""
        if self.draws.details and self.system.rules.network == "ac":
            return self._dc_evaluator.evaluate(states, state_of, load_mw).overloaded
        return found if self.draws.details else found[:0]

    def tally(self, count: int, samples: Samples, by_sample: bool = False) -> Tally:
        totals, control_totals = samples.totals, samples.control_totals
        price = np.nan_to_num(self.system.cost_per_mwh) * ~self.priced_by_event
        for target in (totals, control_totals):
            target[:, 1:, COST] += target[:, 1:, ENERGY] * price
            target[:, SYSTEM, COST] = target[:, 1:, COST].sum(axis=1)
        tally = Tally.of(count, samples, self._controlled, by_sample)
        if self.draws.details:
            members = np.array(list(self.system.delivery_groups.values()), dtype=float)
            scores = np.array([members @ control_totals[:, 1:, measure].T for measure in DELIVERY]).transpose(1, 0, 2)
            tally.breakdowns["delivery"] = np.concatenate([scores.sum(axis=2)[:, None], scores @ scores.mT], axis=1)
        return tally

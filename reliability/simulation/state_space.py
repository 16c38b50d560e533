"""The states of all failing components in one list, for both samplers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliability.components import Component
from reliability.evaluator import States
from reliability.simulation.streams import stream_key
from reliability.system import System
from scenarios.arrays import Floats, Ints

ASSUMED_STAY_H = 24.0  # for a bare forced outage rate; hours and energy lost do not depend on it


@dataclass(frozen=True, eq=False)
class Tilt:
    """Where importance sampling looks: a mixture of modes, of which the first is the true distribution.

    Keeping that one in the mixture bounds every weight by the inverse of its share.
    """

    share: Floats  # by mode
    state_probability: Floats  # modes x states
    hour_probability: Floats  # modes x hours

    def pick_modes(self, uniform: Floats) -> Ints:
        return np.searchsorted(np.cumsum(self.share)[:-1], uniform, side="right")


class StateSpace:
    def __init__(self, system: System) -> None:
        self.system, self.components = system, system.failing
        sizes = [len(component.share) for component in self.components]
        self.first_state = np.cumsum([0, *sizes], dtype=np.int64)
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        self.best = self.first_state[self.owner]  # by state: its component's best state
        self.probability = _joined([component.probability for component in self.components])
        visits = [_visits_per_h(component) for component in self.components]
        self.visits_per_h = _joined([np.array([rates.sum(), *rates]) for rates in visits])
        self.stay_h = self.probability / self.visits_per_h
        self.next_below = _joined([np.cumsum([0, *rates]) / rates.sum() for rates in visits])
        self.share = _joined([component.share for component in self.components])
        self.unit, self.branches = (effect[self.owner] for effect in effects(self.components))

    def keys(self, seed: int | str) -> Ints:
        return np.array([stream_key(seed, component.name) for component in self.components], dtype=np.uint64)

    @cached_property
    def untilted(self) -> Tilt:
        hours = self.system.loads.hours
        return Tilt(np.ones(1), self.probability[None], np.full((1, hours), 1 / hours))

    def running_sums(self, tilt: Tilt) -> Floats:
        """Modes x states: the probabilities, accumulated within each component."""
        parts = np.split(tilt.state_probability, self.first_state[1:-1], axis=1)
        return np.hstack([np.cumsum(part, axis=1) for part in parts])

    def log_ratios(self, tilt: Tilt) -> tuple[Floats, Floats]:
        """Of tilted to true probability, by mode: with every component at its best, and each state's change."""
        ratio = np.log(tilt.state_probability / self.probability)
        return ratio[:, self.first_state[:-1]].sum(axis=1), np.ascontiguousarray(ratio - ratio[:, self.best])

    def states(self, picks: Ints, hour: Ints) -> States:
        """`picks` is samples x components, each counted from the component's best state."""
        states = self.system.best_states(len(picks))
        row, component = np.nonzero(picks)
        state = self.first_state[component] + picks[row, component]
        is_unit = self.unit[state] >= 0
        states.unit_share[row[is_unit], self.unit[state[is_unit]]] = self.share[state[is_unit]]
        for branch in self.branches[state].T:
            states.branch_up[row[branch >= 0], branch[branch >= 0]] = False
        for maintained in (component for component in self.system.components if component.maintenance):
            clock, year_h = self.system.loads.clock(hour)
            out = np.any([window.covers(clock, year_h) for window in maintained.maintenance], axis=0)
            (states.unit_share if maintained.kind == "unit" else states.branch_up)[out, maintained.elements[0]] = 0
        return states


def effects(components: list[Component]) -> tuple[Ints, Ints]:
    """Each component's unit, and its two branches, with -1 for none."""
    units = [component.elements[0] if component.kind == "unit" else -1 for component in components]
    branches = [(-1, -1) if component.kind == "unit" else (*component.elements, -1)[:2] for component in components]
    return np.array(units, dtype=np.int64), np.array(branches, dtype=np.int64).reshape(-1, 2)


def _joined(parts: list[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *parts])


def _visits_per_h(component: Component) -> Floats:
    return component.probability[1:] / np.nan_to_num(component.stay_h, nan=ASSUMED_STAY_H)

"""Interchangeable components, merged so that the search solves each distinct state once.

A group has levels, from 0 (all well) upwards. For identical two-state components the level is how
many are out; for a multi-state unit, which stands alone, it is the unit's state.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from reliability.components import Component
from reliability.evaluator import States
from reliability.system import System
from scenarios.arrays import Floats, Ints
from scenarios.grid import name_order


@dataclass(frozen=True)
class Member:
    """A component in a cut set: in this state or a worse one."""

    component: Component
    state: int

    @cached_property
    def probability(self) -> float:
        return float(self.component.probability[self.state :].sum())


@dataclass(frozen=True, eq=False)
class Group:
    components: tuple[Component, ...]

    @property
    def is_multi_state(self) -> bool:
        return len(self.components[0].share) > 2

    @cached_property
    def probability(self) -> Floats:
        """Of each level."""
        if self.is_multi_state:
            return self.components[0].probability
        count, (up, down) = len(self.components), self.components[0].probability
        return np.array([comb(count, out) * down**out * up ** (count - out) for out in range(count + 1)])

    @cached_property
    def departures_per_h(self) -> Floats:
        """The rate of leaving each level."""
        first = self.components[0]
        leaving = np.append(first.visits_per_h.sum() / first.probability[0], 1 / first.stay_h)
        out = np.arange(len(self.components) + 1)
        return leaving if self.is_multi_state else out[::-1] * leaving[0] + out * leaving[1]

    def crossings_per_h(self, given: Floats) -> float:
        """How often this group's repairs end a condition whose probability at each level is given."""
        if self.is_multi_state:
            return float(self.components[0].visits_per_h @ (given[1:] - given[0]))
        repairs_per_h = self.probability[1:] * np.arange(1, len(given)) / self.components[0].stay_h[0]
        return float(repairs_per_h @ np.diff(given))

    def lost_mw(self, system: System) -> Floats:
        """The capacity lost at each level."""
        first = self.components[0]
        size_mw = system.grid.units.capacity_mw[first.elements[0]] if first.kind == "unit" else 0.0
        lost_mw = size_mw * (first.share[0] - first.share)
        return lost_mw if self.is_multi_state else lost_mw[1] * np.arange(len(self.components) + 1)

    @cached_property
    def _first_outages(self) -> list[Member]:
        return [Member(component, 1) for component in self.components]

    def choices(self, level: int) -> int:
        return 1 if self.is_multi_state else comb(len(self.components), level)

    def members(self, level: int) -> list[tuple[Member, ...]]:
        """Every choice of components that this level stands for."""
        if self.is_multi_state:
            return [(Member(self.components[0], level),)]
        return list(combinations(self._first_outages, level))


def merge_components(system: System, *, merge: bool = True) -> list[Group]:
    """The likeliest to fail come first."""
    by_identity: dict[Hashable, list[Component]] = defaultdict(list)
    in_common_mode = {k for c in system.components if c.kind == "common mode" for k in c.elements}
    for component in system.failing:
        alone = (
            not merge
            or len(component.share) > 2
            or component.kind == "common mode"
            or (component.kind == "unit" and system.grid.units.follows_series[component.elements[0]])
            or (component.kind == "branch" and component.elements[0] in in_common_mode)
        )
        by_identity[component.name if alone else _identity(system, component)].append(component)
    groups = [Group(tuple(components)) for components in by_identity.values()]
    return sorted(groups, key=lambda group: -group.probability[1:].sum())


def _identity(system: System, component: Component) -> Hashable:
    """Everything about a unit or branch that the models can see."""
    table = system.grid.units if component.kind == "unit" else system.grid.branches
    unseen = ("names", "cost_per_mwh", "loading_order")
    data = [column[component.elements[0]] for name, column in vars(table).items() if name not in unseen]
    outages = np.concatenate([component.share, component.probability, component.stay_h])
    return component.kind, tuple(data), outages.tobytes()


def member_label(system: System, member: Member) -> str:
    """`G22` for an outage, and `G22@200MW` for a derating to 200 MW or less."""
    component = member.component
    if component.share[member.state] == 0:
        return component.name
    left_mw = component.share[member.state] * system.grid.units.capacity_mw[component.elements[0]]
    return f"{component.name}@{left_mw:g}MW"


def member_order(member: Member) -> tuple[int, tuple[list[str | int], str]]:
    return ("unit", "branch", "common mode").index(member.component.kind), name_order(member.component.name)


def levels_of(steps: Ints) -> Ints:
    """A state is a sorted row of groups, each repeated once per level. This gives each entry's level."""
    levels = np.ones(steps.shape, np.int64)
    for column in range(1, steps.shape[1]):
        levels[:, column] += levels[:, column - 1] * (steps[:, column] == steps[:, column - 1])
    return levels


class StateBuilder:
    """Turns rows of groups into the states that the evaluator takes."""

    def __init__(self, system: System, groups: list[Group]) -> None:
        self.system = system
        shape = (len(groups), max((len(group.probability) for group in groups), default=1))
        self._unit, self._share = np.full(shape, -1), np.zeros(shape)
        self._branches = np.full((2, *shape), -1)
        for index, group in enumerate(groups):
            for level in range(1, len(group.probability)):
                component = group.components[0 if group.is_multi_state else level - 1]
                if component.kind == "unit":
                    self._unit[index, level] = component.elements[0]
                    self._share[index, level] = component.share[level if group.is_multi_state else 1]
                else:
                    self._branches[: len(component.elements), index, level] = component.elements

    def build(self, steps: Ints) -> States:
        states = self.system.best_states(len(steps))
        for group, level in zip(steps.T, levels_of(steps).T, strict=True):
            unit = self._unit[group, level]
            rows = np.flatnonzero(unit >= 0)
            states.unit_share[rows, unit[rows]] = self._share[group, level][rows]
            for branch in self._branches[:, group, level]:
                states.branch_up[branch >= 0, branch[branch >= 0]] = False
        return states

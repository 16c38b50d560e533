"""The states of the groups, and which follow from which.

A state is a sorted row of groups, each repeated once per level; see `levels_of`.
"""

import numpy as np

from reliability.cut_sets.groups import Group, levels_of
from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError

MOST_CANDIDATES = 10_000_000  # in one wave


class TooManyStates(InputError):
    pass


class Lattice:
    """The groups must come likeliest to fail first, as `merge_components` gives them."""

    def __init__(self, groups: list[Group]) -> None:
        self._top_level = np.array([len(group.probability) - 1 for group in groups], dtype=np.int64)
        self._multi_state = np.array([group.is_multi_state for group in groups], dtype=bool)
        # A state's key is the sum of its groups' keys. Two states share one with a chance of 2^-64.
        self._key = np.random.default_rng(0).integers(2**64, size=len(groups), dtype=np.uint64)
        self._all_well = float(np.prod([group.probability[0] for group in groups]))
        self._odds = self.by_level([_ratios(group.probability) for group in groups])
        self._further = self.by_level([_ratios(np.cumsum(group.probability[::-1])[::-1]) for group in groups])

    def by_level(self, steps_up: list[Floats]) -> Floats:
        """Groups x levels, from each group's value for the step to level 1, 2 and so on."""
        table = np.zeros((len(steps_up), self._top_level.max(initial=0) + 2))
        for group, values in enumerate(steps_up):
            table[group, 1 : len(values) + 1] = values
        return table

    def total(self, by_level: list[Floats], steps: Ints) -> Floats:
        """For each state, the sum over the groups of a value that depends on their level."""
        changes = self.by_level([np.diff(values) for values in by_level])
        return sum(float(values[0]) for values in by_level) + changes[steps, levels_of(steps)].sum(axis=1)

    def probability(self, steps: Ints) -> Floats:
        """Of exactly this state."""
        return self._all_well * self._odds[steps, levels_of(steps)].prod(axis=1)

    def reach(self, steps: Ints) -> Floats:
        """The probability of this state or a worse one. It never rises with a further step."""
        return self._further[steps, levels_of(steps)].prod(axis=1)

    def order(self, steps: Ints) -> Ints:
        """How many components are not at their best."""
        return (~(self._multi_state[steps] & (levels_of(steps) > 1))).sum(axis=1)

    def successors(self, parents: Ints, order: int, cutoff: float) -> tuple[Ints, Ints]:
        """The states within the limits whose every predecessor is a parent, and those parents' rows."""
        steps = self._extended(parents, order, cutoff)
        within = levels_of(steps)[:, -1] <= self._top_level[steps[:, -1]]
        steps = steps[within & (self.order(steps) <= order) & (self.reach(steps) >= cutoff)]
        known = self._key[parents].sum(axis=1)
        by_key, wanted = np.argsort(known), self._key[steps].sum(axis=1)[:, None] - self._key[steps]
        rows = by_key[np.minimum(np.searchsorted(known[by_key], wanted), len(known) - 1)]
        found = (known[rows] == wanted).all(axis=1)
        return steps[found], rows[found]

    def _extended(self, parents: Ints, order: int, cutoff: float) -> Ints:
        """Each parent with one more step, in its last group or a later one."""
        first = parents[:, -1] if parents.shape[1] else np.zeros(len(parents), np.int64)
        needed = cutoff / np.maximum(self.reach(parents), 1e-300) * (1 - 1e-9)
        end = np.searchsorted(-self._further[:, 1], -needed, side="right") * (self.order(parents) < order)
        counts = np.maximum(end - first, 1 if parents.shape[1] else 0)
        if parents.shape[1]:  # at the full order only a multi-state unit can still step, by derating further
            counts *= (end > 0) | self._multi_state[first] | (self.order(parents) < order)
        if counts.sum() > MOST_CANDIDATES:
            raise TooManyStates(
                f"outages of order {parents.shape[1] + 1} make {counts.sum():,} states, and the limit is "
                f"{MOST_CANDIDATES:,}; choose a lower --order, or a --cutoff"
            )
        parent = np.repeat(np.arange(len(parents)), counts)
        added = first[parent] + np.arange(len(parent)) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.column_stack([parents[parent], added])


def _ratios(values: Floats) -> Floats:
    return np.divide(values[1:], values[:-1], out=np.zeros(len(values) - 1), where=values[:-1] > 0)

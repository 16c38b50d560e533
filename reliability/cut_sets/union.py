"""The exact probability that at least one cut set has failed.

The sets are split on one group at a time, and into independent families wherever they share no group.
Equal sub-problems are solved once, so the result is a decision diagram.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from scenarios.arrays import Floats

NEVER, ALWAYS = 0, 1
EITHER = -1  # in place of a group: the node fails when any of its independent children does
MOST_WORK = 30_000_000  # comparisons of one set with another; a few seconds
DEEPEST = 300

Family = frozenset[int]  # each set as bits: a group at level k sets the first k of that group's bits


class TooIntricate(Exception):
    """The diagram would take too long to build."""


@dataclass
class Diagram:
    """Nodes come after their children. A node for a group has one child for each of its levels."""

    groups: list[int] = field(default_factory=lambda: [EITHER, EITHER])
    children: list[tuple[int, ...]] = field(default_factory=lambda: [(), ()])
    root: int = NEVER

    def node_probabilities(self, level_probability: Sequence[Floats]) -> list[float]:
        levels = [probability.tolist() for probability in level_probability]
        values = [0.0, 1.0]
        for group, children in zip(self.groups[2:], self.children[2:], strict=True):
            value = 0.0
            if group == EITHER:
                for child in children:
                    value += (1 - value) * values[child]
            else:
                for chance, child in zip(levels[group], children, strict=True):
                    value += chance * values[child]
            values.append(value)
        return values

    def probability(self, level_probability: Sequence[Floats]) -> float:
        return self.node_probabilities(level_probability)[self.root]

    def given_each_level(self, level_probability: Sequence[Floats]) -> list[Floats]:
        """The probability with each group held at each of its levels, from one backward pass."""
        values, pull = self.node_probabilities(level_probability), [0.0] * len(self.groups)
        levels = [probability.tolist() for probability in level_probability]
        changes = [[0.0] * len(probability) for probability in levels]
        pull[self.root] = 1.0  # how much the root moves with each node
        for node in range(len(self.groups) - 1, ALWAYS, -1):
            group = self.groups[node]
            for level, child in enumerate(self.children[node]):
                if group == EITHER:
                    pull[child] += pull[node] * (1 - values[node]) / max(1 - values[child], 1e-300)
                else:
                    pull[child] += pull[node] * levels[group][level]
                    changes[group][level] += pull[node] * (values[child] - values[node])
        return [np.clip(values[self.root] + np.array(change), 0, 1) for change in changes]


class _Builder:
    def __init__(self, top_levels: Sequence[int]) -> None:
        self.top_levels = top_levels
        self.first_bit = [0, *np.cumsum(top_levels, dtype=np.int64).tolist()]
        self.diagram, self.work = Diagram(), 0
        self._nodes: dict[Family, int] = {frozenset(): NEVER}
        self._groups_of: dict[int, tuple[int, ...]] = {}
        self._group_at = np.repeat(np.arange(len(top_levels)), top_levels).tolist()

    def bits(self, group: int, level: int) -> int:
        return ((1 << level) - 1) << self.first_bit[group]

    def groups_of(self, bits: int) -> tuple[int, ...]:
        if bits not in self._groups_of:
            groups, rest = [], bits
            while rest:
                groups.append(self._group_at[rest.bit_length() - 1])
                rest &= (1 << self.first_bit[groups[-1]]) - 1
            self._groups_of[bits] = tuple(groups)
        return self._groups_of[bits]

    def node(self, family: Family, depth: int = 0) -> int:
        if 0 in family:
            return ALWAYS
        if family not in self._nodes:
            self.work += 20 * len(family)
            if self.work > MOST_WORK or depth > DEEPEST:
                raise TooIntricate
            group, parts = EITHER, self._independent_parts(family)
            if len(parts) == 1:
                counts = Counter(group for bits in family for group in self.groups_of(bits))
                group = max(counts, key=lambda candidate: (counts[candidate], candidate))
                parts = self._given_each_level(family, group)
            children = tuple([self.node(part, depth + 1) for part in parts])
            self._nodes[family] = len(self.diagram.groups)
            self.diagram.groups.append(group)
            self.diagram.children.append(children)
        return self._nodes[family]

    def _independent_parts(self, family: Family) -> list[Family]:
        spans: list[int] = []
        for bits in family:
            touching = [span for span in spans if span & bits]
            if len(touching) != 1 or bits & ~touching[0]:
                spans = [span for span in spans if not span & bits] + [sum(touching) | bits]
        if len(spans) == 1:
            return [family]
        return [frozenset(bits for bits in family if bits & span) for span in sorted(spans)]

    def _given_each_level(self, family: Family, group: int) -> list[Family]:
        """What must still fail at each level of the group, with sets that hold another dropped."""
        own = self.bits(group, self.top_levels[group])
        families = [frozenset(bits for bits in family if not bits & own)]
        for level in range(1, self.top_levels[group] + 1):
            needed = self.bits(group, level)
            eased = [bits & ~own for bits in family if bits & own == needed]
            kept = list(families[-1])
            for smaller in eased:
                self.work += len(kept)
                kept = [bits for bits in kept if bits & smaller != smaller]
            families.append(frozenset(kept + eased))
        return families


def union_diagram(cut_sets: Sequence[Sequence[int]], top_levels: Sequence[int]) -> Diagram:
    """Each cut set lists its groups, once for each level. None may contain another."""
    builder = _Builder(top_levels)
    family = frozenset(sum(builder.bits(*pair) for pair in Counter(steps).items()) for steps in cut_sets)
    builder.diagram.root = builder.node(family)
    return builder.diagram


def affordable_union(cut_sets: Sequence[Sequence[int]], level_probability: Sequence[Floats]) -> tuple[Diagram, bool]:
    """The diagram, and whether it holds every set. If not it holds the likeliest, for a lower bound."""
    top_levels = [len(probability) - 1 for probability in level_probability]

    def chance(steps: Sequence[int]) -> float:
        return float(np.prod([level_probability[group][level:].sum() for group, level in Counter(steps).items()]))

    kept = list(cut_sets)
    while True:
        try:
            return union_diagram(kept, top_levels), len(kept) == len(cut_sets)
        except TooIntricate:
            kept = sorted(kept, key=chance, reverse=True)[: len(kept) // 3]

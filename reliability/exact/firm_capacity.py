"""The distribution of the capacity that would remain after the loss of the largest unit.

The method is that of Karki, "Reliability Evaluation of Small Isolated Power Systems": condition on the
largest units in turn, until the largest available one is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliability.exact.capacity_table import CapacityTable
from reliability.exact.convolution import NEGLIGIBLE, Branch, Scale, Spread, Unit, mix

_KNOWN = 2**62  # stands for any largest unit that no unit still to come can pass


@dataclass(frozen=True, eq=False)
class FirmCapacity:
    total: CapacityTable
    parts: tuple[tuple[float, CapacityTable], ...]  # each size of the loss with the capacity left; they add up to 1
    knows_every_loss: bool  # else one part merges many sizes


def after_fixed_loss(total: CapacityTable, loss_mw: float) -> FirmCapacity:
    return FirmCapacity(total, ((loss_mw, replace(total, level_mw=total.level_mw - loss_mw)),), True)


def after_largest_loss(
    tried: Sequence[Unit], others: Sequence[Unit], scale: Scale, with_rates: bool, keep_apart: bool
) -> FirmCapacity:
    """The loss is that of the largest available among `tried`."""
    tried = sorted(tried, key=lambda unit: -unit.level_mw[0])
    head = tried[: _deciding_count(tried)]
    rest = sorted([*others, *tried[len(head) :]], key=lambda unit: unit.level_mw[0])
    base = Spread.of_nothing(scale, with_rates).plus_all(rest, scale)
    by_largest = {0: base}
    for position, unit in enumerate(head):
        next_size = int(scale.steps(head[position + 1].level_mw)[0]) if position + 1 < len(head) else 0
        branches: dict[int, list[Branch]] = {}
        for largest, spread in by_largest.items():
            for state, size in enumerate(scale.steps(unit.level_mw).tolist()):
                key = max(largest, size) if keep_apart or max(largest, size) < next_size else _KNOWN
                branches.setdefault(key, []).append(Branch(spread, min(largest, size), unit, state))
        by_largest = {largest: mix(group) for largest, group in branches.items()}
    bias_mw = sum(map(scale.bias_mw, [*tried, *others]))
    parts = tuple((size * scale.step_mw, CapacityTable.of(left, scale, bias_mw)) for size, left in by_largest.items())
    return FirmCapacity(CapacityTable.of(base.plus_all(head, scale), scale, bias_mw), parts, keep_apart)


def _deciding_count(units: Sequence[Unit]) -> int:
    """How many of the largest units it takes before a later one is all but never the largest available."""
    for count in range(8, len(units), 4):
        below = [unit.probability[unit.level_mw < units[count].level_mw[0]].sum() for unit in units[:count]]
        if np.prod(below) < NEGLIGIBLE:
            return count
    return len(units)

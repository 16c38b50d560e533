"""Delivery points grouped as the Canadian Electricity Association does: by supply type and voltage class."""

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.grid import Grid

CLASS_FLOORS_KV = (50, 100, 200, 300)  # of classes 1 to 4; class 0 is below them
ALL = "all"
Group = tuple[str, str]  # supply type, voltage class


def group_members(supply_type: list[str], voltage_kv: Floats) -> dict[Group, Bools]:
    """The groups that have members, the total first. A point of unknown type or voltage is only in the totals."""
    classes = np.where(np.isnan(voltage_kv), "", np.searchsorted(CLASS_FLOORS_KV, voltage_kv, side="right").astype(str))
    types = np.array(supply_type, dtype=str)
    groups = {
        (kind, level): ((types == kind) | (kind == ALL)) & ((classes == level) | (level == ALL))
        for kind in (ALL, "single", "multi")
        for level in (ALL, *"01234")
    }
    return {group: members for group, members in groups.items() if members.any()}


def bus_groups(grid: Grid, has_load: Bools) -> dict[Group, Bools]:
    """Over all buses. One with no `supply_type` is single if one branch's loss leaves it without generation."""
    inferred = np.where(_behind_one_branch(grid), "single", "multi")
    types = [given or str(guess) for given, guess in zip(grid.buses.supply_type, inferred, strict=True)]
    groups = {group: members & has_load for group, members in group_members(types, grid.buses.base_kv).items()}
    return {group: members for group, members in groups.items() if members.any()}


def _behind_one_branch(grid: Grid) -> Bools:
    """A depth-first search from the generating buses finds the bridges with no generation beyond them."""
    count = len(grid.buses)
    links: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, (near, far) in enumerate(
        zip(grid.branches.from_bus.tolist(), grid.branches.to_bus.tolist(), strict=True)
    ):
        links[near].append((far, branch))
        links[far].append((near, branch))
    generates = np.isin(np.arange(count), grid.units.bus[grid.units.capacity_mw > 0])
    visited: list[int] = []
    entered, lowest, behind = [-1] * count, [0] * count, np.zeros(count, dtype=bool)
    for root in (root for root in np.flatnonzero(generates).tolist() if entered[root] < 0):
        stack = [(root, -1, iter(links[root]))]
        while stack:
            bus, way_in, onward = stack[-1]
            if entered[bus] < 0:
                entered[bus] = lowest[bus] = len(visited)
                visited.append(bus)
            other, branch = next(onward, (-1, -1))
            if other < 0:
                stack.pop()
                if stack and lowest[bus] == entered[bus]:
                    beyond = visited[entered[bus] :]
                    behind[beyond] |= not generates[beyond].any()
                elif stack:
                    lowest[stack[-1][0]] = min(lowest[stack[-1][0]], lowest[bus])
            elif entered[other] < 0:
                stack.append((other, branch, iter(links[other])))
            elif branch != way_in:
                lowest[bus] = min(lowest[bus], entered[other])
    return behind

"""Shedding policies: who loses load when there is a choice.

Every policy cuts the loads into blocks and puts the blocks in tiers. Tier 0 is shed first, and the
blocks of one tier share in proportion to their size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import shortest_path

from formulations.rules import Rules
from formulations.state import State, bus_links
from scenarios.arrays import Bools, Floats, Ints
from scenarios.errors import InputError
from scenarios.grid import Grid

# Tier costs that rise unevenly, so that no exchange of load between tiers comes out exactly level.
TIER_COST_EXPONENT = 1.1


@dataclass(frozen=True, eq=False)
class Blocks:
    bus: Ints
    share: Floats  # of the bus's load
    tier: Ints

    def __len__(self) -> int:
        return len(self.bus)

    def size_mw(self, load_mw: Floats) -> Floats:
        return np.maximum(load_mw[..., self.bus], 0) * self.share

    def by_bus(self, block_mw: Floats, bus_count: int) -> Floats:
        return np.bincount(self.bus, block_mw, minlength=bus_count).astype(np.float64)


def default_policy(grid: Grid, network: str) -> str:
    if network == "ac":
        return "least"
    return "proportional" if np.isnan(grid.buses.priority).all() else "priority"


def load_blocks(grid: Grid, rules: Rules) -> Blocks:
    """Li's blocks shed the first slice of every bus, in priority order, before any second slice."""
    count = len(grid.buses)
    shares = [1 / rules.load_blocks] * int(rules.load_blocks)
    if rules.shedding == "pass-2":
        shares = [rules.interruptible_share, 1 - rules.interruptible_share]
    tier: Ints = np.zeros(count * len(shares), np.int64)
    if rules.shedding == "priority":
        if np.isnan(grid.buses.priority).all():
            raise InputError("--shedding priority needs a priority column in the buses table")
        tier = np.concatenate([_priority_tiers(grid) + count * part for part in range(len(shares))])
    return Blocks(np.tile(np.arange(count), len(shares)), np.repeat(np.array(shares, dtype=float), count), tier)


class Tiers:
    """The tier of each block in each state.

    Huang's Pass-I sheds first at the buses at, or one branch from, a failed element, then ever further
    away. Pass-II first sheds interruptible load there, then two branches away, and only then firm load.
    """

    def __init__(self, grid: Grid, rules: Rules, blocks: Blocks) -> None:
        self._grid, self._rules, self._fixed = grid, rules, blocks.tier[None]

    @cached_property
    def _rings(self) -> Ints:
        """Buses x buses: 0 within one branch, and one more for each further branch."""
        hops = shortest_path(bus_links(self._grid), directed=False, unweighted=True)
        return np.clip(hops - 1, 0, len(hops)).astype(np.int64)

    def of(self, unit_share: Floats, branch_up: Bools) -> Ints:
        """One row for each state, or a single row that serves them all."""
        if not self._rules.follows_outages:
            return self._fixed
        grid = self._grid
        failed = np.hstack([(unit_share < 1) & ~grid.units.follows_series, ~branch_up, ~branch_up])
        buses = np.concatenate([grid.units.bus, grid.branches.from_bus, grid.branches.to_bus])
        ring = np.full((len(failed), len(grid.buses)), len(grid.buses))
        for element in np.flatnonzero(failed.any(axis=0)):
            ring[failed[:, element]] = np.minimum(ring[failed[:, element]], self._rings[buses[element]])
        if self._rules.shedding == "pass-1":
            return ring
        return np.hstack([np.where(ring <= 1, ring, ring + 2), ring + 2])

    def in_state(self, state: State) -> Ints:
        return self.of(state.unit_share[None], state.branch_up[None])[0]


def _priority_tiers(grid: Grid) -> Ints:
    """Priority 1 is shed last, and a bus with none is shed first."""
    priority = np.nan_to_num(grid.buses.priority, nan=np.inf)
    return np.unique(-priority, return_inverse=True)[1].astype(np.int64)


def tier_cost(tier: Ints) -> Floats:
    return ((tier + 1) / (tier.max() + 1)) ** TIER_COST_EXPONENT

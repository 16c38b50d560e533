"""Exact DC curtailment without the solver.

Each island first gets its single-bus answer, with units sharing the load in proportion to their
capacity. Total capacity bounds the shortfall from below, so if the flows fit that answer is optimal.
If not, the state is redispatched.
"""

from dataclasses import dataclass

import numpy as np

from formulations.rules import LINEAR_TOLERANCE_MW
from formulations.screens.bundle import Bundle
from formulations.screens.compiled import helper, inlined, kernel
from formulations.screens.dc_flows import (
    FLOW_TOLERANCE_MW,
    compute_flows,
    differ,
    set_topology,
)
from formulations.screens.dc_network import copy_into, fill
from formulations.screens.dc_redispatch import Dispatcher, block_size_mw, bus_supply_mw, redispatch
from scenarios.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Findings(Bundle):
    """By row. They start at zero."""

    shed_mw: Floats  # by bus
    settled: Bools
    loses_load: Bools
    overloaded: Bools  # by branch, under the single-bus answer


@kernel
def settle_all(
    work: Dispatcher,
    unit_share: Floats,
    branch_up: Bools,
    tier: Ints,
    state_of: Ints,
    load_mw: Floats,
    nested: bool,
    found: Findings,
) -> None:
    """Settle each row of `load_mw` in its state `state_of[row]`.

    `nested` says that a state's rows are multiples of one load and that no phase shifter drives a flow.
    A feasible dispatch then scales down with the load, so a safe row proves every lower one safe.
    """
    first, usable = 0, False
    fill(work.last_output_mw, 0.0)  # so that not even the rounding depends on an earlier call
    while first < len(state_of):
        state, end = state_of[first], first + 1
        while end < len(state_of) and state_of[end] == state:
            end += 1
        set_units(work, unit_share[state])
        if first == 0 or differ(branch_up[state], branch_up[state_of[first - 1]]):
            usable = set_topology(work.network, work.topology, branch_up[state])
        if usable:
            _settle_rows(work, tier[min(state, len(tier) - 1)], load_mw, first, end, nested, found)
        first = end


@inlined
def _settle_rows(
    work: Dispatcher, tier: Ints, load_mw: Floats, first: int, end: int, nested: bool, found: Findings
) -> None:
    highest, safe_mw, fits_when_safe = _highest_row(load_mw, first, end), -1.0, False
    for turn in range(first, end):
        row = highest if turn == first else first if turn == highest else turn
        size_mw, shed_mw = _size_mw(load_mw[row]), found.shed_mw[row]
        if size_mw <= safe_mw:
            found.settled[row] = True
            if not fits_when_safe:
                _mark_overloads(work, work.safe_flow_mw, size_mw / safe_mw, found.overloaded[row])
            continue
        _try_single_bus_answer(work, load_mw[row], tier, shed_mw)
        fits = not _mark_overloads(work, work.flow_mw, 1.0, found.overloaded[row])
        if not fits:
            copy_into(work.first_flow_mw, work.flow_mw)
        found.settled[row] = fits or redispatch(work, load_mw[row], tier, shed_mw)
        found.loses_load[row] = _drop_noise(shed_mw)
        if nested and found.settled[row] and not found.loses_load[row]:
            safe_mw, fits_when_safe = size_mw, fits
            copy_into(work.safe_flow_mw, work.first_flow_mw)


@inlined
def _size_mw(by_bus_mw: Floats) -> float:
    total_mw = 0.0
    for bus in range(len(by_bus_mw)):
        total_mw += abs(by_bus_mw[bus])
    return total_mw


@inlined
def _highest_row(load_mw: Floats, first: int, end: int) -> int:
    highest, highest_mw = first, -1.0
    for row in range(first, end):
        size_mw = _size_mw(load_mw[row])
        if size_mw > highest_mw:
            highest, highest_mw = row, size_mw
    return highest


@inlined
def set_units(work: Dispatcher, unit_share: Floats) -> None:
    for bus in range(len(work.available_mw)):
        work.available_mw[bus] = 0.0
    for unit in range(len(unit_share)):
        work.available_mw[work.unit_bus[unit]] += unit_share[unit] * work.unit_mw[unit]


@inlined
def _try_single_bus_answer(work: Dispatcher, load_mw: Floats, tier: Ints, shed_mw: Floats) -> None:
    _dispatch_proportionally(work, load_mw)
    for island in range(work.topology.sizes[1]):
        short_mw = work.island_load_mw[island] - work.island_supply_mw[island]
        if short_mw > 0.0:
            _shed_by_tier(work, load_mw, tier, island, short_mw, shed_mw)
    for bus in range(len(load_mw)):
        work.injection_mw[bus] = work.base_mw[bus] + shed_mw[bus]
    compute_flows(work.network, work.topology, work.injection_mw, work.flow_mw)


@helper
def _mark_overloads(work: Dispatcher, flow_mw: Floats, scale: float, overloaded: Bools) -> bool:
    count, rating_mw = 0, work.network.rating_mw
    for branch in range(len(overloaded)):
        is_over = abs(flow_mw[branch]) * scale > rating_mw[branch] + FLOW_TOLERANCE_MW
        overloaded[branch] = is_over
        count += is_over
    return count > 0


@inlined
def _drop_noise(shed_mw: Floats) -> bool:
    """Zero what is within the tolerance, and tell whether anything is left."""
    loses_load = _size_mw(shed_mw) > LINEAR_TOLERANCE_MW
    least_mw = LINEAR_TOLERANCE_MW / len(shed_mw) if loses_load else np.inf
    for bus in range(len(shed_mw)):
        shed_mw[bus] = shed_mw[bus] if shed_mw[bus] > least_mw else 0.0
    return loses_load


@inlined
def _dispatch_proportionally(work: Dispatcher, load_mw: Floats) -> None:
    island = work.topology.island
    for index in range(work.topology.sizes[1]):
        work.island_supply_mw[index] = work.island_load_mw[index] = 0.0
    for bus in range(len(load_mw)):
        work.island_supply_mw[island[bus]] += bus_supply_mw(work, load_mw, bus)
        work.island_load_mw[island[bus]] += max(load_mw[bus], 0.0)
    for bus in range(len(load_mw)):
        supply_mw, demand_mw = work.island_supply_mw[island[bus]], work.island_load_mw[island[bus]]
        loading = demand_mw / supply_mw if demand_mw < supply_mw else 1.0
        work.base_mw[bus] = loading * bus_supply_mw(work, load_mw, bus) - max(load_mw[bus], 0.0)


@inlined
def _shed_by_tier(work: Dispatcher, load_mw: Floats, tier: Ints, island: int, short_mw: float, shed_mw: Floats) -> None:
    share = work.tier_mw  # first each tier's load, then the share of it that is shed
    for index in range(len(share)):
        share[index] = 0.0
    for block in range(len(tier)):
        if work.topology.island[work.block_bus[block]] == island:
            share[tier[block]] += block_size_mw(work, load_mw, block)
    for index in range(len(share)):
        if share[index] > 0.0:
            taken_mw = min(short_mw, share[index])
            share[index] = taken_mw / share[index]
            short_mw -= taken_mw
    for block in range(len(tier)):
        if work.topology.island[work.block_bus[block]] == island:
            shed_mw[work.block_bus[block]] += share[tier[block]] * block_size_mw(work, load_mw, block)

"""Redispatch and shed by a dual simplex that takes in only the flow limits that are broken.

It solves the problem of `LinearCurtailment`, stage for stage, and declines whenever it cannot prove so.
"""

from dataclasses import dataclass

import numpy as np

from formulations.policies import TIER_COST_EXPONENT, Blocks
from formulations.rules import LINEAR_TOLERANCE_MW
from formulations.screens import dual_simplex as simplex
from formulations.screens.bundle import Bundle
from formulations.screens.compiled import helper, inlined
from formulations.screens.dc_flows import (
    MOST_OUTAGES,
    Topology,
    compute_flows,
    flow_sensitivity,
    new_topology,
    worst_overload,
)
from formulations.screens.dc_network import Network, copy_into, fill
from formulations.screens.dual_simplex import Tableau
from scenarios.arrays import Floats, Ints
from scenarios.grid import Grid

MOST_ROWS = 400


@dataclass(frozen=True, eq=False)
class Dispatcher(Bundle):
    """A system and the work space to dispatch it. Arrays are by bus unless they say otherwise."""

    network: Network
    topology: Topology
    tableau: Tableau
    unit_bus: Ints
    unit_mw: Floats
    block_bus: Ints
    block_share: Floats
    available_mw: Floats
    base_mw: Floats  # injection under the dispatch that is tried first, with nothing shed
    last_output_mw: Floats  # from the last redispatch; all zero before the first
    island_output_mw: Floats
    injection_mw: Floats
    flow_mw: Floats  # by branch, as are the next two
    first_flow_mw: Floats  # before redispatch
    safe_flow_mw: Floats  # the same, at the highest load found safe
    island_supply_mw: Floats
    island_load_mw: Floats
    tier_mw: Floats
    sensitivity: Floats
    update_weight: Floats
    variable_bus: Ints
    variable_sign: Floats
    movable: Floats  # by variable


def new_dispatcher(grid: Grid, network: Network, blocks: Blocks) -> Dispatcher:
    buses = len(grid.buses)
    columns = len(blocks) + 2 * buses
    return Dispatcher(
        network=network,
        topology=new_topology(network),
        tableau=simplex.new_tableau(MOST_ROWS, columns),
        unit_bus=grid.units.bus,
        unit_mw=grid.units.capacity_mw,
        block_bus=blocks.bus,
        block_share=blocks.share,
        available_mw=np.zeros(buses),
        base_mw=np.zeros(buses),
        last_output_mw=np.zeros(buses),
        island_output_mw=np.zeros(buses),
        injection_mw=np.zeros(buses),
        flow_mw=np.zeros(len(network.rating_mw)),
        first_flow_mw=np.zeros(len(network.rating_mw)),
        safe_flow_mw=np.zeros(len(network.rating_mw)),
        island_supply_mw=np.zeros(buses),
        island_load_mw=np.zeros(buses),
        tier_mw=np.zeros(len(blocks) + 3),
        sensitivity=np.zeros(buses),
        update_weight=np.zeros(MOST_OUTAGES + 1),
        variable_bus=np.zeros(columns, np.int64),
        variable_sign=np.zeros(columns),
        movable=np.zeros(columns + MOST_ROWS),
    )


@inlined
def bus_supply_mw(work: Dispatcher, load_mw: Floats, bus: int) -> float:
    return work.available_mw[bus] + max(-load_mw[bus], 0.0)


@inlined
def block_size_mw(work: Dispatcher, load_mw: Floats, block: int) -> float:
    return max(load_mw[work.block_bus[block]], 0.0) * work.block_share[block]


@helper
def redispatch(work: Dispatcher, load_mw: Floats, tier: Ints, shed_mw: Floats) -> bool:
    tableau = work.tableau
    _start_warm(work, load_mw)
    shed_count, move_count = _add_moves(work, load_mw, tier)
    for island in range(work.topology.sizes[1]):
        for variable in range(move_count):
            if work.topology.island[work.variable_bus[variable]] == island:
                tableau.coefficient[variable] = work.variable_sign[variable]
        short_mw = max(work.island_load_mw[island] - work.island_supply_mw[island], 0.0)
        if not simplex.add_row(tableau, 0.0, short_mw, short_mw):
            return False
    if not _meet_flow_limits(work, move_count):
        return False
    total_mw = 0.0
    for variable in range(shed_count):
        total_mw += tableau.value[variable]
    if total_mw > LINEAR_TOLERANCE_MW and not _level(work, shed_count, move_count):
        return False
    for bus in range(len(load_mw)):
        shed_mw[bus] = 0.0
    for variable in range(shed_count):
        shed_mw[work.variable_bus[variable]] += max(tableau.value[variable], 0.0)
    if tableau.sizes[simplex.ROWS] > work.topology.sizes[1]:  # the start broke a limit
        for bus in range(len(load_mw)):
            work.last_output_mw[bus] = max(work.injection_mw[bus] + max(load_mw[bus], 0.0) - shed_mw[bus], 0.0)
    return _islands_balance(work)


@inlined
def _start_warm(work: Dispatcher, load_mw: Floats) -> None:
    """Start from the last dispatch, scaled down or topped up to balance each island. Any start gives the same shed."""
    island, output_mw = work.topology.island, work.base_mw
    fill(work.island_output_mw[: work.topology.sizes[1]], 0.0)
    for bus in range(len(load_mw)):
        output_mw[bus] = min(work.last_output_mw[bus], bus_supply_mw(work, load_mw, bus))
        work.island_output_mw[island[bus]] += output_mw[bus]
    for bus in range(len(load_mw)):
        given_mw, supply_mw = work.island_output_mw[island[bus]], work.island_supply_mw[island[bus]]
        wanted_mw = min(work.island_load_mw[island[bus]], supply_mw)
        if wanted_mw < given_mw:
            output_mw[bus] *= wanted_mw / given_mw
        elif wanted_mw > given_mw:
            room_mw = bus_supply_mw(work, load_mw, bus) - output_mw[bus]
            output_mw[bus] += room_mw * (wanted_mw - given_mw) / (supply_mw - given_mw)
        work.base_mw[bus] = output_mw[bus] - max(load_mw[bus], 0.0)


@inlined
def _add_moves(work: Dispatcher, load_mw: Floats, tier: Ints) -> tuple[int, int]:
    """The variables: first each block's shed, then each bus's rise and fall from the base dispatch."""
    tableau = work.tableau
    tableau.sizes[0] = tableau.sizes[1] = tableau.sizes[2] = 0
    for block in range(len(tier)):
        size_mw = block_size_mw(work, load_mw, block)
        if size_mw > 0.0:
            cost = ((tier[block] + 1) / len(tier)) ** TIER_COST_EXPONENT
            variable = simplex.add_column(tableau, size_mw, 1.0, cost, simplex.uneven_cost(block))
            work.variable_bus[variable], work.variable_sign[variable] = work.block_bus[block], 1.0
    shed_count = tableau.sizes[simplex.VARIABLES]
    for bus in range(len(load_mw)):
        output_mw = work.base_mw[bus] + max(load_mw[bus], 0.0)
        for sign, room_mw in ((1.0, bus_supply_mw(work, load_mw, bus) - output_mw), (-1.0, output_mw)):
            if room_mw > 1e-11:
                variable = simplex.add_column(tableau, room_mw, 0.0, 0.0, simplex.uneven_cost(bus))
                work.variable_bus[variable], work.variable_sign[variable] = bus, sign
    return shed_count, tableau.sizes[simplex.VARIABLES]


@helper
def _meet_flow_limits(work: Dispatcher, move_count: int) -> bool:
    """Re-optimise until flows computed afresh from the injections break no rating."""
    tableau = work.tableau
    while simplex.restore(tableau):
        for bus in range(len(work.base_mw)):
            work.injection_mw[bus] = work.base_mw[bus]
        for variable in range(move_count):
            work.injection_mw[work.variable_bus[variable]] += work.variable_sign[variable] * tableau.value[variable]
        compute_flows(work.network, work.topology, work.injection_mw, work.flow_mw)
        branch = worst_overload(work.network, work.flow_mw)
        if branch < 0:
            return True
        flow_sensitivity(work.network, work.topology, branch, work.update_weight, work.sensitivity)
        for variable in range(move_count):
            tableau.coefficient[variable] = work.variable_sign[variable] * work.sensitivity[work.variable_bus[variable]]
        rating_mw = work.network.rating_mw[branch]
        if not simplex.add_row(tableau, work.flow_mw[branch], -rating_mw, rating_mw):
            break
    return False


@helper
def _level(work: Dispatcher, shed_count: int, move_count: int) -> bool:
    """The tie-break: while the optimum leaves blocks free, minimise the deepest cut among them."""
    tableau = work.tableau
    if not simplex.keep_optimal(tableau):
        return False
    copy_into(tableau.per_depth, tableau.upper[:shed_count])
    for _ in range(shed_count + 1):
        simplex.mark_movable(tableau, work.movable)
        free_shed_mw = 0.0
        for variable in range(shed_count):
            tableau.per_depth[variable] *= work.movable[variable]
            free_shed_mw += work.movable[variable] * tableau.value[variable]
        if free_shed_mw <= simplex.PRIMAL_TOLERANCE * shed_count:
            return True
        simplex.start_at_no_depth(tableau)
        if not _meet_flow_limits(work, move_count):
            return False
        simplex.hold_what_sets_depth(tableau)
    return False


@inlined
def _islands_balance(work: Dispatcher) -> bool:
    """A last guard against drift in the tableau."""
    mismatch_mw = work.sensitivity
    for island in range(work.topology.sizes[1]):
        mismatch_mw[island] = 0.0
    for bus in range(len(work.injection_mw)):
        mismatch_mw[work.topology.island[bus]] += work.injection_mw[bus]
    worst_mw = 0.0
    for island in range(work.topology.sizes[1]):
        worst_mw += abs(mismatch_mw[island])
    return worst_mw <= LINEAR_TOLERANCE_MW

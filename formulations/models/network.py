"""Network equations. Each function adds one physics to a block that already has its injections.

The block supplies `buses`, `injection_mw[bus]` and, for AC, `injection_mvar[bus]`. Buses and branches
are indexed by name.
"""

from collections.abc import Callable
from math import isfinite
from typing import Any

import numpy as np
import pyomo.environ as pyo

from scenarios.arrays import Floats
from scenarios.grid import Grid
from scenarios.schema import BASE_MVA

Block = Any  # a Pyomo block or model; Pyomo has no type annotations
Model = Any


def add_single_bus(block: Block, grid: Grid, rating_mw: Floats) -> None:
    """No network: supply and demand meet at one point."""
    block.balance_mw = pyo.Constraint(expr=sum(block.injection_mw[bus] for bus in block.buses) == 0)


def add_dc_network(block: Block, grid: Grid, rating_mw: Floats) -> None:
    """Lossless DC flow. An outage fixes `flow_mw` at zero and frees `open_gap_mw`: bounds alone change."""
    branches, names = grid.branches, grid.buses.names
    index = {name: position for position, name in enumerate(branches.names)}
    block.branches = pyo.Set(initialize=branches.names)
    block.angle_rad = pyo.Var(block.buses, initialize=0)
    backward_mw, susceptance = np.where(branches.is_link, branches.reverse_mw, rating_mw), branches.mw_per_rad.tolist()
    block.flow_mw = pyo.Var(block.branches, bounds=lambda _, n: (-backward_mw[index[n]], rating_mw[index[n]]))
    block.open_gap_mw = pyo.Var(
        block.branches, bounds=lambda _, n: (None, None) if branches.is_link[index[n]] else (0, 0)
    )

    @block.Constraint(block.branches)
    def flow_law(_: Block, name: str) -> Any:
        k = index[name]
        spread = block.angle_rad[names[branches.from_bus[k]]] - block.angle_rad[names[branches.to_bus[k]]]
        mw_per_rad = susceptance[k]
        return block.flow_mw[name] == mw_per_rad * (spread - float(branches.shift_rad[k])) + block.open_gap_mw[name]

    ends = _ends_by_bus(grid)

    @block.Constraint(block.buses)
    def balance_mw(_: Block, bus: str) -> Any:
        leaving = sum(block.flow_mw[name] * (1 if end == "from" else -1) for name, end in ends[bus])
        return block.injection_mw[bus] - leaving == 0


def add_ac_network(block: Block, grid: Grid, rating_mw: Floats) -> None:
    """Polar AC flow over pi-model branches. An outage sets the parameter `in_service` to zero."""
    buses = grid.buses
    at = {name: position for position, name in enumerate(buses.names)}
    rating = dict(zip(grid.branches.names, map(float, rating_mw), strict=True))
    block.branches = pyo.Set(initialize=grid.branches.names)
    block.ends = pyo.Set(initialize=("from", "to"))
    block.in_service = pyo.Param(block.branches, initialize=1.0, mutable=True)
    block.angle_rad = pyo.Var(block.buses, initialize=0)
    block.voltage_pu = pyo.Var(
        block.buses, initialize=1, bounds=lambda _, bus: (buses.v_min_pu[at[bus]], buses.v_max_pu[at[bus]])
    )
    block.shunt_share = pyo.Var(block.buses, initialize=1, bounds=(0, 1))
    links = {grid.branches.names[k]: k for k in np.flatnonzero(grid.branches.is_link)}
    block.link_mw = pyo.Var(
        list(links), initialize=0, bounds=lambda _, n: (-grid.branches.reverse_mw[links[n]], rating[n])
    )
    flows = _ac_flows(block, grid)
    for name in links:
        flows[name, "from"], flows[name, "to"] = ((sign * block.link_mw[name] / BASE_MVA, 0.0) for sign in (1, -1))
    block.flow_p_pu = pyo.Expression(block.branches, block.ends, rule=lambda _, name, end: flows[name, end][0])
    block.flow_q_pu = pyo.Expression(block.branches, block.ends, rule=lambda _, name, end: flows[name, end][1])
    ends = _ends_by_bus(grid)

    @block.Constraint(block.buses)
    def balance_mw(_: Block, bus: str) -> Any:
        # The load already holds what a shunt's conductance draws at 1 pu.
        extra_mw = float(buses.shunt_mw[at[bus]]) * (block.voltage_pu[bus] ** 2 - 1) if buses.shunt_mw[at[bus]] else 0
        return (block.injection_mw[bus] - extra_mw) / BASE_MVA - sum(block.flow_p_pu[end] for end in ends[bus]) == 0

    @block.Constraint(block.buses)
    def balance_mvar(_: Block, bus: str) -> Any:
        shunt_mvar = float(buses.shunt_mvar[at[bus]]) * block.shunt_share[bus] * block.voltage_pu[bus] ** 2
        supplied = (block.injection_mvar[bus] + shunt_mvar) / BASE_MVA
        return supplied - sum(block.flow_q_pu[end] for end in ends[bus]) == 0

    @block.Constraint(block.branches, block.ends)
    def thermal_limit(_: Block, name: str, end: str) -> Any:
        if not isfinite(rating[name]) or name in links:
            return pyo.Constraint.Skip
        return block.flow_p_pu[name, end] ** 2 + block.flow_q_pu[name, end] ** 2 <= (rating[name] / BASE_MVA) ** 2


def _ac_flows(block: Block, grid: Grid) -> dict[tuple[str, str], tuple[Any, Any]]:
    """The P and Q that enter each end of each branch, in per unit."""
    flows, admittances = {}, grid.branches.admittances_pu().T.tolist()
    for k, name in enumerate(grid.branches.names):
        near, far = (grid.buses.names[bus[k]] for bus in (grid.branches.from_bus, grid.branches.to_bus))
        y_ff, y_ft, y_tf, y_tt = admittances[k]
        product = block.voltage_pu[near] * block.voltage_pu[far]
        spread = block.angle_rad[near] - block.angle_rad[far]
        along, across = product * pyo.cos(spread), product * pyo.sin(spread)
        for end, bus, own, mutual, sign in (("from", near, y_ff, y_ft, 1), ("to", far, y_tt, y_tf, -1)):
            squared = block.voltage_pu[bus] ** 2
            p = own.real * squared + mutual.real * along + sign * mutual.imag * across
            q = -own.imag * squared - mutual.imag * along + sign * mutual.real * across
            flows[name, end] = block.in_service[name] * p, block.in_service[name] * q
    return flows


def _ends_by_bus(grid: Grid) -> dict[str, list[tuple[str, str]]]:
    ends: dict[str, list[tuple[str, str]]] = {bus: [] for bus in grid.buses.names}
    for k, name in enumerate(grid.branches.names):
        ends[grid.buses.names[grid.branches.from_bus[k]]].append((name, "from"))
        ends[grid.buses.names[grid.branches.to_bus[k]]].append((name, "to"))
    return ends


NETWORK_EQUATIONS: dict[str, Callable[[Block, Grid, Floats], None]] = {
    "none": add_single_bus,
    "dc": add_dc_network,
    "ac": add_ac_network,
}

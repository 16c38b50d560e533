"""The load-curtailment problem: serve as much load as the network and the available units allow.

The data of a state enter only as bounds and parameters (see `state_setting`), so one compiled model
serves every state. The AC objectives are J1 and J2 of Lami, "New Approaches to Composite Reliability
Assessment of Smart Power Systems", chapter 3.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.models.network import NETWORK_EQUATIONS, Block, Model
from formulations.policies import Blocks
from formulations.rules import Rules
from formulations.solvers.setting import Setting
from formulations.state import State, find_islands, sum_by_bus
from scenarios.arrays import Bools, Floats
from scenarios.grid import Grid
from scenarios.schema import BASE_MVA

J1_UNSERVED_WEIGHT = 1e3  # against losses; large enough that no load is shed merely to save them
J2_SMOOTHING_MVA = 1e-3  # rounds the tip of the cone, where the square root has no derivative


def curtailment_model(grid: Grid, rules: Rules, blocks: Blocks) -> Model:
    model = pyo.ConcreteModel(name=f"{rules.network} load curtailment")
    add_curtailment(model, grid, rules, blocks)
    model.total_shed_mw = pyo.Expression(expr=sum(model.shed_mw[k] for k in model.load_blocks))
    model.objective = pyo.Objective(expr=_objective(model, grid, rules, blocks))
    return model


def add_curtailment(block: Block, grid: Grid, rules: Rules, blocks: Blocks) -> None:
    """One hour's supply, demand and network."""
    block.buses = pyo.Set(initialize=grid.buses.names)
    block.load_blocks = pyo.Set(initialize=range(len(blocks)))
    block.load_mw = pyo.Var(block.buses, initialize=0)  # fixed by its bounds
    block.generation_mw = pyo.Var(block.buses, initialize=0)
    block.spill_mw = pyo.Var(block.buses, initialize=0)
    block.shed_mw = pyo.Var(block.load_blocks, initialize=0)
    shed_at: dict[str, Any] = dict.fromkeys(grid.buses.names, 0)
    for k, bus in enumerate(blocks.bus):
        shed_at[grid.buses.names[bus]] += block.shed_mw[k]
    block.bus_shed_mw = pyo.Expression(block.buses, rule=lambda _, bus: shed_at[bus])

    @block.Expression(block.buses)
    def injection_mw(_: Block, bus: str) -> Any:
        return block.generation_mw[bus] - block.spill_mw[bus] + block.bus_shed_mw[bus] - block.load_mw[bus]

    if rules.network == "ac":
        _add_reactive_power(block, grid, rules)
    NETWORK_EQUATIONS[rules.network](block, grid, grid.branches.rating_mw(rules.ratings))


def _add_reactive_power(block: Block, grid: Grid, rules: Rules) -> None:
    mvar_per_mw = dict(zip(grid.buses.names, map(float, grid.buses.mvar_per_mw), strict=True))
    fixed_mvar = dict(zip(grid.buses.names, map(float, grid.buses.fixed_mvar), strict=True))
    block.generation_mvar = pyo.Var(block.buses, initialize=0)
    if rules.separate_mvar:
        block.shed_mvar = pyo.Var(block.buses, initialize=0)
    else:
        block.shed_mvar = pyo.Expression(block.buses, rule=lambda _, b: mvar_per_mw[b] * block.bus_shed_mw[b])

    @block.Expression(block.buses)
    def injection_mvar(_: Block, bus: str) -> Any:
        load_mvar = mvar_per_mw[bus] * (block.load_mw[bus] + block.spill_mw[bus]) + fixed_mvar[bus]
        return block.generation_mvar[bus] + block.shed_mvar[bus] - load_mvar


def _objective(model: Model, grid: Grid, rules: Rules, blocks: Blocks) -> Any:
    buses = list(zip(grid.buses.names, map(float, grid.buses.mvar_per_mw), strict=True))
    if rules.objective == "j1":
        losses_mw = sum(model.injection_mw[bus] for bus in model.buses)
        unserved_mvar = sum(float(np.sign(ratio)) * model.shed_mvar[bus] for bus, ratio in buses)
        return losses_mw / J1_UNSERVED_WEIGHT + model.total_shed_mw + unserved_mvar
    if rules.objective == "j2" and rules.separate_mvar:
        return sum(
            pyo.sqrt(model.bus_shed_mw[bus] ** 2 + model.shed_mvar[bus] ** 2 + J2_SMOOTHING_MVA**2)
            for bus in model.buses
        )
    if rules.objective == "j2":
        return sum(float(np.hypot(1, ratio)) * model.bus_shed_mw[bus] for bus, ratio in buses)
    if rules.shedding == "least":
        return model.total_shed_mw
    return _policy_objective(model, rules)


def _policy_objective(model: Model, rules: Rules) -> Any:
    """Total MW at first. The solvers then change the weights to choose among the least sheds."""
    model.shed_weight = pyo.Param(model.load_blocks, initialize=1.0, mutable=True)
    weighted = sum(model.shed_weight[k] * model.shed_mw[k] for k in model.load_blocks)
    if rules.network == "ac":
        model.depth_weight = pyo.Param(model.load_blocks, initialize=0.0, mutable=True)
        model.allowed_shed_mw = pyo.Var(initialize=0)
        model.allowance = pyo.Constraint(expr=(model.total_shed_mw - model.allowed_shed_mw) / BASE_MVA == 0)
        return weighted + sum(model.depth_weight[k] * model.shed_mw[k] ** 2 for k in model.load_blocks)
    # Ties are broken by making the deepest cut, as a share of its block, as shallow as it can be.
    model.block_mw = pyo.Param(model.load_blocks, initialize=1.0, mutable=True)
    model.depth = pyo.Var(bounds=(0, 0))
    model.headroom_mw = pyo.Var(model.load_blocks)
    model.depth_limit = pyo.Constraint(
        model.load_blocks, rule=lambda m, k: m.shed_mw[k] + m.headroom_mw[k] - m.block_mw[k] * m.depth == 0
    )
    return weighted


def state_setting(grid: Grid, rules: Rules, blocks: Blocks, state: State) -> Setting:
    """The bounds and parameters that put the model in this state."""
    nothing = np.zeros(len(grid.buses))
    setting = Setting()
    setting.bounds["load_mw"] = state.load_mw, state.load_mw
    setting.bounds["generation_mw"] = nothing, state.available_mw(grid)
    setting.bounds["spill_mw"] = nothing, np.maximum(-state.load_mw, 0)
    setting.bounds["shed_mw"] = np.zeros(len(blocks)), blocks.size_mw(state.load_mw)
    if rules.network == "dc":
        gap_mw = np.where(state.branch_up & ~grid.branches.is_link, 0, np.inf)
        setting.bounds["flow_mw"] = _flow_bounds(grid, rules, state.branch_up)
        setting.bounds["open_gap_mw"] = -gap_mw, gap_mw
        setting.bounds["angle_rad"] = _angle_bounds(grid, state)
    if rules.network == "ac":
        _set_ac_state(setting, grid, rules, blocks, state)
    return setting


def _flow_bounds(grid: Grid, rules: Rules, carries: Bools) -> tuple[Floats, Floats]:
    lowest_mw, highest_mw = grid.branches.flow_range_mw(rules.ratings)
    return np.where(carries, lowest_mw, 0), np.where(carries, highest_mw, 0)


def _angle_bounds(grid: Grid, state: State) -> tuple[Floats, Floats]:
    """One angle in each island is the reference."""
    limit_rad = np.full(len(grid.buses), np.inf)
    limit_rad[np.unique(find_islands(grid, state.branch_up), return_index=True)[1]] = 0.0
    return -limit_rad, limit_rad


def dead_buses(grid: Grid, state: State) -> Bools:
    """Buses in an island with no supply or no load. Such an island is de-energised."""
    island = find_islands(grid, state.branch_up, through_links=True)
    supply_mw = np.bincount(island, state.available_mw(grid) + np.maximum(-state.load_mw, 0))
    load_mw = np.bincount(island, np.maximum(state.load_mw, 0))
    return ((supply_mw <= 0) | (load_mw <= 0))[island]


def _set_ac_state(setting: Setting, grid: Grid, rules: Rules, blocks: Blocks, state: State) -> None:
    buses, running = grid.buses, state.unit_share > 0
    dead = dead_buses(grid, state)
    setting.bounds["angle_rad"] = _angle_bounds(grid, state)
    setting.rebound("angle_rad", dead, 0.0, 0.0)
    setting.bounds["voltage_pu"] = np.where(dead, 1, buses.v_min_pu), np.where(dead, 1, buses.v_max_pu)
    setting.bounds["shunt_share"] = np.zeros(len(buses)), ((buses.shunt_mvar != 0) & ~dead).astype(float)
    setting.bounds["generation_mvar"] = (
        sum_by_bus(grid, running * grid.units.q_min_mvar),
        sum_by_bus(grid, running * grid.units.q_max_mvar),
    )
    carries, links = state.branch_up & ~dead[grid.branches.from_bus], grid.branches.is_link
    setting.parameters["in_service"] = carries.astype(float)
    lowest_mw, highest_mw = _flow_bounds(grid, rules, carries)
    setting.bounds["link_mw"] = lowest_mw[links], highest_mw[links]
    if rules.separate_mvar:
        load_mvar = buses.mvar_per_mw * np.maximum(state.load_mw, 0)
        setting.bounds["shed_mvar"] = np.minimum(load_mvar, 0), np.maximum(load_mvar, 0)
        setting.rebound("shed_mvar", dead, load_mvar, load_mvar)
    # A dead bus loses its load. Its generation is freed so that its balances keep a full-rank Jacobian.
    size_mw = blocks.size_mw(state.load_mw)
    setting.rebound("shed_mw", dead[blocks.bus], size_mw, size_mw)
    setting.rebound("spill_mw", dead, 0.0, 0.0)
    for name in ("generation_mw", "generation_mvar"):
        setting.rebound(name, dead, -np.inf, np.inf)

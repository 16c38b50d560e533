"""The smart-OPF: 24 hours of the curtailment problem, coupled by load that can move between them.

After Lami, "New Approaches to Composite Reliability Assessment of Smart Power Systems", chapter 5. The day
repeats, so whatever a resource defers it must make up within the 24 hours. As in the curtailment model, the
data of a day and a state enter only as bounds and parameters.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from formulations.day import HOURS, Day, Flexibility
from formulations.models.curtailment import add_curtailment, dead_buses, state_setting
from formulations.models.network import Model
from formulations.policies import Blocks
from formulations.rules import Rules
from formulations.solvers.setting import Setting
from formulations.state import State
from scenarios.arrays import Bools, Floats
from scenarios.grid import Grid

# Among the least unserved energies: spare firm load before charging, then move little, then by the hour's rank.
SHED_COST, EXPORT_COST, DEFER_COST = 4.0, 3.0, 1.5
TIE_WEIGHT = 1e-3  # where one objective must serve for both


def whole_buses(grid: Grid) -> Blocks:
    count = len(grid.buses)
    return Blocks(np.arange(count), np.ones(count), np.zeros(count, np.int64))


def smart_opf_model(grid: Grid, rules: Rules, flexible: Flexibility) -> Model:
    model = pyo.ConcreteModel(name=f"{rules.network} smart-OPF")
    model.hours, model.resources = pyo.Set(initialize=range(HOURS)), pyo.Set(initialize=range(len(flexible)))
    model.buses = pyo.Set(initialize=range(len(grid.buses)))
    model.hour = pyo.Block(model.hours, rule=lambda block, _: add_curtailment(block, grid, rules, whole_buses(grid)))
    for name in ("deferred_mw", "exported_mw", "taken_mw", "missed_mw", "owed_mw"):
        model.add_component(name, pyo.Var(model.resources, model.hours, initialize=0))
    model.daily_deferred_mw = pyo.Var(model.resources, initialize=0)
    model.usual_load_mw = pyo.Var(model.hours, model.buses, initialize=0)  # fixed by its bounds
    model.firm_given_up_mw = pyo.Var(model.hours, model.buses, initialize=0)
    model.rank = pyo.Param(model.hours, initialize=0.0, mutable=True)
    _add_coupling(model, grid, flexible)
    pairs = [(r, h) for r in model.resources for h in model.hours]
    model.shed_mw = pyo.Expression(model.hours, rule=lambda _, h: sum(model.hour[h].shed_mw.values()))
    model.unserved_mwh = pyo.Expression(expr=sum(model.shed_mw.values()) + sum(model.missed_mw.values()))
    model.preference = pyo.Expression(
        expr=sum((SHED_COST + model.rank[h]) * model.shed_mw[h] for h in model.hours)
        + sum(model.rank[h] * model.missed_mw[r, h] for r, h in pairs)
        + sum(DEFER_COST * model.deferred_mw[pair] + EXPORT_COST * model.exported_mw[pair] for pair in pairs)
    )
    model.objective = pyo.Objective(expr=model.unserved_mwh + TIE_WEIGHT * model.preference)
    return model


def _add_coupling(model: Model, grid: Grid, flexible: Flexibility) -> None:
    at_bus = [np.flatnonzero(flexible.bus == bus).tolist() for bus in model.buses]
    payback, round_trip = flexible.payback.tolist(), flexible.round_trip.tolist()

    @model.Constraint(model.hours, model.buses)
    def moved_load(_: Model, h: int, bus: int) -> Any:
        moved = sum(model.taken_mw[r, h] - model.deferred_mw[r, h] - model.exported_mw[r, h] for r in at_bus[bus])
        return model.hour[h].load_mw[grid.buses.names[bus]] == model.usual_load_mw[h, bus] + moved

    @model.Constraint(model.hours, model.buses)
    def firm_load(_: Model, h: int, bus: int) -> Any:
        deferred = sum(model.deferred_mw[r, h] for r in at_bus[bus] if not flexible.is_vehicle[r])
        return model.firm_given_up_mw[h, bus] == model.hour[h].shed_mw[bus] + deferred

    @model.Constraint(model.resources, model.hours)
    def energy(_: Model, r: int, h: int) -> Any:
        added = payback[r] * model.deferred_mw[r, h] + model.exported_mw[r, h] / round_trip[r]
        return (
            model.owed_mw[r, h]
            == model.owed_mw[r, (h - 1) % HOURS] + added - model.taken_mw[r, h] - model.missed_mw[r, h]
        )

    @model.Constraint(model.resources)
    def daily_total(_: Model, r: int) -> Any:
        return model.daily_deferred_mw[r] == sum(model.deferred_mw[r, h] for h in model.hours)


def hour_ranks(day: Day) -> Floats:
    """From 0 in the hour of highest load, where a loss that could fall in any hour is put. The steps are uneven."""
    order = np.argsort(-day.firm_mw.sum(axis=1).round(9), kind="stable")
    return (np.argsort(order) / HOURS) ** 1.1


def day_setting(grid: Grid, rules: Rules, day: Day, unit_share: Floats, branch_up: Bools) -> Setting:
    """`unit_share` is hours x units."""
    setting, flexible, firm_mw = Setting(parameters={"rank": hour_ranks(day)}), day.flexibility, day.firm_mw
    live, free = np.ones((len(flexible), HOURS), dtype=bool), np.full(len(grid.buses), np.inf)
    for hour in range(HOURS):
        own = state_setting(grid, rules, whole_buses(grid), State(unit_share[hour], branch_up, firm_mw[hour]))
        own.bounds["load_mw"] = -free, free
        setting.bounds |= {f"hour[{hour}].{name}": bounds for name, bounds in own.bounds.items()}
        setting.parameters |= {f"hour[{hour}].{name}": values for name, values in own.parameters.items()}
        if rules.network == "ac":  # an island with no supply is not energised, so its vehicles go without
            live[:, hour] = ~dead_buses(grid, State(unit_share[hour], branch_up, firm_mw[hour]))[flexible.bus]
    nothing, usual_mw = np.zeros(live.shape), flexible.defer_mw * flexible.is_vehicle[:, None]
    bounds = {
        "deferred_mw": (usual_mw * ~live, np.where(live, flexible.defer_mw, usual_mw)),
        "exported_mw": (nothing, flexible.export_mw * live),
        "taken_mw": (nothing, flexible.take_mw * live),
        "missed_mw": (nothing, usual_mw),
        "owed_mw": (nothing - flexible.ahead_mwh[:, None], flexible.owed_mwh),
        "daily_deferred_mw": (-np.ones(len(flexible)), flexible.daily_mwh),
        "usual_load_mw": (day.load_mw, day.load_mw),
        "firm_given_up_mw": (np.full(firm_mw.shape, -np.inf), firm_mw.clip(0) + 1e-9),
    }
    setting.bounds |= {name: (low.ravel(), high.ravel()) for name, (low, high) in bounds.items()}
    return setting

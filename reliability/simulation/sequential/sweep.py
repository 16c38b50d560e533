"""Walk through each year's events, and keep the spans of time that the screen cannot prove safe."""

from dataclasses import dataclass

import numpy as np

from formulations.screens.bundle import Bundle
from formulations.screens.compiled import helper, inlined, kernel
from formulations.screens.dc_flows import set_topology
from reliability.simulation.sequential.histories import LEAD_IN_H, Outages, Years, draw_year
from reliability.simulation.sequential.stretch_screen import (
    ALL_PROVED,
    CAPACITY,
    NOTHING_PROVED,
    Screen,
    add_capacity,
    hour_is_safe,
    screen_stretch,
    set_year_load,
)
from reliability.simulation.state_space import StateSpace, effects
from reliability.system import System
from scenarios.arrays import Bools, Floats, Ints

SPANS, STATES = 0, 1  # positions in `Suspects.counts`
TAIL, FIRST_TAIL, KEEP_UNTIL = 0, 1, 2  # positions in `Suspects.tail_h`
MAINTENANCE = -1.0
MOST_STATE_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Plant(Bundle):
    """What each state of `Outages` does to the units and branches, and their condition now."""

    state_unit: Ints  # -1 for a state that takes out branches
    state_share: Floats  # MAINTENANCE for a planned outage
    state_departures: Floats  # how much the state raises the rate of changes, per hour
    state_branches: Ints  # states x 2, padded with -1
    unit_bus: Ints
    unit_mw: Floats
    best_share: Floats
    best_up: Bools
    unit_share: Floats
    branch_up: Bools
    causes: Ints  # by branch: how many outages hold it out
    forced_share: Floats  # by unit: what its own state leaves, were it not on maintenance
    planned: Ints  # by unit: how many maintenance windows hold it out
    departures_per_h: Floats  # with everything at its best, and now


@dataclass(frozen=True, eq=False)
class Suspects(Bundle):
    """Spans of at most an hour with a steady load and state, in time order, and their states."""

    counts: Ints
    tail_h: Floats  # how long safe spans are kept after a doubtful one, and from the start of a year; and until when
    year: Ints  # position in `Years`
    hour: Ints  # row of the load shapes
    state: Ints
    start_h: Floats
    end_h: Floats
    unit_share: Floats
    branch_up: Bools
    departures_per_h: Floats


def new_plant(space: StateSpace) -> Plant:
    system, leaving_per_h = space.system, 1 / space.stay_h
    units, branches = effects([component for component in system.components for _ in component.maintenance])
    best = system.best_states(1)
    return Plant(
        state_unit=np.concatenate([space.unit, units]),
        state_share=np.concatenate([space.share, np.full(len(units), MAINTENANCE)]),
        state_departures=np.concatenate([leaving_per_h - leaving_per_h[space.best], np.zeros(len(units))]),
        state_branches=np.concatenate([space.branches, branches]),
        unit_bus=system.grid.units.bus,
        unit_mw=system.grid.units.capacity_mw * ~system.grid.units.follows_series,  # the screen does without those
        best_share=best.unit_share[0],
        best_up=best.branch_up[0],
        unit_share=best.unit_share[0].copy(),
        branch_up=best.branch_up[0].copy(),
        causes=np.zeros(len(system.grid.branches), np.int64),
        forced_share=best.unit_share[0].copy(),
        planned=np.zeros(len(system.grid.units), np.int64),
        departures_per_h=np.full(2, leaving_per_h[space.first_state[:-1]].sum()),
    )


def new_suspects(system: System, most_events: int) -> Suspects:
    """Room for at least one year in which nothing is proved."""
    units, branches = len(system.grid.units), len(system.grid.branches)
    states = max(most_events + 2, min(MOST_STATE_CELLS // (units + branches + 1), 20_000))
    spans = 4 * int(np.diff(system.loads.year_starts).max()) + states
    return Suspects(
        counts=np.zeros(2, np.int64),
        tail_h=np.zeros(3),
        year=np.zeros(spans, np.int64),
        hour=np.zeros(spans, np.int64),
        state=np.zeros(spans, np.int64),
        start_h=np.zeros(spans),
        end_h=np.zeros(spans),
        unit_share=np.zeros((states, units)),
        branch_up=np.zeros((states, branches), dtype=bool),
        departures_per_h=np.zeros(states),
    )


@kernel
def sweep_years(outages: Outages, plant: Plant, screen: Screen, years: Years, first: int, out: Suspects) -> int:
    """Sweep from position `first` until `out` might not hold another year. Returns the next position."""
    out.counts[SPANS] = out.counts[STATES] = 0
    for year in range(first, len(years.number)):
        events = draw_year(outages, years, year)
        full = out.counts[SPANS] + years.hours[year] + events + 2 > len(out.year)
        if full or out.counts[STATES] + events + 1 > len(out.unit_share):
            return year
        if screen.usable and (year == first or _load_differs(years, year)):
            set_year_load(screen, years.first_hour[year], years.hours[year], years.multiplier[year])
        _sweep_year(outages, events, plant, screen, years, year, out)
    return len(years.number)


@inlined
def _load_differs(years: Years, year: int) -> bool:
    differences = int(years.first_hour[year] != years.first_hour[year - 1])
    for bus in range(years.multiplier.shape[1]):
        differences += years.multiplier[year, bus] != years.multiplier[year - 1, bus]
    return differences > 0


@inlined
def _sweep_year(
    outages: Outages, events: int, plant: Plant, screen: Screen, years: Years, year: int, out: Suspects
) -> None:
    _restore(plant, screen)
    out.tail_h[KEEP_UNTIL] = out.tail_h[FIRST_TAIL]
    start_h, switched, connected = -LEAD_IN_H, True, False
    for event in range(events + 1):
        end_h = outages.time_h[event] if event < events else float(years.hours[year])
        if end_h > start_h:
            if switched and screen.usable:
                connected = set_topology(screen.network, screen.topology, plant.branch_up)
                connected, switched = connected and screen.topology.sizes[1] == 1, False
            watch_count = screen_stretch(screen) if connected else NOTHING_PROVED
            if watch_count != ALL_PROVED or start_h < out.tail_h[KEEP_UNTIL]:
                _sweep_stretch(plant, screen, watch_count, years, year, start_h, end_h, out)
            start_h = end_h
        if event < events:
            switched |= _apply(plant, screen, outages.code[event])


@inlined
def _restore(plant: Plant, screen: Screen) -> None:
    screen.totals_mw[CAPACITY], plant.departures_per_h[1] = 0.0, plant.departures_per_h[0]
    for branch in range(len(screen.capacity_flow_mw)):
        screen.capacity_flow_mw[branch] = 0.0
    for unit in range(len(plant.unit_share)):
        plant.unit_share[unit] = plant.forced_share[unit] = plant.best_share[unit]
        plant.planned[unit] = 0
        add_capacity(screen, plant.unit_bus[unit], plant.unit_share[unit] * plant.unit_mw[unit])
    for branch in range(len(plant.branch_up)):
        plant.branch_up[branch] = plant.best_up[branch]
        plant.causes[branch] = 0 if plant.best_up[branch] else 1


@inlined
def _apply(plant: Plant, screen: Screen, code: int) -> bool:
    """Carry out one event. True if it concerns branches."""
    state, entering = code >> 1, code & 1
    unit = plant.state_unit[state]
    plant.departures_per_h[1] += (2 * entering - 1) * plant.state_departures[state]
    if unit >= 0:
        if plant.state_share[state] == MAINTENANCE:
            plant.planned[unit] += 2 * entering - 1
        else:
            plant.forced_share[unit] = plant.state_share[state] if entering else plant.best_share[unit]
        share = 0.0 if plant.planned[unit] else plant.forced_share[unit]
        add_capacity(screen, plant.unit_bus[unit], (share - plant.unit_share[unit]) * plant.unit_mw[unit])
        plant.unit_share[unit] = share
        return False
    for branch in plant.state_branches[state]:
        if branch >= 0:
            plant.causes[branch] += 2 * entering - 1
            plant.branch_up[branch] = plant.causes[branch] == 0
    return True


@inlined
def _sweep_stretch(
    plant: Plant,
    screen: Screen,
    watch_count: int,
    years: Years,
    year: int,
    start_h: float,
    end_h: float,
    out: Suspects,
) -> None:
    first_hour, first_span = years.first_hour[year], out.counts[SPANS]
    span, keep_until_h = first_span, out.tail_h[KEEP_UNTIL]
    for clock in range(int(np.floor(start_h)), int(np.ceil(end_h))):
        hour = clock if clock >= 0 else years.hours[year] - 1  # the lead-in has the last hour's load
        if watch_count == NOTHING_PROVED or not hour_is_safe(screen, watch_count, first_hour, hour):
            keep_until_h = min(end_h, clock + 1) + out.tail_h[TAIL]
        if max(start_h, clock) < keep_until_h:
            out.year[span], out.hour[span], out.state[span] = year, first_hour + hour, out.counts[STATES]
            out.start_h[span], out.end_h[span] = max(start_h, clock), min(end_h, clock + 1)
            span += 1
    if span > first_span:
        out.counts[SPANS], out.tail_h[KEEP_UNTIL] = span, keep_until_h
        _keep_state(plant, out)


@helper
def _keep_state(plant: Plant, out: Suspects) -> None:
    unit_share, branch_up = out.unit_share[out.counts[STATES]], out.branch_up[out.counts[STATES]]
    for unit in range(len(unit_share)):
        unit_share[unit] = plant.unit_share[unit]
    for branch in range(len(branch_up)):
        branch_up[branch] = plant.branch_up[branch]
    out.departures_per_h[out.counts[STATES]] = plant.departures_per_h[1]
    out.counts[STATES] += 1

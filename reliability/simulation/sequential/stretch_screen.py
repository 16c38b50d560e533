"""Prove most of a stretch between two outage events safe, without looking at its hours.

With every unit loaded in proportion to its capacity, each DC flow is linear in the load shapes. Bounding
the shapes over the year leaves a short watch list of branches, and only those are checked hour by hour.
A feasible dispatch proves an hour safe; the hours left over go to the evaluator.
"""

from dataclasses import dataclass

import numpy as np

from formulations.rules import LINEAR_TOLERANCE_MW
from formulations.screens.bundle import Bundle
from formulations.screens.compiled import helper, inlined
from formulations.screens.dc_flows import Topology, new_topology, redistribute
from formulations.screens.dc_network import Network, add_bus_flows, add_flows, branchless, copy_into, fill
from reliability.system import System
from scenarios.arrays import Floats, Ints

MOST_SHAPES = 64  # with more, screening a stretch costs as much as evaluating its hours
NOTHING_PROVED, ALL_PROVED = -1, -2  # otherwise `screen_stretch` gives the length of the watch list
CAPACITY, LOWEST_TOTAL, HIGHEST_TOTAL, RESERVE = 0, 1, 2, 3  # positions in `totals_mw`


@dataclass(frozen=True, eq=False)
class Screen(Bundle):
    usable: bool
    plain_flows: bool  # one load shape and no phase shifts, so flows are proportional to the load
    network: Network
    topology: Topology
    shapes: Floats  # hours x shapes
    shape_range: Floats  # (lowest, highest) x shapes
    weights_mw: Floats  # shapes x buses
    totals_mw: Floats
    shape_mw: Floats  # each shape's total weight, in this year
    hourly_total_mw: Floats  # in this year
    load_flow_mw: Floats  # shapes x branches: the flow if the reference bus took each shape's weights
    capacity_flow_mw: Floats  # by branch: the flow if every available unit ran flat out
    slope_mw: Floats  # shapes x branches, and a last row for the phase shifts: the flows in this stretch
    span_mw: Floats  # (lowest, highest) x branches
    watched: Ints
    bus_mw: Floats  # work space


def new_screen(system: System, network: Network | None, reserve_mw: float) -> Screen:
    """With no `network` the screen proves nothing. An hour with less spare capacity than the reserve is kept."""
    loads = system.loads
    shape_count = loads.shapes.shape[1]
    usable = network is not None and not network.island.any() and shape_count <= MOST_SHAPES
    if network is None or not usable:
        network = branchless(np.zeros(len(system.grid.buses), np.int64))
    branches = len(network.rating_mw)
    return Screen(
        usable=usable,
        plain_flows=loads.has_one_shape and not network.shift_flow_mw.any(),
        network=network,
        topology=new_topology(network),
        shapes=loads.shapes,
        shape_range=np.array([loads.shapes.min(axis=0), loads.shapes.max(axis=0)]),
        weights_mw=loads.weights_mw,
        totals_mw=np.array([0, 0, 0, reserve_mw], dtype=float),
        shape_mw=np.zeros(shape_count),
        hourly_total_mw=np.zeros(np.diff(loads.year_starts).max()),
        load_flow_mw=np.zeros((shape_count, branches)),
        capacity_flow_mw=np.zeros(branches),
        slope_mw=np.zeros((shape_count + 1, branches)),
        span_mw=np.zeros((2, branches)),
        watched=np.zeros(branches, np.int64),
        bus_mw=np.zeros(len(system.grid.buses)),
    )


@helper
def set_year_load(screen: Screen, first_hour: int, hours: int, multiplier: Floats) -> None:
    """`multiplier` is by bus."""
    for shape in range(len(screen.shape_mw)):
        screen.shape_mw[shape] = 0.0
        for bus in range(len(multiplier)):
            screen.bus_mw[bus] = screen.weights_mw[shape, bus] * multiplier[bus]
            screen.shape_mw[shape] += screen.bus_mw[bus]
        fill(screen.load_flow_mw[shape], 0.0)
        add_flows(screen.network, screen.bus_mw, screen.load_flow_mw[shape])
    lowest_mw, highest_mw = np.inf, -np.inf
    for hour in range(hours):
        total_mw = 0.0
        for shape in range(len(screen.shape_mw)):
            total_mw += screen.shape_mw[shape] * screen.shapes[first_hour + hour, shape]
        screen.hourly_total_mw[hour] = total_mw
        lowest_mw, highest_mw = min(lowest_mw, total_mw), max(highest_mw, total_mw)
    screen.totals_mw[LOWEST_TOTAL], screen.totals_mw[HIGHEST_TOTAL] = lowest_mw, highest_mw


@inlined
def add_capacity(screen: Screen, bus: int, change_mw: float) -> None:
    screen.totals_mw[CAPACITY] += change_mw
    add_bus_flows(screen.network, bus, change_mw, screen.capacity_flow_mw)


@inlined
def _firm_mw(screen: Screen) -> float:
    return screen.totals_mw[CAPACITY] - screen.totals_mw[RESERVE]


@inlined
def screen_stretch(screen: Screen) -> int:
    """For a connected network whose topology has been set."""
    capacity_mw, shapes = screen.totals_mw[CAPACITY], len(screen.shape_mw)
    if capacity_mw <= LINEAR_TOLERANCE_MW:
        return NOTHING_PROVED
    watch_count = 0
    if len(screen.watched) and not (screen.plain_flows and _peak_flows_fit(screen, capacity_mw)):
        watch_count = _watch_branches(screen, capacity_mw, shapes)
    always_enough = screen.totals_mw[LOWEST_TOTAL] >= 0 and screen.totals_mw[HIGHEST_TOTAL] <= _firm_mw(screen)
    return ALL_PROVED if always_enough and watch_count == 0 else watch_count


@inlined
def _peak_flows_fit(screen: Screen, capacity_mw: float) -> bool:
    """The usual stretch in one pass: every branch is in, and fits at the year's highest load."""
    if screen.topology.sizes[0]:
        return False
    highest, loading = screen.shape_range[1, 0], screen.shape_mw[0] / capacity_mw
    load_flow_mw, rating_mw, overloads = screen.load_flow_mw[0], screen.network.rating_mw, 0
    for branch in range(len(rating_mw)):
        flow_mw = highest * (loading * screen.capacity_flow_mw[branch] - load_flow_mw[branch])
        overloads += abs(flow_mw) > rating_mw[branch]
    return overloads == 0


@inlined
def _watch_branches(screen: Screen, capacity_mw: float, shapes: int) -> int:
    low_mw, high_mw, rating_mw = screen.span_mw[0], screen.span_mw[1], screen.network.rating_mw
    copy_into(screen.slope_mw[shapes], screen.network.shift_flow_mw)
    redistribute(screen.topology, screen.slope_mw[shapes])
    copy_into(low_mw, screen.slope_mw[shapes])
    copy_into(high_mw, screen.slope_mw[shapes])
    for shape in range(shapes):
        slope_mw, loading = screen.slope_mw[shape], screen.shape_mw[shape] / capacity_mw
        load_flow_mw = screen.load_flow_mw[shape]
        for branch in range(len(slope_mw)):
            slope_mw[branch] = loading * screen.capacity_flow_mw[branch] - load_flow_mw[branch]
        redistribute(screen.topology, slope_mw)
        lowest, highest = screen.shape_range[0, shape], screen.shape_range[1, shape]
        for branch in range(len(slope_mw)):
            rising = slope_mw[branch] > 0
            low_mw[branch] += slope_mw[branch] * (lowest if rising else highest)
            high_mw[branch] += slope_mw[branch] * (highest if rising else lowest)
    count = 0
    for branch in range(len(rating_mw)):
        screen.watched[np.uint64(count)] = branch
        count += (high_mw[branch] > rating_mw[branch]) | (low_mw[branch] < -rating_mw[branch])
    return count


@inlined
def hour_is_safe(screen: Screen, watch_count: int, first_hour: int, hour: int) -> bool:
    total_mw, shapes = screen.hourly_total_mw[np.uint64(hour)], len(screen.shape_mw)
    if total_mw > _firm_mw(screen) or total_mw < 0:
        return False
    for index in range(watch_count):
        branch = np.uint64(screen.watched[index])
        flow_mw = screen.slope_mw[shapes, branch]
        for shape in range(shapes):
            flow_mw += screen.slope_mw[shape, branch] * screen.shapes[np.uint64(first_hour + hour), shape]
        if abs(flow_mw) > screen.network.rating_mw[branch]:
            return False
    return True

"""The PGLib-OPF cases with typical outage data and the IEEE load, and one state beside pandapower's DC OPF."""

import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import planner
from benchmarks.measuring import Figure, command_usage, cpu_seconds
from benchmarks.public_data import pglib_case
from benchmarks.simulation import RATE
from formulations.rules import Rules
from reliability.system import System

RUNS = {73: (10_000, 100), 118: (600, None), 300: (60, 2), 1354: (20, None), 2383: (10, None)}  # years, least rate
PANDAPOWER_MS = 71.0  # where it is not installed


def peer_state_ms() -> float:
    import pandapower
    from pandapower.networks import case24_ieee_rts

    network = case24_ieee_rts()
    return 1000 * cpu_seconds(lambda: pandapower.rundcopp(network), 10)


def one_state() -> Iterator[Figure]:
    """One call for each state, as pandapower is used. With L7 and L15 out the units must be redispatched."""
    peer_ms = peer_state_ms() if find_spec("pandapower") else None
    if peer_ms:
        yield Figure("pandapower: DC OPF of the RTS", peer_ms, "ms")
    system = System.of(planner.load_case("rts79"), Rules())
    evaluator, grid, first, load_mw = system.new_evaluator(), system.grid, np.arange(1), system.loads.peak_mw[None]
    for out in ([], ["G22", "G23"], ["G12", "G13", "L7", "L15"]):
        states = system.best_states(1)
        states.unit_share[0], states.branch_up[0] = (~np.isin(part.names, out) for part in (grid.units, grid.branches))
        own_ms = cpu_seconds(lambda s=states: [evaluator.evaluate(s, first, load_mw) for _ in range(1000)])
        yield Figure(f"One RTS state at peak, {' '.join(out) or 'nothing'} out", 1000 * own_ms, "microseconds")
        yield Figure("  against pandapower", (peer_ms or PANDAPOWER_MS) / own_ms, "times", at_least=500)


def measure() -> Iterator[Figure]:
    yield from one_state()
    for buses, (years, least) in RUNS.items():
        if (path := pglib_case(buses)) is None:
            print(f"The {buses:,}-bus case is left out; see --data.")
            continue
        with tempfile.TemporaryDirectory() as folder:
            case = Path(folder) / "case.toml"
            case.write_text(f"base = '{path}'\nload = 'ieee'\ntypical_outages = true")
            usage = command_usage(f"assess {case} --years {years} --workers 1")
            yield Figure(
                f"{buses:,} buses, {years:,} years, the whole command", years / usage.cpu_s, RATE, at_least=least
            )
            yield Figure("  peak memory", usage.peak_mb, "MB", at_most=2000)
            if buses == max(RUNS):
                shortest = command_usage(f"assess {case} --years 2 --workers 1")
                yield Figure("  the shortest run, of two years", shortest.wall_s, "s", at_most=30)
                first_order = command_usage(f"cutsets {case} --order 1 --workers 1")
                yield Figure("  all first-order cut sets", first_order.wall_s, "s", at_most=60)
                started = time.process_time()
                planner.load_case(path)
                yield Figure("  reading the file", time.process_time() - started, "CPU s", at_most=1)

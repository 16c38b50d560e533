"""How a simulation of the RTS grows with its years and its workers."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import planner
from benchmarks.measuring import Figure, command_usage

YEARS, MANY_WORKERS = 400_000, 100


def on_a_cluster() -> Iterator[Figure]:
    """What this process and the scheduler spend on each task cannot be shared, and so limits a large cluster."""
    from distributed import Client, LocalCluster

    def run(years: int, **where: Any) -> tuple[float, float]:
        started = time.perf_counter(), time.process_time()
        planner.assess("rts79", years=years, progress=False, **where)
        return time.perf_counter() - started[0], time.process_time() - started[1]

    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**local) as cluster, Client(cluster) as client:  # its scheduler runs in this process
        run(10_000, scheduler=client)
        (_, first_half_s), (wall_s, own_s) = (run(years, scheduler=client) for years in (YEARS // 2, YEARS))
    alone_s = run(YEARS, workers=1)[0]
    serial_share = 2 * (own_s - first_half_s) / alone_s  # the difference leaves out what every run pays once
    yield Figure("  two Dask workers against one process", alone_s / wall_s, "times")
    yield Figure("  share of the work left to the client and the scheduler", 100 * serial_share, "%")
    yield Figure(f"  estimate for {MANY_WORKERS} workers", 1 / max(serial_share, 1 / MANY_WORKERS), "times")


def measure() -> Iterator[Figure]:
    start_up, short, long = (command_usage(f"assess rts79 --years {n} --workers 1") for n in (2, YEARS // 10, YEARS))
    yield Figure(f"RTS, DC, {YEARS:,} years, one worker", long.wall_s, "s")
    ratio = (long.cpu_s - start_up.cpu_s) / (short.cpu_s - start_up.cpu_s)
    yield Figure("  time against a tenth of the years, less start-up", ratio, "times", at_most=11)
    yield Figure("  peak memory", long.peak_mb, "MB")
    yield Figure("  memory against a tenth of the years", long.peak_mb / short.peak_mb, "times", at_most=1.1)
    shared = command_usage(f"assess rts79 --years {YEARS} --workers 2")
    yield Figure("  two workers against one", long.wall_s / shared.wall_s, "times", at_least=1.7)
    if find_spec("distributed"):
        yield from on_a_cluster()

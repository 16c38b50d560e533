"""Monte Carlo simulation of the RTS, beside the PyPI package gen-adequacy where that is installed."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import planner
from benchmarks.measuring import Figure, command_usage, cpu_seconds

RATE = "years/CPU s"


def years_per_cpu_second(years: int, case: Any = "rts79", **options: Any) -> float:
    case = planner.load_case(case)
    return years / cpu_seconds(lambda: planner.assess(case, years=years, workers=1, progress=False, **options))


def peer_years_per_cpu_second(years: int = 1500) -> float:
    """A year of gen-adequacy: its generation trace against its load, with no network."""
    import gen_adequacy

    system = gen_adequacy.ieee_rts()

    def simulate() -> list[int]:
        return [(system.generation_trace() < system.load_profile).sum() for _ in range(years)]

    return years / cpu_seconds(simulate)


def measure() -> Iterator[Figure]:
    peer = peer_years_per_cpu_second() if find_spec("gen_adequacy") else None
    if peer:
        yield Figure("gen-adequacy: RTS, no network", peer, RATE)
    for network, label, least in (("dc", "DC", 1.5), ("none", "no network", 10)):
        rate = years_per_cpu_second(30_000, network=network, plain=True)
        yield Figure(f"RTS, {label}, --plain", rate, RATE, at_least=1000)
        if peer:
            yield Figure("  against gen-adequacy", rate / peer, "times", at_least=least)
    yield Figure("RTS, DC, with well-being", years_per_cpu_second(200, wellbeing=True), RATE, at_least=50)
    yield Figure("RTS, DC, EENS to 1 %", command_usage("assess rts79 --precision 0.01").wall_s, "s", at_most=5)
    ac = command_usage("assess rts79 --network ac --precision 0.02")
    yield Figure("RTS, AC, EENS to 2 %", ac.wall_s, "s", at_most=120)
    long_run = command_usage("assess rts79 --years 100000 --workers 1")
    yield Figure("RTS, DC, 100,000 years: peak memory", long_run.peak_mb, "MB", at_most=500)

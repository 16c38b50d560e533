"""The exact method, beside the PyPI package gen-adequacy where that is installed."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np

import planner
from benchmarks.measuring import Figure, cpu_seconds
from formulations.rules import Rules
from reliability.exact.indices import exact_indices, new_fleet
from reliability.system import System


def national_fleet(count: int = 1000) -> planner.Case:
    rng = np.random.default_rng(1)
    size_mw = rng.lognormal(4.8, 0.9, count).clip(5, 1400)
    units = {"name": [f"G{n}" for n in range(count)], "bus": 1, "capacity_mw": size_mw}
    units |= {"mttf_h": rng.uniform(600, 2000, count), "mttr_h": rng.uniform(30, 100, count)}
    load = {"hour": range(8760), "load_pu": rng.beta(5, 3, 8760)}
    return planner.load_case(
        {"buses": {"bus": [1], "peak_load_mw": 0.96 * size_mw.sum()}, "generators": units, "load": load}
    )


def _peer_indices() -> tuple[float, float]:
    import gen_adequacy

    system = gen_adequacy.ieee_rts()
    return system.lole(), system.epns()


def measure() -> Iterator[Figure]:
    rts, fleet = planner.load_case("rts79"), national_fleet()
    system = System.of(rts, Rules("none"))
    peer_ms = 1000 * cpu_seconds(_peer_indices, 20) if find_spec("gen_adequacy") else None
    if peer_ms:
        yield Figure("gen-adequacy: exact RTS LOLE and EENS", peer_ms, "ms")
    own_ms = 1000 * cpu_seconds(lambda: exact_indices(new_fleet(system, None), system), 20)
    yield Figure("RTS, outage table and all exact system indices", own_ms, "ms", at_most=peer_ms)
    whole_ms = 1000 * cpu_seconds(lambda: planner.assess(rts, method="analytical"))
    yield Figure("  the whole study, with input checks, buses and units", whole_ms, "ms")
    seconds = cpu_seconds(lambda: planner.assess(fleet, method="analytical", wellbeing=True))
    yield Figure("1,000 irregular units, 8,760 h, well-being: the whole study", seconds, "s", at_most=2)
    lole = planner.assess(fleet, method="analytical").system["lole_h_per_yr"]
    yield Figure("  width of the bounds on its LOLE", 100 * (lole.upper - lole.lower) / lole.value, "%")

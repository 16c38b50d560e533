"""Storage, wind and capacity credit on the RTS, beside the PyPI package assetra where that is installed."""

import time
from collections.abc import Iterator
from importlib.util import find_spec

import pandas as pd

import planner
from benchmarks.measuring import Figure, cpu_seconds
from benchmarks.simulation import RATE, years_per_cpu_second
from scenarios.case import loads_of

BATTERY = {"name": ["B"], "bus": 9, "power_mw": 100, "energy_mwh": 400, "charge_efficiency": 0.85}
FARMS = {"name": ["W1", "W2"], "bus": [1, 8], "capacity_mw": 200, "wind_model": ["regina", "swift-current"]}
UNIT = {"name": ["N"], "bus": 9, "capacity_mw": 100, "mttf_h": 1200, "mttr_h": 50}


def rts_with(**added: dict) -> planner.Case:
    tables = {name: table for name, table in planner.load_case("rts79").tables.items() if len(table)}
    return planner.load_case(
        tables | {name: pd.concat([tables.get(name), pd.DataFrame(rows)]) for name, rows in added.items()}
    )


def peer_years_per_cpu_second(years: int = 300) -> float:
    """assetra on the same units, load and battery, with no network."""
    import xarray as xr
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit, StorageUnit

    rts, builder = planner.load_case("rts79"), EnergySystemBuilder()
    load_mw = loads_of(rts).total_mw()
    hours = pd.date_range("2019-01-01", periods=len(load_mw), freq="h").as_unit("ns")

    def hourly(values: object) -> xr.DataArray:
        return xr.DataArray(values + 0 * load_mw, coords={"time": hours})

    builder.add_unit(DemandUnit(0, hourly(load_mw)))
    for number, unit in enumerate(rts.generators.query("capacity_mw > 0").itertuples(), 2):
        rate = unit.mttr_h / (unit.mttf_h + unit.mttr_h)
        builder.add_unit(StochasticUnit(number, unit.capacity_mw, hourly(unit.capacity_mw), hourly(rate)))
    builder.add_unit(StorageUnit(1, 100, 100, 100, 400, 0.85))
    simulation = ProbabilisticSimulation(str(hours[0]), str(hours[-1]), years)
    simulation.assign_energy_system(builder.build())
    return years / cpu_seconds(simulation.run)


def measure() -> Iterator[Figure]:
    peer = peer_years_per_cpu_second() if find_spec("assetra") else None
    if peer:
        yield Figure("assetra: RTS with a battery, no network", peer, RATE)
    for network, label, least in (("none", "no network", 10), ("dc", "DC", 3)):
        rate = years_per_cpu_second(5000, rts_with(storage=BATTERY), network=network, plain=True)
        yield Figure(f"RTS with a battery, {label}, --plain", rate, RATE, at_least=119 * least)
        if peer:
            yield Figure("  against assetra", rate / peer, "times", at_least=least)
    windy = rts_with(generators=FARMS, wind_correlation={"correlation": [0.75]})
    yield Figure("RTS with two correlated farms, DC", years_per_cpu_second(2000, windy), RATE, at_least=300)
    started = time.perf_counter()
    elcc = planner.credit("rts79", rts_with(generators=UNIT), progress=False).elcc_mw
    yield Figure("Credit of a 100 MW unit, DC", time.perf_counter() - started, "s", at_most=15)
    yield Figure("  half the width of its 95 % interval", 1.96 * elcc.stderr, "MW", at_most=1)

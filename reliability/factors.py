"""What causes the risk: generation, transmission or stations.

From Li, "Bulk System Reliability Evaluation in a Deregulated Power Industry", chapters 4 and 5.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from reliability.components import Kind
from reliability.estimates import Estimate
from reliability.system import System
from scenarios.outage_data import from_failure_rate
from scenarios.schema import HOURS_PER_YEAR
from scenarios.stations import Station

UNITS: tuple[Kind, ...] = ("unit",)
NETWORK_KINDS: tuple[Kind, ...] = ("branch", "common mode")


def never_failing(system: System, kinds: Collection[Kind]) -> System:
    """These kinds stay at their best and are never maintained. Branches keep their ratings."""
    components = [c.always(c.share[0]) if c.kind in kinds else c for c in system.components]
    return replace(system, components=tuple(components))


def factor_systems(system: System, single_bus: System) -> dict[str, System]:
    return {
        "total": system,
        "generation": never_failing(system, NETWORK_KINDS),
        "transmission": never_failing(system, UNITS),
        "capacity": single_bus,
    }


def with_derived_factors(runs: dict[str, Estimate]) -> dict[str, Estimate]:
    """Li books congestion to generation, so it is shown apart. The errors take the runs as independent."""

    def less(first: str, *others: str) -> Estimate:
        error = np.linalg.norm([runs[name].stderr for name in (first, *others)])
        return Estimate(runs[first].value - sum(runs[name].value for name in others), float(error))

    return runs | {"congestion": less("generation", "capacity"), "overlap": less("total", "generation", "transmission")}


@dataclass(frozen=True)
class StationRisk:
    """What a station adds in series with the bus that feeds it: the hybrid method. Overlaps are ignored."""

    events: float
    hours: float
    energy_mwh: float

    @classmethod
    def of(cls, station: Station, mean_load_mw: float, period_h: float) -> "StationRisk":
        down = from_failure_rate(station.failures_per_year, station.mttr_h).unavailability
        events = station.count * station.failures_per_year * down ** (station.count - 1) * period_h / HOURS_PER_YEAR
        hours = period_h * down**station.count
        return cls(events, hours, hours * mean_load_mw)

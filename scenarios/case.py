"""The case: everything a study needs to know about a power system."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from scenarios.grid import Grid, build_grid
from scenarios.loads import Loads, build_loads
from scenarios.outage_data import lacks_outage_data
from scenarios.vehicles.fleet import without_fleet


@dataclass(frozen=True, eq=False)
class Case:
    """A checked power system, as pandas tables. Get one from `load_case`; studies never change it.

    `tables` holds every table of the case format by name, empty where the case has none.
    """

    name: str
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)  # legal but suspect input
    notes: tuple[str, ...] = field(default=(), repr=False)  # assumptions that every result must repeat
    in_kw: bool = False  # it was given in kW, so results are shown in kW; its tables are in MW all the same

    @property
    def buses(self) -> pd.DataFrame:
        return self.tables["buses"]

    @property
    def generators(self) -> pd.DataFrame:
        return self.tables["generators"]

    @property
    def branches(self) -> pd.DataFrame:
        return self.tables["branches"]

    @property
    def capacity_mw(self) -> float:
        """Of the generators in service."""
        return float(self.generators["capacity_mw"][self.generators["in_service"]].sum())

    @property
    def peak_load_mw(self) -> float:
        """The system peak. Where buses have shapes of their own, it is the coincident peak."""
        return float(loads_of(self).peak_mw.sum() - self.buses["shunt_mw"].sum())


def grid_of(case: Case) -> Grid:
    return build_grid(case.tables)


def loads_of(case: Case, *, vehicles: bool = True) -> Loads:
    return build_loads(case.tables if vehicles else without_fleet(case.tables))


def without_outage_data(case: Case) -> list[str]:
    """The components in service that never fail because nothing says how often they do."""
    names: list[str] = []
    for table in (case.generators, case.branches, case.tables["storage"]):
        names += list(table["name"][table["in_service"] & lacks_outage_data(table, case.tables["unit_states"])])
    return names


def has_ac_data(case: Case) -> bool:
    """Whether an AC study makes sense: it needs a network, reactive loads and reactive limits."""
    return bool(
        len(case.branches)
        and case.buses["peak_load_mvar"].notna().any()
        and case.generators["q_max_mvar"].notna().any()
    )

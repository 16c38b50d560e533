"""Rules that span cells, rows or tables."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from scenarios.checks.cells import RawTable
from scenarios.errors import Findings, hint
from scenarios.outage_data import outage_data_fault
from scenarios.schema import COMPONENT_TABLES, TABLES

PROBABILITY_SUM_TOLERANCE = 1e-3  # published tables are rounded to three or four decimals
MOST_UNIT_STATES = 200


class Checker:
    """Reports faults in the parsed tables at the places that the raw tables remember."""

    def __init__(self, raw: dict[str, RawTable], tables: dict[str, pd.DataFrame], findings: Findings) -> None:
        self.raw, self.tables, self.findings = raw, tables, findings

    @property
    def _has_load_curve(self) -> bool:
        return any(len(self.tables[curve]) for curve in ("load_curve", "load_steps", "daily_peaks"))

    def _one_value_for_each_pair(self, table: str, first: pd.Series, second: pd.Series) -> None:
        pair = [tuple(sorted(names)) for names in zip(first, second, strict=True)]
        differing = self.tables[table].assign(pair=pair).groupby("pair")["correlation"].transform("nunique") > 1
        self._faults_where(table, differing, "correlation", "this pair is given two values")

    def _check_if_given(self, **checks: Callable[[], None]) -> None:
        for table, check in checks.items():
            if len(self.tables[table]):
                check()

    def _fault(self, table: str, row: int, column: str, message: str) -> None:
        self.findings.faults.append(f"{self.raw[table].place(row, column)}: {message}")

    def _faults_where(self, table: str, wrong: pd.Series, column: str, message: str) -> None:
        for row in np.flatnonzero(wrong):
            self._fault(table, int(row), column, message)

    def _sums_to_one(self, table: str, rows: pd.DataFrame, subject: str) -> None:
        total = rows["probability"].sum()
        if len(rows) and abs(total - 1) > PROBABILITY_SUM_TOLERANCE:
            self._fault(table, rows.index[0], "probability", f"{subject} add up to {total:.6g}, not 1")


class Rules(Checker):
    def check(self) -> None:
        self._unique_names(["buses"])
        self._unique_names([*COMPONENT_TABLES, "candidates"])
        self._references()
        self._buses()
        self._generators()
        self._outage_data()
        self._derating()
        self._check_if_given(branches=self._branches, unit_states=self._unit_states, common_mode=self._common_mode)
        self._sums_to_one("load_uncertainty", self.tables["load_uncertainty"], "the probabilities")
        self._sums_to_one("load_steps", self.tables["load_steps"], "the probabilities")

    def _unique_names(self, tables: Iterable[str]) -> None:
        first_seen: dict[str, str] = {}
        for table in tables:
            key = str(TABLES[table].key)
            for row, name in enumerate(self.tables[table][key]):
                if name in first_seen:
                    self._fault(table, row, key, f"'{name}' is already used in {first_seen[name]}")
                first_seen.setdefault(name, self.raw[table].row_places[row])

    def _references(self) -> None:
        for table in (table for table in TABLES.values() if len(self.tables[table.name])):
            for column in table.columns:
                if column.refers_to is None:
                    continue
                owners = filter(None, (column.refers_to, column.or_refers_to))
                known = {name for owner in owners for name in self.tables[owner][TABLES[owner].key]}
                for row, name in enumerate(self.tables[table.name][column.name]):
                    if name and name not in known:
                        message = f"'{name}' is not among the {column.refers_to}{hint(name, known)}"
                        self._fault(table.name, row, column.name, message)

    def _buses(self) -> None:
        buses = self.tables["buses"]
        self._faults_where("buses", buses["v_min_pu"] > buses["v_max_pu"], "v_min_pu", "is above v_max_pu")
        self._faults_where("buses", buses["transformers"] % 1 > 0, "transformers", "must be a whole number")
        if not (buses["peak_load_mw"] > 0).any():
            self.findings.faults.append(f"{self.raw['buses'].source}, column peak_load_mw: no bus has load")
        unranked = buses["bus"][(buses["peak_load_mw"] > 0) & buses["priority"].isna()]
        if len(unranked) and buses["priority"].notna().any():
            self.findings.warnings.append(
                f"{self.raw['buses'].source}: bus {', '.join(unranked[:10])} has no priority and is shed first"
            )

    def _generators(self) -> None:
        units = self.tables["generators"]
        crossed = units["q_min_mvar"].fillna(0) > units["q_max_mvar"].fillna(0)
        capacity_mw, peak_mw = (
            units["capacity_mw"][units["in_service"]].sum(),
            self.tables["buses"]["peak_load_mw"].sum(),
        )
        if capacity_mw > 100 * peak_mw > 0:
            self.findings.warnings.append(
                f"{self.raw['generators'].source}: the capacity is over 100 times the load; are both in MW?"
            )
        self._faults_where("generators", crossed, "q_min_mvar", "is above q_max_mvar")

    def _branches(self) -> None:
        branches = self.tables["branches"]
        looped = branches["from_bus"] == branches["to_bus"]
        self._faults_where("branches", looped, "to_bus", "is the same as from_bus")
        self._faults_where("branches", (branches["x_pu"] == 0) & ~branches["dc_link"], "x_pu", "must not be zero")
        one_way = branches["reverse_rating_mw"].notna() & ~branches["dc_link"]
        self._faults_where("branches", one_way, "reverse_rating_mw", "is only for a dc_link")
        low = branches["emergency_rating_mw"] < branches["rating_mw"]
        for row in np.flatnonzero(low):
            place = self.raw["branches"].place(row, "emergency_rating_mw")
            self.findings.warnings.append(f"{place}: is below the continuous rating")

    def _outage_data(self) -> None:
        multi_state = set(self.tables["unit_states"]["name"])
        for table in (name for name in ("generators", "branches", "storage", "candidates") if len(self.tables[name])):
            for row, record in enumerate(self.tables[table].itertuples()):
                fault = outage_data_fault(record, has_states=record.name in multi_state)
                if fault and not (table == "candidates" and record.like):
                    self._fault(table, row, *fault)
            shape, has_sd = self.tables[table]["repair_distribution"], self.tables[table]["repair_sd_h"].notna()
            needs_sd = ~shape.isin(["exponential", "fixed"])
            self._faults_where(table, needs_sd & ~has_sd, "repair_sd_h", "is needed for this repair_distribution")
            self._faults_where(table, has_sd & ~needs_sd, "repair_sd_h", "needs a gamma, lognormal or weibull repair")
            spread = self.tables[table]["repair_sd_h"] / self.tables[table]["mttr_h"]
            self._faults_where(
                table, has_sd & ~spread.between(0.01, 5), "repair_sd_h", "must be 0.01 to 5 times mttr_h"
            )

    def _derating(self) -> None:
        for table in (name for name in ("generators", "candidates") if len(self.tables[name])):
            units, column = self.tables[table], "derated_capacity_mw"
            given = units[[column, "mttd_h", "mtdr_h"]].notna()
            derates = given.any(axis=1)
            if not derates.any():
                continue
            self._faults_where(table, derates & ~given.all(axis=1), column, "goes together with mttd_h and mtdr_h")
            self._faults_where(table, units[column] >= units["capacity_mw"], column, "must be below the capacity")
            twice = derates & units["name"].isin(self.tables["unit_states"]["name"])
            self._faults_where(table, twice, column, "the unit is in unit_states too; keep one")

    def _unit_states(self) -> None:
        capacity_mw = {
            name: size_mw
            for table in ("generators", "candidates")
            for name, size_mw in zip(self.tables[table]["name"], self.tables[table]["capacity_mw"], strict=True)
        }
        states = self.tables["unit_states"]
        too_large = states["capacity_mw"] > states["name"].map(capacity_mw).astype(float) * (1 + 1e-9)
        self._faults_where("unit_states", too_large, "capacity_mw", "is above the unit's capacity")
        repeated = states.duplicated(["name", "capacity_mw"])
        self._faults_where("unit_states", repeated, "capacity_mw", "this state is listed twice")
        for name, rows in states.groupby("name"):
            self._sums_to_one("unit_states", rows, f"the probabilities of {name}")
            if len(rows) > MOST_UNIT_STATES:
                self._fault("unit_states", rows.index[0], "name", f"more than {MOST_UNIT_STATES} states")

    def _common_mode(self) -> None:
        events = self.tables["common_mode"]
        same = events["branch_1"] == events["branch_2"]
        self._faults_where("common_mode", same, "branch_2", "is the same as branch_1")

"""Rules for wind farms and flexible loads."""

import numpy as np

from scenarios.checks.rules import Checker
from scenarios.errors import InputError
from scenarios.grid import is_farm
from scenarios.wind.farms import models_of, site_correlation


class ResourceRules(Checker):
    def check(self) -> None:
        if is_farm(self.tables["generators"]).any():
            self._farms()
        self._check_if_given(wind_correlation=self._correlation, flexible_loads=self._flexible_loads)

    def _farms(self) -> None:
        units, table = self.tables["generators"], "generators"
        has_model, has_series = (
            units["wind_model"] != "",
            (units["name"] + "_pu").isin(self.tables["availability"].columns),
        )
        self._faults_where(table, has_model & has_series, "wind_model", "the unit is in availability too; keep one")
        self._faults_where(table, units["turbines"] % 1 > 0, "turbines", "must be a whole number")
        self._faults_where(
            table, is_farm(units) & ~has_model & ~has_series, "turbines", "needs a wind_model or a series"
        )
        elsewhere = units["name"].isin([*self.tables["unit_states"]["name"], *self.tables["energy_limits"]["name"]])
        unusual = elsewhere | units["mttd_h"].notna() | (units["repair_distribution"] != "exponential")
        message = "a farm's turbines have two states, exponential repairs and no energy limit"
        self._faults_where(table, is_farm(units) & unusual, "wind_model", message)
        if self._has_load_curve:
            self._faults_where(table, has_model, "wind_model", "needs an hourly or a steady load, not a curve")
        try:
            models_of(self.tables, set(units["wind_model"]) - {""})
        except InputError as error:
            self.findings.faults += error.faults

    def _correlation(self) -> None:
        pairs, table, units = self.tables["wind_correlation"], "wind_correlation", self.tables["generators"]
        farms = units[units["wind_model"] != ""]
        for column in ("farm_1", "farm_2"):
            self._faults_where(
                table, ~pairs[column].isin(["", *farms["name"]]), column, "names no generator with a wind_model"
            )
        first, second = pairs["farm_1"], pairs["farm_2"]
        self._faults_where(table, (first == "") != (second == ""), "farm_2", "name both farms or neither")
        self._faults_where(table, (first == second) & (first != ""), "farm_2", "is the same as farm_1")
        self._one_value_for_each_pair(table, first, second)
        if len(farms) and np.linalg.eigvalsh(site_correlation(pairs, farms)).min() < -1e-8:
            self._fault(
                table,
                0,
                "correlation",
                "these correlations contradict one another; farms that share a model default to 1",
            )

    def _flexible_loads(self) -> None:
        rows, table, buses = self.tables["flexible_loads"], "flexible_loads", self.tables["buses"]
        self._faults_where(
            table, rows["power_mw"].isna() == rows["share"].isna(), "power_mw", "give either this or share"
        )
        unloaded = rows["bus"].isin(buses["bus"][buses["peak_load_mw"] <= 0])
        self._faults_where(table, unloaded, "bus", "has no load")
        for column, usual in (("payback", 1), ("within_h", 24)):
            self._faults_where(
                table, (rows["kind"] != "shiftable") & (rows[column] != usual), column, "is only for shiftable load"
            )

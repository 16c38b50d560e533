"""Rules for the tables that depend on the load: schedules and forecast uncertainty."""

import numpy as np

from scenarios.checks.rules import Checker
from scenarios.errors import hint
from scenarios.forecast import correlation_matrix
from scenarios.loads import build_loads
from scenarios.schedules import components_named, window_hours
from scenarios.schema import HOURS_PER_YEAR


class TimeRules(Checker):
    def check(self) -> None:
        self._forecast()
        if len(self.tables["maintenance"]) or len(self.tables["failure_factors"]):
            self.findings.raise_faults()
            self._schedules()

    def check_undated_maintenance(self) -> None:
        """With a load curve an outage has no date, but a duration and the peak load in that time."""
        rows, table = self.tables["maintenance"], "maintenance"
        if not len(rows):
            return
        start_h, duration_h = window_hours(rows)
        if not self._has_load_curve:
            self._faults_where(table, rows["peak_pu"].notna(), "peak_pu", "is only for a load curve or steps")
            return
        self._faults_where(table, start_h.notna(), "start_hour", "a load curve has no dates; give peak_pu instead")
        self._faults_where(table, duration_h.isna(), "duration_h", "give either this or weeks")
        self._faults_where(table, duration_h % 1 > 0, "duration_h", "use whole hours")
        too_long = duration_h.cumsum() > HOURS_PER_YEAR
        self._faults_where(table, too_long, "duration_h", "outages with no date never overlap, and these pass a year")

    def _forecast(self) -> None:
        buses, pairs = self.tables["buses"], self.tables["load_correlation"]
        has_sd = (buses["load_sd_percent"] > 0).any()
        if has_sd and len(self.tables["load_uncertainty"]):
            self._fault("load_uncertainty", 0, "probability", "the buses have load_sd_percent too; keep one")
        if not len(pairs):
            return
        if not has_sd:
            self._fault("load_correlation", 0, "correlation", "needs load_sd_percent in the buses table")
        first, second = pairs["bus_1"], pairs["bus_2"]
        self._faults_where("load_correlation", (first == "") != (second == ""), "bus_2", "name both buses or neither")
        itself = (first == second) & (first != "") & (pairs["correlation"] != 1)
        self._faults_where("load_correlation", itself, "correlation", "must be 1 for a bus with itself")
        self._one_value_for_each_pair("load_correlation", first, second)
        uncertain = list(buses["bus"][buses["load_sd_percent"] > 0])
        if uncertain and np.linalg.eigvalsh(correlation_matrix(pairs, uncertain)).min() < -1e-8:
            self._fault("load_correlation", 0, "correlation", "these correlations contradict one another")

    def _schedules(self) -> None:
        loads = build_loads(self.tables)
        elements = [*self.tables["generators"]["name"], *self.tables["branches"]["name"]]
        for table in ("maintenance", "failure_factors"):
            rows = self.tables[table]
            undated = table == "maintenance" and not loads.chronological
            if len(rows) and not loads.chronological and not undated:
                self._fault(table, 0, "start_hour", "a schedule needs an hourly load, not a curve or steps")
            for one, other in (("start_hour", "start_week"), ("duration_h", "weeks"))[undated:]:
                self._faults_where(table, rows[one].isna() == rows[other].isna(), one, f"give either this or {other}")
            start_h, duration_h = window_hours(rows)
            self._faults_where(
                table, start_h >= loads.period_h, "start_hour", f"is after the {loads.period_h:g} h of load"
            )
            self._faults_where(table, duration_h > loads.period_h, "duration_h", f"is over {loads.period_h:g} h")
            self._faults_where(table, (start_h % 1 > 0) | (duration_h % 1 > 0), "duration_h", "use whole hours")
        for row, name in enumerate(self.tables["maintenance"]["name"]):
            if name not in elements:
                self._fault("maintenance", row, "name", f"'{name}' is no generator or branch{hint(name, elements)}")
        factors = self.tables["failure_factors"]
        for row, subject in factors["applies_to"].drop_duplicates().items():
            if not components_named(subject, self.tables):
                message = f"'{subject}' is no component, kind or table of components{hint(subject, elements)}"
                self._fault("failure_factors", row, "applies_to", message)
        year = factors["weather_year"]
        wrong = (year > loads.weather_years) | (year % 1 > 0)
        self._faults_where("failure_factors", wrong, "weather_year", f"must be one of the {loads.weather_years} years")

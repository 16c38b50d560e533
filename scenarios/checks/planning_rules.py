"""Rules for the tables that only some studies use: energy limits, damage functions, forecasts and candidates."""

from scenarios.checks.rules import Checker
from scenarios.errors import hint


class PlanningRules(Checker):
    def check(self) -> None:
        self._check_if_given(
            energy_limits=self._energy_limits,
            damage_functions=self._damage_functions,
            forecast=self._forecast,
            candidates=self._candidates,
            costs=self._costs,
        )

    def _energy_limits(self) -> None:
        limits, column = self.tables["energy_limits"], "probability_at_least"
        self._faults_where("energy_limits", limits.duplicated(["name", "energy_mwh"]), "energy_mwh", "is listed twice")
        rises = limits.sort_values("energy_mwh").groupby("name")[column].diff().sort_index() > 0
        self._faults_where("energy_limits", rises, column, "must not rise with the energy")

    def _damage_functions(self) -> None:
        table, points = "damage_functions", self.tables["damage_functions"]
        known = {"", *self.tables["buses"]["bus"], *self.tables["sectors"]["sector"]}
        for row, name in points["applies_to"].drop_duplicates().items():
            if name not in known:
                self._fault(table, row, "applies_to", f"'{name}' is no bus or sector of this case{hint(name, known)}")
        self._faults_where(table, points.duplicated(["applies_to", "duration_min"]), "duration_min", "is listed twice")
        falls = points.sort_values("duration_min").groupby("applies_to")["cost_per_kw"].diff().sort_index() < 0
        self._faults_where(table, falls, "cost_per_kw", "a longer interruption must not cost less")
        alone = ~points.duplicated("applies_to", keep=False)
        self._faults_where(table, alone, "duration_min", "a damage function needs at least two durations")

    def _costs(self) -> None:
        rows = self.tables["costs"]
        self._faults_where(
            "costs",
            rows["investment"].notna() != rows["life_years"].notna(),
            "life_years",
            "goes together with investment",
        )

    def _forecast(self) -> None:
        years = self.tables["forecast"]["year"]
        self._faults_where("forecast", years % 1 > 0, "year", "must be a whole number")
        gaps = years.sort_values().diff().sort_index().fillna(1) != 1
        self._faults_where(
            "forecast", gaps, "year", "each year must be listed once, with none left out; --growth needs no table"
        )

    def _candidates(self) -> None:
        rows, table = self.tables["candidates"], "candidates"
        known = {name for own in ("generators", "branches", "storage") for name in self.tables[own]["name"]}
        for row, twin in enumerate(rows["like"]):
            if twin and twin not in known:
                self._fault(
                    table, row, "like", f"'{twin}' is not among the generators, branches or storage{hint(twin, known)}"
                )
        own, uprates = rows["like"] == "", rows["uprates"] != ""
        is_line = (rows["from_bus"] != "") | (rows["to_bus"] != "")
        is_branch, no_capacity = is_line | uprates, own & rows["capacity_mw"].isna()
        self._faults_where(table, no_capacity & ~is_branch, "capacity_mw", "is needed, or else `like`")
        unrated = no_capacity & is_branch & rows["rating_mw"].isna()
        self._faults_where(table, unrated, "rating_mw", "is needed; for an uprating it is the MW added")
        for column, lacking in {
            "x_pu": own & rows["x_pu"].isna(),
            **{e: rows[e] == "" for e in ("from_bus", "to_bus")},
        }.items():
            self._faults_where(table, is_line & lacking, column, "a new branch needs from_bus, to_bus and x_pu")
        self._faults_where(table, is_branch & (rows["bus"] != ""), "bus", "is for a unit, and this row is a branch")
        self._faults_where(table, uprates & (is_line | ~own), "uprates", "goes with neither `like` nor a new branch")
        unplaced = own & ~is_line & ~uprates & (rows["bus"] == "") & (len(self.tables["buses"]) > 1)
        self._faults_where(table, unplaced, "bus", "is needed in a case with several buses")
        self._faults_where(table, rows["most_units"] % 1 > 0, "most_units", "must be a whole number")
        lifeless = rows["capital_cost"].notna() & rows["life_years"].isna()
        self._faults_where(table, lifeless, "life_years", "is needed with capital_cost")

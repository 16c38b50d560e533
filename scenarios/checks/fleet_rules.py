"""Rules for the tables that describe vehicles."""

import numpy as np

from scenarios.checks.rules import PROBABILITY_SUM_TOLERANCE, Checker
from scenarios.schema import FLEET_TABLES

MOST_TRAVEL_CLASSES = 200


class FleetRules(Checker):
    def check(self) -> None:
        given = [name for name in FLEET_TABLES if len(self.tables[name])]
        if given and self._has_load_curve:
            self.findings.faults.append(
                f"{self.raw[given[0]].source}: vehicles need an hourly or a steady load, not a curve"
            )
        self._check_if_given(fleet=self._fleet, travel=self._travel)
        for table, key in (("vehicles", "bus"), ("vehicle_classes", "name"), ("chargers", "name")):
            rows = self.tables[table]
            if table in given:
                self._faults_where(table, rows.duplicated(key), key, "is listed twice")
            if table in given and "share" in rows and abs(rows["share"].sum() - 1) > PROBABILITY_SUM_TOLERANCE:
                self._fault(table, 0, "share", f"the shares add up to {rows['share'].sum():.6g}, not 1")

    def _fleet(self) -> None:
        if len(self.tables["fleet"]) > 1:
            self._fault("fleet", 1, "charging", "the fleet table has one row")

    def _travel(self) -> None:
        rows, table = self.tables["travel"], "travel"
        has_mean, has_class = rows["mean"].notna(), rows["low"].notna() & rows["probability"].notna()
        self._faults_where(
            table, has_mean == has_class, "mean", "give a mean with its sd, or a class with low, high and probability"
        )
        self._faults_where(
            table, has_mean & rows.duplicated("quantity", keep=False), "mean", "must be the quantity's only row"
        )
        self._faults_where(table, rows["high"] < rows["low"], "high", "is below low")
        self._faults_where(
            table,
            (rows["mean"] == 0) & (rows["sd"] > 0) & (rows["quantity"] == "distance_km"),
            "mean",
            "must be above 0",
        )
        late = (rows["quantity"] != "distance_km") & (
            np.fmax(np.fmax(rows["mean"], rows["sd"]), np.fmax(rows["low"], rows["high"])) > 24
        )
        self._faults_where(table, late, "quantity", "times are hours of the day, from 0 to 24")
        for quantity, own in rows[has_class].groupby("quantity"):
            self._sums_to_one(table, own, f"the probabilities of {quantity}")
            if len(own) > MOST_TRAVEL_CLASSES:
                self._fault(table, own.index[0], "quantity", f"more than {MOST_TRAVEL_CLASSES} classes")

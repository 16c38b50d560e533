"""The vehicles of a case. Whatever it does not give is Lami's."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.files.bundled import DATA
from scenarios.schema import FLEET_TABLES, TABLES
from scenarios.vehicles.sessions import Charging, Habits, charging_of
from scenarios.vehicles.travel import points_of


@dataclass(frozen=True, eq=False)
class Group:
    """The controlled vehicles on one kind of charger at one bus. Arrays are by hour of the day."""

    name: str
    bus: str
    usual_mw: Floats  # they charge on arrival unless told otherwise
    extra_mw: Floats  # how much more they could take
    export_mw: Floats
    delay_mwh: Floats
    round_trip: float  # of energy fed to the grid
    any_hour: bool

    @property
    def power_mw(self) -> float:
        return float((self.usual_mw + self.export_mw).max())


@dataclass(frozen=True, eq=False)
class Vehicles:
    count: dict[str, float]  # by bus
    chargers: dict[str, tuple[float, float, float, Charging]]  # each with its share, MW and efficiency
    charging: str
    smart_share: float
    any_hour: bool
    v2g: bool

    def profile_mw(self, charging: str) -> Floats:
        """Of the average vehicle, by hour of the day."""
        return np.sum(
            [
                share * (day.time_of_use_mw if charging == "tou" else day.on_arrival_mw)
                for share, _, _, day in self.chargers.values()
            ],
            axis=0,
        )

    @property
    def load_mw(self) -> Floats:
        """Of the average vehicle, the controlled ones as usual."""
        return (1 - self.smart_share) * self.profile_mw(self.charging) + self.smart_share * self.profile_mw("arrive")

    @property
    def beyond_reach_share(self) -> float:
        beyond_mwh = sum(share * day.beyond_reach_mwh for share, _, _, day in self.chargers.values())
        return beyond_mwh / max(beyond_mwh + float(self.load_mw.sum()), 1e-300)

    def groups(self) -> list[Group]:
        found = []
        for bus, count in self.count.items() if self.smart_share else ():
            for name, (share, power_mw, efficiency, day) in self.chargers.items():
                plugged_mw = np.full(24, power_mw) if self.any_hour else day.plugged_mw
                delay_mwh = day.delay_with_export_mwh if self.v2g else day.delay_mwh
                delay_mwh = (
                    np.full(24, day.on_arrival_mw.sum() + (delay_mwh - day.delay_mwh).max())
                    if self.any_hour
                    else delay_mwh
                )
                limits = np.array(
                    [day.on_arrival_mw, (plugged_mw - day.on_arrival_mw).clip(0), self.v2g * plugged_mw, delay_mwh]
                )
                usual_mw, extra_mw, export_mw, delay_mwh = count * share * self.smart_share * limits
                found.append(
                    Group(
                        f"vehicles on {name} at {bus}",
                        bus,
                        usual_mw,
                        extra_mw,
                        export_mw,
                        delay_mwh,
                        efficiency**2,
                        self.any_hour,
                    )
                )
        return [group for group in found if group.power_mw > 0]


@cache
def _lami() -> dict[str, Any]:
    return tomllib.loads((DATA / "shapes" / "vehicles.toml").read_text(encoding="utf-8"))


@cache
def default_table(name: str) -> pd.DataFrame:
    defaults = {column.name: column.default for column in TABLES[name].columns}
    return pd.DataFrame([defaults | row for row in _lami().get(name, [{}])])


def has_fleet(tables: Mapping[str, pd.DataFrame]) -> bool:
    return any(len(tables[name]) for name in FLEET_TABLES)


def vehicles_of(tables: Mapping[str, pd.DataFrame]) -> Vehicles | None:
    if not has_fleet(tables):
        return None
    fleet, classes, chargers = (
        tables[name] if len(tables[name]) else default_table(name) for name in ("fleet", "vehicle_classes", "chargers")
    )
    settings = fleet.iloc[0]
    if settings["charging"] == "none":
        return None
    travel = dict(list(default_table("travel").groupby("quantity"))) | dict(list(tables["travel"].groupby("quantity")))
    habits = Habits(
        tuple(
            sorted(
                zip(
                    classes["share"],
                    classes["battery_mwh"] * classes["depth_of_discharge"],
                    classes["range_km"],
                    strict=True,
                )
            )
        ),
        points_of(travel["distance_km"]),
        points_of(travel["arrival_h"]),
        points_of(travel["departure_h"]),
        (settings["off_peak_from_h"], settings["off_peak_until_h"]),
    )
    kinds = {
        row.name: (
            row.share / chargers["share"].sum(),
            row.power_mw,
            row.efficiency,
            charging_of(habits, row.power_mw, row.efficiency),
        )
        for row in chargers.sort_values("name").itertuples()
    }
    counts = (
        tables["vehicles"].set_index("bus")["count"]
        if len(tables["vehicles"])
        else tables["buses"].set_index("bus")["peak_load_mw"] * _lami()["vehicles_per_mw"]
    )
    chosen = (settings[name] for name in ("charging", "smart_share", "any_hour", "v2g"))
    return Vehicles(dict(counts[counts > 0].sort_index()), kinds, *chosen)


def vehicle_groups(tables: Mapping[str, pd.DataFrame]) -> list[Group]:
    vehicles = vehicles_of(tables)
    return vehicles.groups() if vehicles else []


def without_fleet(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {name: table.head(0) if name in FLEET_TABLES else table for name, table in tables.items()}

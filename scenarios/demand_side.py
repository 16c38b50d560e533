"""Demand-side measures that rewrite the hourly load.

From Huang, "Bulk Electric System Reliability Evaluation Incorporating Wind Power and Demand Side Management".
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from scenarios import changes
from scenarios.arrays import Floats, Ints
from scenarios.case import Case, loads_of
from scenarios.damage import KW_PER_MW, build_damage
from scenarios.errors import InputError, hint
from scenarios.grid import in_name_order
from scenarios.loads import bus_column
from scenarios.shapes import sector_shapes

MEASURES = ("clip", "shift", "fill")


@dataclass(frozen=True)
class Measure:
    """Levels are shares of the highest value of the series that is changed."""

    name: str
    level: float
    valley: float = 0.5  # shifted energy returns in the next run of hours below this
    recovery: float = 1.0  # the share of it that returns

    def applied(self, load: Floats, year_starts: Ints) -> Floats:
        level = self.level * load.max()
        if self.name == "fill":
            return np.maximum(load, level)
        changed = np.minimum(load, level)
        for first, end in pairwise(year_starts) if self.name == "shift" else ():
            year = slice(first, end)
            changed[year] += self._returned((load - changed)[year], load[year] < self.valley * load.max())
        return changed

    def _returned(self, clipped: Floats, is_valley: np.ndarray) -> Floats:
        if not clipped.any():
            return clipped
        if not is_valley.any() or is_valley.all():
            raise InputError(
                f"no valley below {self.valley:g} of the peak can take the shifted energy; change `valley`"
            )
        run = np.cumsum(is_valley & ~np.roll(is_valley, 1))  # how many valleys have begun
        runs = run[-1]
        hours, energy = np.bincount(run[is_valley] % runs, minlength=runs), np.bincount((run + 1) % runs, clipped, runs)
        return is_valley * (self.recovery * energy / hours)[run % runs]


def load_buses(case: Case, bus: str | None, sector: str | None) -> list[str]:
    """Those that a measure acts on."""
    loaded, mixes = list(case.buses["bus"][case.buses["peak_load_mw"] > 0]), case.tables["sectors"]
    if bus is not None and bus not in loaded:
        raise InputError(f"there is no load at a bus '{bus}'{hint(bus, loaded)}")
    in_sector = set(mixes["bus"][(mixes["sector"] == sector) & (mixes["peak_mw"] > 0)])
    chosen = [name for name in loaded if bus in (None, name) and (sector is None or name in in_sector)]
    if not chosen:
        raise InputError(f"there is no load of a sector '{sector}'{hint(str(sector), mixes['sector'])}")
    return chosen


def with_measure(case: Case, measure: Measure, bus: str | None, sector: str | None) -> Case:
    if not len(case.tables["load"]) and not len(case.tables["sectors"]):
        raise InputError("a demand-side measure needs an hourly load")
    buses = load_buses(case, bus, sector)
    return _on_sector(case, measure, sector, bus) if sector else _on_buses(case, measure, buses)


def _on_sector(case: Case, measure: Measure, sector: str, bus: str | None) -> Case:
    """At one bus, the sector becomes a new one, with the same damage function."""
    shapes = case.tables["sector_shapes"].copy() if len(case.tables["sector_shapes"]) else sector_shapes()
    name, mixes, damage = (
        sector if bus is None else f"{sector} at {bus}",
        case.tables["sectors"].copy(),
        case.tables["damage_functions"],
    )
    shapes[name] = measure.applied(np.array(shapes[sector], dtype=float), loads_of(case).year_starts)
    if bus is not None:
        mixes.loc[(mixes["bus"] == bus) & (mixes["sector"] == sector), "sector"] = name
        damage = pd.concat([damage, damage[damage["applies_to"] == sector].assign(applies_to=name)], ignore_index=True)
        damage = damage[(damage["applies_to"] != sector) | (mixes["sector"] == sector).any()]
    return changes.with_tables(case, sector_shapes=shapes, sectors=mixes, damage_functions=damage)


def _on_buses(case: Case, measure: Measure, chosen: list[str]) -> Case:
    """Each bus gets a shape of its own, in per unit of its new peak."""
    loads, buses = loads_of(case, vehicles=False), case.buses.set_index("bus", drop=False)
    names = list(in_name_order(case.buses, "bus")["bus"])
    load = (
        case.tables["load"].copy()
        if len(case.tables["load"])
        else pd.DataFrame({"hour": np.arange(1.0, loads.hours + 1), "load_pu": np.nan})
    )
    columns = {}
    for bus in chosen:
        before_mw = loads.shapes @ loads.weights_mw[:, names.index(bus)] - buses.loc[bus, "shunt_mw"]
        after_mw = measure.applied(before_mw, loads.year_starts)
        columns[bus_column(bus)] = (after_mw / after_mw.max()).round(12)
        buses.loc[bus, ["peak_load_mw", "peak_load_mvar"]] *= after_mw.max() / buses.loc[bus, "peak_load_mw"]
        buses.loc[bus, "flat_load"] = False
    load = pd.concat([load.drop(columns=list(columns), errors="ignore"), pd.DataFrame(columns)], axis=1)
    mixes = case.tables["sectors"][~case.tables["sectors"]["bus"].isin(chosen)].reset_index(drop=True)
    shapes = case.tables["sector_shapes"].head(len(case.tables["sector_shapes"]) if len(mixes) else 0)
    tables = {"damage_functions": _damage_by_bus(case, chosen, mixes), "sector_shapes": shapes}
    return changes.with_tables(case, buses=buses.reset_index(drop=True), load=load, sectors=mixes, **tables)


def _damage_by_bus(case: Case, chosen: list[str], mixes_left: pd.DataFrame) -> pd.DataFrame:
    """The buses lose their sectors, so each keeps the composite function that those gave it."""
    points, mixes = case.tables["damage_functions"], case.tables["sectors"]
    if not points["applies_to"].isin(mixes["sector"]).any():
        return points
    damage = build_damage(case.tables, chosen)
    own = [
        pd.DataFrame(
            {
                "applies_to": bus,
                "duration_min": 60 * damage.duration_h,
                "cost_per_kw": cost / KW_PER_MW,
                "extrapolate": False,
            }
        )
        for bus, cost, applies in zip(chosen, damage.cost_per_mw, damage.applies, strict=True)
        if applies
    ]
    gone = {*chosen, *(set(mixes["sector"]) - set(mixes_left["sector"]))}
    return pd.concat([points[~points["applies_to"].isin(gone)], *own], ignore_index=True)

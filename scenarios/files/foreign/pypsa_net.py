"""PyPSA networks: objects, netCDF files and CSV folders. The files need the `pypsa` extra."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.case import Case
from scenarios.errors import InputError
from scenarios.files.foreign.draft import Draft
from scenarios.files.foreign.frames import Record, distinct_names, outage_fields, records_of
from scenarios.loads import bus_column
from scenarios.schema import BASE_MVA

_NAMED = ("generators", "storage_units", "lines", "transformers", "links")
_STEADY = {"lines": "s_max_pu", "transformers": "s_max_pu", "links": "p_max_pu", "storage_units": "p_max_pu"}


def is_pypsa_folder(folder: Path) -> bool:
    return (folder / "network.csv").is_file() or (folder / "snapshots.csv").is_file()


def read_pypsa_file(path: Path) -> Case:
    try:
        import pypsa
    except ImportError:
        raise InputError(
            f"{path}: reading PyPSA files needs the extra: pip install 'adequacy-planner[pypsa]'"
        ) from None
    logger = logging.getLogger("pypsa")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        network = pypsa.Network()
        with pypsa.option_context("general.allow_network_requests", False):  # it would look for a newer version
            (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path.absolute())
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(f"{path}: is not a readable PyPSA network ({error})") from None
    finally:
        logger.setLevel(level)
    return read_pypsa(network, str(path), path.absolute().stem)


def read_pypsa(network: Any, source: str, name: str) -> Case:
    _refuse_what_cannot_be_represented(network, source)
    network = network.copy()
    network.calculate_dependent_values()  # applies standard types, and gives impedances per unit of 1 MVA
    reader = _Reader(Draft(source, "a PyPSA network"), network)
    for table in ("buses", "shunt_impedances", *_NAMED):
        for label, record in records_of(getattr(network, table)):
            with reader.draft.reading(place := f"{source}, {table} '{label}'"):
                getattr(reader, table)(place, (table, label), record)
    with reader.draft.reading(f"{source}, loads"):
        reader.add_loads_and_series()
    reader.draft.left_out.update({"stores": len(network.stores), "global constraints": len(network.global_constraints)})
    return reader.draft.finish(name)


def _refuse_what_cannot_be_represented(network: Any, source: str) -> None:
    if isinstance(network.snapshots, pd.MultiIndex) or getattr(network, "has_scenarios", False):
        raise InputError(f"{source}: has several investment periods or scenarios; select one first")
    coupled = set(network.buses["carrier"]) - {"AC", "DC", "", "electricity"}
    if coupled:
        raise InputError(
            f"{source}: has buses that carry {', '.join(sorted(coupled))}; keep only the electricity buses"
        )
    if (network.buses["carrier"][network.lines["bus0"]] == "DC").any():
        raise InputError(f"{source}: has lines between DC buses, which cannot be represented; use links")
    for table, attribute in _STEADY.items():
        if len(getattr(network, f"{table}_t")[attribute].columns):
            raise InputError(f"{source}: {attribute} of its {table} varies in time, which cannot be represented")


Key = tuple[str, Any]


class _Reader:
    """One method for each table."""

    def __init__(self, draft: Draft, network: Any) -> None:
        self.draft, self.network = draft, network
        self.names = distinct_names(
            {(table, label): label for table in _NAMED for label in getattr(network, table).index}
        )
        self._available = network.generators_t["p_max_pu"]

    def _common(self, key: Key, record: Record) -> Record:
        return {"name": self.names[key], "in_service": bool(record.get("active", True)), **outage_fields(record)}

    def _size(self, record: Record, nominal: str) -> float:
        if record.get(f"{nominal}_extendable"):
            self.draft.note("An extendable component has its optimised size if there is one, else its present size.")
            return float(record.get(f"{nominal}_opt") or record[nominal])
        return float(record[nominal])

    def buses(self, place: str, key: Key, bus: Record) -> None:
        highest = bus.get("v_mag_pu_max", np.inf)
        limits: Record = {"v_min_pu": bus.get("v_mag_pu_min") or None, "v_max_pu": highest if highest < 2 else None}
        self.draft.add_bus(place, str(key[1]), base_kv=bus["v_nom"], **limits)

    def shunt_impedances(self, place: str, key: Key, shunt: Record) -> None:
        if shunt.get("active", True):
            self.draft.add_to_bus(place, shunt["bus"], shunt_mw=shunt["g_pu"], shunt_mvar=shunt["b_pu"])

    def generators(self, place: str, key: Key, unit: Record) -> None:
        if unit.get("sign", 1) != 1 or unit.get("carrier") in ("load", "load_shedding", "load shedding"):
            self.draft.left_out["generators that stand for load or its shedding"] += 1
            self._available = self._available.drop(columns=key[1], errors="ignore")
            return
        capacity_mw = self._size(unit, "p_nom") * (1 if key[1] in self._available else unit["p_max_pu"])
        fields = {"capacity_mw": capacity_mw, "kind": unit.get("carrier"), "cost_per_mwh": unit.get("marginal_cost")}
        fields |= {column: unit[column] for column in ("q_min_mvar", "q_max_mvar") if column in unit}
        self.draft.add("generators", place, bus=unit["bus"], **self._common(key, unit), **fields)

    def storage_units(self, place: str, key: Key, store: Record) -> None:
        nominal_mw = self._size(store, "p_nom")
        energy_mwh = nominal_mw * store["max_hours"]
        if not energy_mwh > 0:
            self.draft.left_out["storage of no size"] += 1
            return
        self.draft.left_out["inflows to storage"] += (
            bool(store.get("inflow")) or key[1] in self.network.storage_units_t["inflow"]
        )
        fields = {
            "power_mw": nominal_mw * store["p_max_pu"],
            "charge_mw": -nominal_mw * store["p_min_pu"],
            "energy_mwh": energy_mwh,
        }
        fields |= {
            "charge_efficiency": store["efficiency_store"] or None,
            "discharge_efficiency": store["efficiency_dispatch"],
        }
        fields["initial_charge"] = (
            None if store.get("cyclic_state_of_charge") else store["state_of_charge_initial"] / energy_mwh
        )
        self.draft.add("storage", place, bus=store["bus"], **self._common(key, store), **fields)

    def lines(self, place: str, key: Key, branch: Record) -> None:
        rating_mw = self._size(branch, "s_nom") * branch["s_max_pu"]
        if rating_mw == 0 and not branch.get("s_nom_extendable"):
            raise InputError(f"{place}: s_nom is 0, so it can carry nothing; give it a rating, or inf for none")
        z, tap = complex(branch["r_pu"], branch["x_pu"]) * BASE_MVA, branch.get("tap_ratio", 1.0)
        if branch.get("tap_side", 0) == 1:  # moved to the from-end
            z, tap = z * tap**2, 1 / tap
        fields = {
            "r_pu": z.real,
            "x_pu": z.imag,
            "b_pu": branch["b_pu"] / BASE_MVA,
            "tap": tap,
            "rating_mw": rating_mw or np.inf,
        }
        fields |= {
            "shift_deg": branch.get("phase_shift", 0.0),
            "kind": key[0].removesuffix("s"),
            **self._common(key, branch),
        }
        fields["in_service"] &= rating_mw > 0
        self.draft.add("branches", place, from_bus=branch["bus0"], to_bus=branch["bus1"], **fields)

    transformers = lines

    def links(self, place: str, key: Key, link: Record) -> None:
        if link.get("bus2") or link["efficiency"] < 0.9 or key[1] in self.network.links_t["efficiency"]:
            raise InputError(f"{place}: has more than two ends or loses over 10 %, so it cannot pass for a DC link")
        nominal_mw, ends = (
            self._size(link, "p_nom") * min(link["efficiency"], 1),
            {"from_bus": link["bus0"], "to_bus": link["bus1"]},
        )
        self.draft.add_link(
            place, nominal_mw * link["p_max_pu"], -nominal_mw * link["p_min_pu"], **self._common(key, link), **ends
        )

    def add_loads_and_series(self) -> None:
        network, loads = self.network, self.network.loads
        loads = loads[loads["active"]] if "active" in loads else loads
        dense = [
            network.get_switchable_as_dense("Load", name)[loads.index] * -loads["sign"] for name in ("p_set", "q_set")
        ]
        if dense[0].isna().any(axis=None):
            raise ValueError("p_set has gaps")
        mw, mvar = (series.T.groupby(loads["bus"]).sum().T for series in dense)
        rows = {bus: mw[bus].abs().to_numpy().argmax() for bus in mw}
        for bus, row in rows.items():
            self.draft.add_to_bus(
                f"{self.draft.source}, loads at {bus}",
                bus,
                peak_load_mw=mw[bus].iloc[row],
                peak_load_mvar=mvar[bus].iloc[row],
            )
        if len(mw) == 1 and not len(self._available.columns):
            return
        if (network.snapshot_weightings["generators"] != 1).any():
            raise InputError(
                f"{self.draft.source}: its snapshots are weighted; a series must have one row for each hour"
            )
        hour = {
            "hour": list(network.snapshots)
            if isinstance(network.snapshots, pd.DatetimeIndex)
            else np.arange(len(mw)) + 1
        }
        shapes = {
            bus_column(bus): mw[bus].to_numpy() / mw[bus].iloc[row] for bus, row in rows.items() if mw[bus].iloc[row]
        }
        self.draft.series["load"] = pd.DataFrame(hour | shapes)
        if len(self._available.columns):
            shares = {
                f"{self.names['generators', unit]}_pu": series.to_numpy() for unit, series in self._available.items()
            }
            self.draft.series["availability"] = pd.DataFrame(hour | shares)

"""pandapower networks, as objects or as saved JSON.

The JSON is read here as plain data, because pandapower's own loader imports whatever the file names.
"""

import cmath
import json
from collections.abc import Mapping
from math import asin, degrees, inf, pi, radians, sqrt
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.case import Case
from scenarios.errors import InputError
from scenarios.files.foreign.draft import SMALLEST_X_PU, Draft
from scenarios.files.foreign.frames import Record, distinct_names, outage_fields, records_of
from scenarios.files.text import read_text
from scenarios.schema import BASE_MVA

UNLIMITED_MW = 1e6
_NAMED = ("gen", "sgen", "ext_grid", "storage", "line", "trafo", "trafo3w", "impedance", "switch", "dcline")
_ELEMENTS = ("bus", "load", "motor", "ward", "xward", "shunt", *_NAMED)
_REFUSED = (
    "asymmetric_load",
    "asymmetric_sgen",
    "tcsc",
    "vsc",
    "b2b_vsc",
    "bi_vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "bus_dc",
)


def read_pandapower_json(path: Path) -> Case:
    try:
        content = json.loads(read_text(path))
        if not isinstance(content, dict) or content.get("_class") != "pandapowerNet":
            raise InputError(f"{path}: is not a network saved by pandapower.to_json")
        saved = json.loads(content["_object"]) if isinstance(content["_object"], str) else content["_object"]
        net = {name: _frame(saved[name]) for name in (*_ELEMENTS, *_REFUSED, "svc", "ssc") if name in saved}
        net |= {
            name: saved[name].get("_object") if isinstance(saved[name], dict) else saved[name] for name in ("f_hz",)
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(f"{path}: is not readable pandapower JSON ({error})")
        ) from None
    return read_pandapower(net, str(path), path.stem)


def _frame(saved: Record) -> pd.DataFrame:
    table = json.loads(saved["_object"])
    return pd.DataFrame(table["data"], index=table["index"], columns=table["columns"], dtype=object)


def read_pandapower(net: Mapping[str, Any], source: str, name: str) -> Case:
    draft = Draft(source, "a pandapower network")
    tables = {
        table: dict(records_of(net[table])) if table in net else {} for table in (*_ELEMENTS, *_REFUSED, "svc", "ssc")
    }
    for table in _REFUSED:
        if any(record.get("in_service", True) for record in tables[table].values()):
            raise InputError(f"{source}: its {table} elements cannot be represented; take them out of service")
    draft.left_out.update({"static compensators": len(tables["svc"]) + len(tables["ssc"])})
    reader = _Reader(draft, tables, net.get("f_hz", 50))
    for table in _ELEMENTS:
        for index, record in tables[table].items():
            with draft.reading(place := f"{source}, {table} {index}"):
                getattr(reader, table)(place, (table, index), record)
    return draft.finish(name)


Key = tuple[str, Any]


class _Reader:
    """One method for each table. Names are the network's own where it has them."""

    def __init__(self, draft: Draft, tables: dict[str, dict[Any, Record]], frequency_hz: Any) -> None:
        self.draft, self.frequency_hz = draft, frequency_hz
        self.names = distinct_names({(t, index): r.get("name") for t in _NAMED for index, r in tables[t].items()})
        own = distinct_names({("", index): bus.get("name") for index, bus in tables["bus"].items()})
        are_distinct = len(set(own.values())) == len(own)
        self.buses = {index: name if are_distinct else str(index) for (_, index), name in own.items()}
        self.kv: dict[Any, Any] = {index: bus.get("vn_kv") for index, bus in tables["bus"].items()}
        self.opened = {
            (s.get("et"), s.get("element"), s.get("bus"))
            for s in tables["switch"].values()
            if not s.get("closed", True)
        }

    def bus(self, place: str, key: Key, bus: Record) -> None:
        lowest, highest = bus.get("min_vm_pu") or None, bus.get("max_vm_pu")  # 0 and 2 stand for no limit given
        limits = {"v_min_pu": lowest, "v_max_pu": None if highest == 2 else highest, "base_kv": bus["vn_kv"]}
        self.draft.add_bus(place, self.buses[key[1]], isolated=not bus.get("in_service", True), **limits)

    def _consume(self, place: str, element: Record, **amounts: float) -> None:
        if element.get("in_service", True):
            scaled = {column: amount * element.get("scaling", 1) for column, amount in amounts.items()}
            self.draft.add_to_bus(place, self.buses[element["bus"]], **scaled)

    def load(self, place: str, key: Key, load: Record) -> None:
        self._consume(place, load, peak_load_mw=load["p_mw"], peak_load_mvar=load.get("q_mvar", 0))

    def motor(self, place: str, key: Key, motor: Record) -> None:
        mw = motor["pn_mech_mw"] * motor.get("loading_percent", 100) / motor.get("efficiency_percent", 100)
        self._consume(place, motor, peak_load_mw=mw, peak_load_mvar=mw * sqrt(1 / motor["cos_phi"] ** 2 - 1))

    def ward(self, place: str, key: Key, ward: Record) -> None:
        self.draft.note("Ward equivalents are a load and a shunt, without any voltage source.")
        self._consume(
            place,
            ward,
            peak_load_mw=ward["ps_mw"],
            peak_load_mvar=ward["qs_mvar"],
            shunt_mw=ward["pz_mw"],
            shunt_mvar=-ward["qz_mvar"],
        )

    xward = ward

    def shunt(self, place: str, key: Key, shunt: Record) -> None:
        kv = self.kv[shunt["bus"]]
        size = shunt.get("step", 1) * (kv / shunt.get("vn_kv", kv)) ** 2
        self._consume(place, shunt, shunt_mw=shunt.get("p_mw", 0) * size, shunt_mvar=-shunt["q_mvar"] * size)

    def gen(self, place: str, key: Key, unit: Record) -> None:
        capacity_mw = unit.get("max_p_mw", UNLIMITED_MW if key[0] == "ext_grid" else None)
        if capacity_mw is None or (key[0] == "sgen" and not unit.get("controllable", True)):
            self.draft.note(
                "A unit with no max_p_mw, or a static one not controllable, has its output as its capacity."
            )
            capacity_mw = unit["p_mw"] * unit.get("scaling", 1)
        if capacity_mw >= UNLIMITED_MW and unit.get("in_service", True):
            self.draft.findings.warnings.append(f"{place}: has no max_p_mw, and is taken as an unlimited supply")
        if capacity_mw < 0:
            self._consume(place, unit | {"scaling": 1}, peak_load_mw=-capacity_mw)
            return
        q_mvar = unit.get("q_mvar", 0) * unit.get("scaling", 1)
        q_range = (min(q_mvar, 0), max(q_mvar, 0)) if key[0] == "sgen" else (-inf, inf)
        fields = {"q_min_mvar": unit.get("min_q_mvar", q_range[0]), "q_max_mvar": unit.get("max_q_mvar", q_range[1])}
        fields |= {"capacity_mw": min(capacity_mw, UNLIMITED_MW), "kind": unit.get("type", key[0])}
        self.draft.add("generators", place, bus=self.buses[unit["bus"]], **self._common(key, unit), **fields)

    sgen = ext_grid = gen

    def storage(self, place: str, key: Key, store: Record) -> None:
        """Charging is positive."""
        power_mw = -store["min_p_mw"] if "min_p_mw" in store else store.get("sn_mva", abs(store["p_mw"]))
        sizes = {
            "power_mw": power_mw,
            "charge_mw": store.get("max_p_mw"),
            "energy_mwh": store["max_e_mwh"] - store.get("min_e_mwh", 0),
        }
        self.draft.add("storage", place, bus=self.buses[store["bus"]], **self._common(key, store), **sizes)

    def _common(self, key: Key, element: Record) -> Record:
        return {"name": self.names[key], "in_service": bool(element.get("in_service", True)), **outage_fields(element)}

    def _add_branches(self, place: str, key: Key, element: Record, ends: tuple[Any, Any], **fields: Any) -> None:
        """One for each parallel circuit."""
        row: Record = (
            self._common(key, element) | {"from_bus": self.buses[ends[0]], "to_bus": self.buses[ends[1]]} | fields
        )
        row["in_service"] &= not any(
            ({"line": "l", "trafo": "t"}.get(key[0]), key[1], end) in self.opened for end in ends
        )
        row["rating_mw"] *= element.get("df", 1) * element.get("max_loading_percent", 100) / 100
        circuits = int(element.get("parallel", 1))
        if not 1 <= circuits <= 100:
            raise ValueError(f"it has {circuits} parallel circuits")
        for circuit in range(1, circuits + 1):
            self.draft.add("branches", place, **row | ({"name": f"{row['name']}-{circuit}"} if circuits > 1 else {}))

    def line(self, place: str, key: Key, line: Record) -> None:
        kv, km = self.kv[line["from_bus"]], line["length_km"]
        ohms = kv**2 / BASE_MVA
        series = {"r_pu": line["r_ohm_per_km"] * km / ohms, "x_pu": line["x_ohm_per_km"] * km / ohms}
        b_pu, rating_mw = (
            2e-9 * pi * float(self.frequency_hz) * line.get("c_nf_per_km", 0) * km * ohms,
            sqrt(3) * kv * line["max_i_ka"],
        )
        self._add_branches(
            place, key, line, (line["from_bus"], line["to_bus"]), kind="line", b_pu=b_pu, rating_mw=rating_mw, **series
        )

    def trafo(self, place: str, key: Key, trafo: Record) -> None:
        ends, (high, low) = (trafo["hv_bus"], trafo["lv_bus"]), (_tapped(trafo, side) for side in ("hv", "lv"))
        z = (
            _short_circuit_pu(trafo["vk_percent"], trafo["vkr_percent"], trafo["sn_mva"])
            * (abs(low) / self.kv[ends[1]]) ** 2
        )
        ratio = high / low * self.kv[ends[1]] / self.kv[ends[0]]
        electrical = {
            "r_pu": z.real,
            "x_pu": z.imag,
            "tap": abs(ratio),
            "shift_deg": trafo.get("shift_degree", 0) + degrees(cmath.phase(ratio)),
        }
        self._add_branches(place, key, trafo, ends, kind="transformer", rating_mw=trafo["sn_mva"], **electrical)
        self._consume(
            place, trafo | {"bus": ends[0]}, shunt_mw=trafo.get("pfe_kw", 0) / 1000 * trafo.get("parallel", 1)
        )

    def trafo3w(self, place: str, key: Key, trafo: Record) -> None:
        """The short-circuit voltages are of the pairs hv-mv, mv-lv and lv-hv, each on the smaller rating."""
        sides, star = ("hv", "mv", "lv"), f"{self.names[key]} star"
        if trafo.get("tap_at_star_point") and trafo.get("tap_pos", 0) != trafo.get("tap_neutral", 0):
            raise InputError(f"{place}: a tap changer at the star point cannot be represented")
        mva = [trafo[f"sn_{side}_mva"] for side in sides]
        pairs = [
            _short_circuit_pu(trafo[f"vk_{s}_percent"], trafo[f"vkr_{s}_percent"], min(mva[i], mva[(i + 1) % 3]))
            for i, s in enumerate(sides)
        ]
        self.draft.note("The windings of a three-winding transformer are separate branches, and fail apart.")
        self.draft.add_bus(place, star, v_min_pu=0.5, v_max_pu=1.5)
        self.buses[star] = star
        to_star = trafo["vn_hv_kv"] / self.kv[trafo["hv_bus"]]  # the star has the voltage base of the hv bus
        for index, side in enumerate(sides):
            bus, z = trafo[f"{side}_bus"], (sum(pairs) / 2 - pairs[(index + 1) % 3]) * to_star**2
            ratio = _tapped(trafo, side) / self.kv[bus] / to_star
            shift_deg = degrees(cmath.phase(ratio)) - trafo.get(f"shift_{side}_degree", 0)
            leg = {
                "name": f"{self.names[key]}-{side}",
                "r_pu": z.real,
                "x_pu": z.imag,
                "tap": abs(ratio),
                "shift_deg": shift_deg,
            }
            element = trafo | ({"in_service": False} if ("t3", key[1], bus) in self.opened else {})
            self._add_branches(place, key, element, (bus, star), kind="transformer", rating_mw=mva[index], **leg)
        self._consume(place, trafo | {"bus": trafo["hv_bus"]}, shunt_mw=trafo.get("pfe_kw", 0) / 1000)

    def impedance(self, place: str, key: Key, element: Record) -> None:
        if (element["rft_pu"], element["xft_pu"]) != (element["rtf_pu"], element["xtf_pu"]):
            raise InputError(f"{place}: an impedance that differs by direction cannot be represented")
        self.draft.note("An impedance element is rated at its sn_mva.")
        scale, ends = BASE_MVA / element["sn_mva"], (element["from_bus"], element["to_bus"])
        series = {
            "r_pu": element["rft_pu"] * scale,
            "x_pu": element["xft_pu"] * scale,
            "b_pu": (element.get("bf_pu", 0) + element.get("bt_pu", 0)) / scale,
        }
        self._add_branches(place, key, element, ends, rating_mw=element["sn_mva"], **series)

    def switch(self, place: str, key: Key, switch: Record) -> None:
        if switch["et"] == "b":
            kv, element = self.kv[switch["bus"]], switch | {"in_service": switch["closed"]}
            x_pu = switch.get("z_ohm", 0) * BASE_MVA / kv**2 or SMALLEST_X_PU
            ends, rating_mw = (switch["bus"], switch["element"]), sqrt(3) * kv * switch.get("in_ka", inf)
            self._add_branches(place, key, element, ends, kind="switch", x_pu=x_pu, rating_mw=rating_mw)

    def dcline(self, place: str, key: Key, link: Record) -> None:
        ends = {"from_bus": self.buses[link["from_bus"]], "to_bus": self.buses[link["to_bus"]]}
        self.draft.add_link(
            place, link.get("max_p_mw") or link["p_mw"], -min(link["p_mw"], 0), **self._common(key, link), **ends
        )


def _short_circuit_pu(vk_percent: float, vkr_percent: float, rated_mva: float) -> complex:
    return (
        complex(vkr_percent, sqrt(vk_percent**2 - vkr_percent**2) * (1 if vk_percent > 0 else -1))
        * BASE_MVA
        / rated_mva
        / 100
    )


def _tapped(trafo: Record, side: str) -> complex:
    """A winding's rated kV, turned and stretched by the tap changers on its side."""
    kv = complex(trafo[f"vn_{side}_kv"])
    for tap in ("tap", "tap2"):
        steps = trafo.get(f"{tap}_pos", trafo.get(f"{tap}_neutral", 0)) - trafo.get(f"{tap}_neutral", 0)
        # Before version 3 a flag told an ideal phase shifter. Since then, a changer with no type does nothing.
        older = {True: "Ideal", False: "Ratio"}.get(trafo.get(f"{tap}_phase_shifter"))  # type: ignore[arg-type]
        kind = trafo.get(f"{tap}_changer_type", older)
        if trafo.get(f"{tap}_side") != side or not steps or kind is None:
            continue
        if trafo.get("tap_dependency_table") or kind not in ("Ideal", "Ratio", "Symmetrical"):
            raise ValueError("a tap changer that follows a table cannot be represented")
        share, angle = trafo.get(f"{tap}_step_percent", 0) / 100, radians(trafo.get(f"{tap}_step_degree", 0))
        kv *= (
            cmath.exp(1j * (steps * angle or 2 * asin(steps * share / 2)))
            if kind == "Ideal"
            else 1 + steps * share * cmath.exp(1j * angle)
        )
    return kv

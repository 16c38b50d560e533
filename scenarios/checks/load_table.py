"""Checks of the load tables, and bus columns brought to per unit of each bus's peak."""

import re

import numpy as np
import pandas as pd

from scenarios.checks.cells import RawTable, as_text, parse_column
from scenarios.errors import Findings, hint
from scenarios.loads import bus_column, weather_year_count
from scenarios.schema import TABLES, Column
from scenarios.shapes import sector_shapes

HIGHEST_PLAUSIBLE_PU = 5.0


def tidy_load(raw: RawTable, load: pd.DataFrame, buses: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The hourly table as `hour`, `load_pu` and one per-unit column for each bus that has its own."""
    check_hours(raw, load["hour"], findings)
    peak_mw = dict(zip(buses["bus"], buses["peak_load_mw"], strict=True))
    columns = _bus_columns(raw, load, peak_mw, findings)
    tidy = pd.DataFrame({"hour": load["hour"], "load_pu": load["load_pu"]} | columns)
    shaped = set(buses["bus"][buses["shaped"]])
    for bus in (bus for bus in buses["bus"] if bus in shaped and bus_column(bus) in columns):
        findings.faults.append(f"{raw.source}: bus {bus} has a column here, but is also flat or made of sectors")
    unserved = [bus for bus, mw in peak_mw.items() if mw != 0 and bus_column(bus) not in columns and bus not in shaped]
    if tidy["load_pu"].isna().all():
        if unserved:
            findings.faults.append(
                f"{raw.source}: needs a load_pu column, or a column for each bus; "
                f"there is none for bus {', '.join(unserved[:10])}"
            )
    else:
        for row in np.flatnonzero(tidy["load_pu"].isna()):
            findings.faults.append(f"{raw.place(row, 'load_pu')}: a value is required")
        for row in np.flatnonzero(tidy["load_pu"] < 0):
            findings.faults.append(f"{raw.place(row, 'load_pu')}: must be at least 0")
        _check_per_unit(raw, tidy["load_pu"], findings)
    return tidy


def check_hours(raw: RawTable, hours: pd.Series, findings: Findings) -> None:
    jumps = np.flatnonzero(np.diff(hours) != 1) + 1
    for row in jumps[:5]:
        findings.faults.append(
            f"{raw.place(row, 'hour')}: hour {hours[row]:g} follows hour {hours[row - 1]:g}; the hours must rise by one"
        )
    if not len(jumps) and weather_year_count(len(hours)) is None:
        findings.faults.append(
            f"{raw.source}: {len(hours):,} hours are more than a year but not whole years of 8736 to 8784 h"
        )


def _check_per_unit(raw: RawTable, load_pu: pd.Series, findings: Findings) -> None:
    row = int(np.nanargmax(load_pu))
    place, highest = raw.place(row, "load_pu"), load_pu[row]
    if highest > HIGHEST_PLAUSIBLE_PU:
        findings.faults.append(f"{place}: {highest:g} is not per unit of the peak (is it in MW or percent?)")
    elif highest > 1.001:
        findings.warnings.append(f"{place}: the load reaches {highest:g} times peak_load_mw")


def _bus_columns(
    raw: RawTable, load: pd.DataFrame, peak_mw: dict[str, float], findings: Findings
) -> dict[str, np.ndarray]:
    found: dict[str, tuple[str | None, np.ndarray]] = {}
    has_common_shape = load["load_pu"].notna().any()
    for header in load.columns.difference(TABLES["load"].column_names, sort=False):
        bus, unit = _bus_and_unit(header, peak_mw)
        if header == "unnamed":
            continue
        if bus is None:
            effect = "; its buses follow load_pu" if has_common_shape else ""
            findings.warnings.append(
                f"{raw.source}: column '{header}' names no bus and is not used{hint(header, peak_mw)}{effect}"
            )
        elif bus in found:
            findings.faults.append(f"{raw.source}: two columns give the load of bus {bus}")
        else:
            found[bus] = unit, np.array(parse_column(raw, header, Column(header, required=True), findings))
    bare_unit = _unit_of_bare_columns(raw, found, peak_mw, findings)
    columns = {}
    for bus, (unit, values) in found.items():
        in_mw = (unit or bare_unit) != "pu"  # parse_column has turned kW into MW
        if peak_mw[bus] == 0 and values.any():
            findings.faults.append(f"{raw.source}: bus {bus} has an hourly load but a peak_load_mw of 0")
        columns[bus_column(bus)] = values / peak_mw[bus] if in_mw and peak_mw[bus] else values
    return columns


def _bus_and_unit(header: str, buses: dict[str, float]) -> tuple[str | None, str | None]:
    """Read a header such as `3`, `bus_3` or `3_mw`."""
    stem, unit = header.strip(), None
    if (suffixed := re.fullmatch(r"(?i)(.+?)[_ ]\(?(mw|kw|pu)\)?", stem)) and as_text(stem) not in buses:
        stem, unit = suffixed[1], suffixed[2].lower()
    for name in (re.sub(r"(?i)^bus[_ ]", "", stem), stem)[:: 1 if unit == "pu" else -1]:
        if as_text(name) in buses:
            return as_text(name), unit
    return None, None


def _unit_of_bare_columns(
    raw: RawTable,
    found: dict[str, tuple[str | None, np.ndarray]],
    peak_mw: dict[str, float],
    findings: Findings,
) -> str:
    """Columns named by bus alone are MW if they peak near the bus peaks, and per unit if near 1."""
    tops = {bus: np.abs(values).max() for bus, (unit, values) in found.items() if unit is None}
    tops = {bus: top for bus, top in tops.items() if top > 0 and peak_mw[bus] != 0}
    if not tops:
        return "pu"
    misfit = {
        "pu": np.mean([abs(np.log(top)) for top in tops.values()]),
        "mw": np.mean([abs(np.log(top / abs(peak_mw[bus]))) for bus, top in tops.items()]),
    }
    unit = min(misfit, key=lambda name: misfit[name])
    advice = "end their headers in _mw, _kw or _pu to say which"
    if misfit[unit] > np.log(HIGHEST_PLAUSIBLE_PU):
        findings.faults.append(f"{raw.source}: the bus columns fit neither MW nor per unit; {advice}")
    elif misfit[unit] > 0.01:
        reading = "MW" if unit == "mw" else "per unit of each bus's peak"
        findings.warnings.append(f"{raw.source}: the bus columns are read as {reading}; {advice}")
    return unit


def check_load_curve(raw: RawTable, curve: pd.DataFrame, findings: Findings) -> None:
    time_pu = curve["time_pu"].to_numpy()
    for row in np.flatnonzero(np.diff(time_pu) < 0) + 1:
        findings.faults.append(f"{raw.place(row, 'time_pu')}: the times must not fall")
    if time_pu.min() != 0 or time_pu.max() != 1:
        findings.faults.append(f"{raw.source}, column time_pu: the curve must run from 0 to 1")
    _check_per_unit(raw, curve["load_pu"], findings)


def check_sectors(raw: dict[str, RawTable], tables: dict[str, pd.DataFrame], findings: Findings) -> None:
    sectors, shapes, buses = tables["sectors"], tables["sector_shapes"], tables["buses"].set_index("bus")
    if len(shapes):
        check_hours(raw["sector_shapes"], shapes["hour"], findings)
        for header in shapes.columns.drop("hour"):
            column = Column(header, required=True, low=0, high=HIGHEST_PLAUSIBLE_PU)
            shapes[header] = parse_column(raw["sector_shapes"], header, column, findings)
        if not len(sectors):
            findings.faults.append(f"{raw['sector_shapes'].source}: needs a sectors table to say where they apply")
    if not len(sectors):
        return
    shapes, source = shapes if len(shapes) else sector_shapes(), raw["sectors"].source
    known = list(shapes.columns.drop("hour"))
    for row in np.flatnonzero(~sectors["sector"].isin(known)):
        message = f"'{sectors['sector'][row]}' has no shape; there are {', '.join(known)}"
        findings.faults.append(f"{raw['sectors'].place(row, 'sector')}: {message}")
    if len(tables["load_curve"]) or len(tables["load_steps"]) or len(tables["load"]) not in (0, len(shapes)):
        findings.faults.append(f"{source}: any other load must be hourly, over the same {len(shapes):,} h")
    total_mw = sectors.groupby("bus")["peak_mw"].sum().reindex(buses.index)
    for bus, row in buses.iterrows():
        if np.isnan(total_mw[bus]):
            if row["peak_load_mw"] != 0 and not row["flat_load"] and not len(tables["load"]):
                findings.faults.append(f"{source}: bus {bus} has load but no sector, and there is no load table")
        elif row["flat_load"] or (total_mw[bus] == 0 and row["peak_load_mw"] != 0):
            findings.faults.append(f"{source}: the sectors of bus {bus} are all zero, or the bus is flat")
        elif abs(total_mw[bus] - row["peak_load_mw"]) > 0.01 * total_mw[bus]:
            findings.warnings.append(f"{source}: the sectors of bus {bus} are scaled to fit its peak_load_mw")

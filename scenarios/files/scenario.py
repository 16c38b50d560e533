"""Scenario files: TOML that changes another case."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from scenarios import changes
from scenarios.case import Case
from scenarios.checks.cells import RawTable, as_text, plain_header
from scenarios.demand_side import MEASURES, Measure, load_buses, with_measure
from scenarios.editor import Editor
from scenarios.errors import InputError, hint, require_choice, require_number
from scenarios.files.csv_tables import read_csv
from scenarios.files.text import read_toml
from scenarios.schema import FORMAT_VERSION, LOAD_SHAPE_TABLES, LOAD_TABLES, TABLES
from scenarios.shapes import ieee_load

_TEXT_KEYS = ("base", "description", "load")
_POSITIVE_KEYS = ("peak_mw", "peak_kw", "load_scale", "rating_scale", "load_step_pu")
_EDITABLE_TABLES = tuple(table for table in TABLES if table != "load")
_STEPS = ("apportion", "resize", "demand_side")
_CORRELATIONS = ("load_correlation", "wind_correlation")
_COST_KEYS = ("annual_cost", "investment", "life_years", "discount_rate")
_OTHER_KEYS = (*_COST_KEYS, "remove", "typical_outages", "load_sd_percent", *_STEPS)
_KEYS = (*_TEXT_KEYS, *_POSITIVE_KEYS, *_OTHER_KEYS, *_EDITABLE_TABLES)


def read_scenario(path: Path, load_base: Callable[[str], Case]) -> Case:
    """Apply the file to its base: removals, then rows and load shape, then scaling, typical data and measures."""
    warnings: list[str] = []
    keys = read_toml(path, warnings)
    keys |= {"fleet": [keys["fleet"]]} if isinstance(keys.get("fleet"), dict) else {}
    _check_keys(path, keys)
    case = changes.remove(load_base(keys["base"].replace("\\", "/")), keys.get("remove", []), f"{path}, key remove")
    if "load_sd_percent" in keys:
        case = changes.with_tables(case, buses=case.buses.assign(load_sd_percent=float(keys["load_sd_percent"])))
    editor = Editor(case)
    editor.findings.warnings += warnings
    if keys.keys() & set(LOAD_SHAPE_TABLES):
        for table in LOAD_TABLES:
            editor.raw.pop(table, None)
    if "load" in keys:
        editor.raw |= _load_tables(path, keys["load"])
    for table in (table for table in _EDITABLE_TABLES if table in keys):
        _edit_table(editor, table, keys[table], path)
    if costs := {key: keys[key] for key in _COST_KEYS if key in keys}:
        editor.edit("costs", [costs], str(path))
    case = editor.finish(str(path), path.parent)
    for number, entry in enumerate(keys.get("apportion", []), 1):
        case = _apportion(case, entry, f"{path}, [[apportion]] entry {number}")
    for number, entry in enumerate(keys.get("resize", []), 1):
        case = _resize(case, entry, f"{path}, [[resize]] entry {number}")
    if "load_step_pu" in keys:
        case = changes.with_stepped_load(case, keys["load_step_pu"], f"{path}, key load_step_pu")
    case = _scaled(case, keys)
    for number, entry in enumerate(keys.get("demand_side", []), 1):
        case = _demand_side(case, entry, f"{path}, [[demand_side]] entry {number}", path.parent)
    return replace(case, name=path.stem)


def _demand_side(case: Case, entry: dict[str, Any], place: str, folder: Path) -> Case:
    fields = dict(entry)
    measure, bus, sector = (
        None if name not in fields else as_text(fields.pop(name)) for name in ("measure", "bus", "sector")
    )
    require_choice(f"{place}, field measure:", measure, (*MEASURES, "generation"))
    try:
        if measure == "generation":
            name, editor = fields.pop("name", "DG"), Editor(case)
            rows = [{"name": f"{name} at {own}", "bus": own, **fields} for own in load_buses(case, bus, sector)]
            editor.edit("generators", rows, "distributed generation", new=True)
            return editor.finish(case.name, folder)
        allowed = ("level", "valley", "recovery") if measure == "shift" else ("level",)
        for name in fields.keys() - set(allowed):
            raise InputError(f"unknown field '{name}' for this measure{hint(name, allowed)}")
        for name, value in ({"level": None} | fields).items():
            require_number(name, value, 0 if name == "recovery" else 0.01, 2 if name == "recovery" else 1)
        return with_measure(case, Measure(str(measure), **fields), bus, sector)
    except InputError as error:
        raise InputError(*(f"{place}: {fault}" for fault in error.faults)) from None


def _edit_table(editor: Editor, table: str, rows: Any, path: Path) -> None:
    """The rows are written in the scenario, or in a CSV file that it names."""
    if table in _CORRELATIONS and isinstance(rows, int | float):
        rows = [{"correlation": rows}]
    if TABLES[table].is_series and not isinstance(rows, str):
        raise InputError(f'{path}, key {table}: give the path of a CSV file, as in {table} = "{table}.csv"')
    if not isinstance(rows, str):
        editor.edit(table, rows, str(path))
    elif TABLES[table].key:
        editor.merge(table, read_csv(_beside(path, rows), TABLES[table].headers))
    else:
        editor.raw[table] = read_csv(_beside(path, rows), TABLES[table].headers)


def with_table_from(case: Case, table: str, source: "str | os.PathLike[str] | pd.DataFrame") -> Case:
    """The case with one table replaced by a CSV file or a pandas table."""
    editor = Editor(case)
    if table == "candidates":
        editor.remove_candidates()
    is_frame = isinstance(source, pd.DataFrame)
    editor.raw[table] = (
        RawTable.from_frame(table, source) if is_frame else read_csv(Path(source), TABLES[table].headers)
    )
    return editor.finish(case.name, None if is_frame else Path(source).parent)


def _beside(scenario: Path, name: str) -> Path:
    return scenario.parent / name.replace("\\", "/")


def _resize(case: Case, entry: dict[str, Any], place: str) -> Case:
    if entry.keys() != {"kind", "total_mw"}:
        raise InputError(f"{place}: give a kind and its total_mw")
    require_number(f"{place}, field total_mw:", entry["total_mw"], 0)
    return changes.resize_kind(case, str(entry["kind"]), entry["total_mw"], place)


def _apportion(case: Case, entry: dict[str, Any], place: str) -> Case:
    levels_mw, dafor = entry.get("levels_mw"), entry.get("dafor")
    if entry.keys() - {"name", "levels_mw", "dafor"} or "name" not in entry or not isinstance(levels_mw, list | None):
        raise InputError(f"{place}: give a name, with a list levels_mw or a dafor or both")
    for level_mw in levels_mw or []:
        require_number(f"{place}, field levels_mw:", level_mw, 0)
    if dafor is not None:
        require_number(f"{place}, field dafor:", dafor, 0, 1)
    return changes.apportion_unit(case, str(entry["name"]), levels_mw, dafor, place)


def scenario_text(keys: dict[str, Any]) -> str:
    """A scenario file, with each row as a [[table]] entry of its own so that it is easy to edit."""
    settings = {key: value for key, value in keys.items() if key not in _EDITABLE_TABLES}
    parts = [tomli_w.dumps({"format_version": FORMAT_VERSION, **settings})]
    for table in _EDITABLE_TABLES:
        parts += [f"[[{table}]]\n{tomli_w.dumps(row)}" for row in keys.get(table, [])]
    return "\n".join(parts)


def _check_keys(path: Path, keys: dict[str, Any]) -> None:
    faults = [f"{path}: unknown key '{key}'{hint(key, _KEYS)}" for key in keys if key not in _KEYS]
    if "base" not in keys:
        faults.append(f"{path}: the key base is required; it names the case to change")
    if len(keys.keys() & {"peak_mw", "peak_kw", "load_scale"}) > 1:
        faults.append(f"{path}: give only one of peak_mw, peak_kw and load_scale")
    if ("investment" in keys) != ("life_years" in keys):
        faults.append(f"{path}: the keys investment and life_years go together")
    for key, value in keys.items():
        try:
            _check_value(f"{path}, key {key}", key, value)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)


def _check_value(place: str, key: str, value: object) -> None:
    if key in _TEXT_KEYS and not (isinstance(value, str) and value):
        raise InputError(f"{place}: expected text in quotes, found {value!r}")
    if key in _POSITIVE_KEYS:
        require_number(f"{place}:", value, 1e-6)
    if key in _COST_KEYS:
        require_number(f"{place}:", value, -1e15, 1e15)
    if key == "typical_outages" and not isinstance(value, bool):
        raise InputError(f"{place}: expected true or false, found {value!r}")
    if key == "remove" and not isinstance(value, list):
        raise InputError(f'{place}: expected a list of names, such as ["G3"]')
    if key == "load_sd_percent":
        require_number(f"{place}:", value, 0, 24)
    is_rows = isinstance(value, list) and all(isinstance(row, dict) for row in value)
    is_shorthand = isinstance(value, str) or (key in _CORRELATIONS and isinstance(value, int | float))
    if key in (*_EDITABLE_TABLES, *_STEPS) and not is_rows and (key in _STEPS or not is_shorthand):
        raise InputError(f"{place}: write each row under its own [[{key}]] heading")


def _load_tables(path: Path, load: str) -> dict[str, RawTable]:
    if load == "ieee":
        return {"load": RawTable.from_frame("the IEEE load shape", ieee_load())}
    if load == "peak":
        return {}
    file = _beside(path, load)
    if not file.is_file():
        raise InputError(f'{path}, key load: expected "ieee", "peak" or a CSV file, and there is no {file}')
    raw = read_csv(file, [name for table in LOAD_SHAPE_TABLES for name in TABLES[table].headers])
    headers = set(map(plain_header, raw.cells))
    return {"load_curve" if "time_pu" in headers else "load_steps" if "probability" in headers else "load": raw}


def _scaled(case: Case, keys: dict[str, Any]) -> Case:
    if "peak_mw" in keys or "peak_kw" in keys:
        case = changes.with_peak(case, keys.get("peak_mw") or keys["peak_kw"] / 1000)
    case = changes.scale_ratings(changes.scale_load(case, keys.get("load_scale", 1)), keys.get("rating_scale", 1))
    return changes.with_typical_outages(case) if keys.get("typical_outages") else case

"""MATPOWER case files, .m and .mat. Components are named G, L and DC with their row number."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.case import Case
from scenarios.errors import InputError
from scenarios.files.foreign.draft import Draft, rating
from scenarios.files.foreign.matlab_text import read_variables
from scenarios.files.text import read_bytes, read_text
from scenarios.schema import BASE_MVA

ISOLATED = 4
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 11, "gencost": 5}
_HARMLESS = {
    "version",
    "baseMVA",
    "areas",
    "bus_name",
    "gentype",
    "genfuel",
    "gen_name",
    "dclinecost",
    "order",
    "success",
    "et",
}
_REFUSED = {"A": "user constraints", "if": "interface limits", "busdc": "a DC grid", "bus3p": "three-phase buses"}


def read_matpower(path: Path) -> Case:
    fields = _mat_fields(path) if path.suffix.lower() == ".mat" else read_variables(read_text(path), str(path))
    draft = Draft(str(path), "a MATPOWER case")
    for name in sorted({name.split(".")[0] for name in fields} - _HARMLESS - _LEAST_COLUMNS.keys()):
        if name in _REFUSED:
            raise InputError(f"{path}: has {_REFUSED[name]} (field {name}), which cannot be represented; remove them")
        draft.left_out[f"field {name}"] += "version" in fields
    base_mva, tables = _base_mva(path, fields), {name: _matrix(path, fields, name) for name in _LEAST_COLUMNS}
    fields = {**fields, **tables, "baseMVA": base_mva}
    readers = {"bus": _add_bus, "gen": _add_generator, "branch": _add_branch, "dcline": _add_dc_line}
    for name, add in readers.items():
        for number, row in enumerate(tables[name], 1):
            with draft.reading(place := f"{path}, {name} row {number}"):
                if np.isnan(row[: _LEAST_COLUMNS[name]]).any() and name != "gen":
                    raise ValueError("a value is NaN")
                add(draft, place, number, row, fields)
    draft.note("Minimum outputs and angle limits are not used.")
    return draft.finish(path.stem)


def _mat_fields(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    content = read_bytes(path)
    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except NotImplementedError:
        raise InputError(f"{path}: is a version 7.3 MAT-file; save it again with the option -v7") from None
    except Exception as error:  # a damaged file fails in many ways
        raise InputError(f"{path}: is not a readable MAT-file ({error})") from None
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"{path}: holds {len(structs)} cases; save only one")
    fields = structs[0] if structs else variables
    return {name: value for name, value in fields.items() if not name.startswith("__") and np.size(value)}


def _base_mva(path: Path, fields: dict[str, Any]) -> float:
    if "baseMVA" not in fields or "bus" not in fields:
        raise InputError(f"{path}: is not a MATPOWER case; it sets no baseMVA and bus")
    base = np.asarray(fields["baseMVA"])
    if base.size != 1 or base.dtype.kind not in "fiu" or not 0 < base.item() < np.inf:
        raise InputError(f"{path}: baseMVA must be one positive number")
    return float(base.item())


def _matrix(path: Path, fields: dict[str, Any], name: str) -> np.ndarray:
    try:
        matrix = np.atleast_2d(np.array(fields.get(name, []), dtype=float))
    except (ValueError, TypeError):
        raise InputError(f"{path}: {name} is not a matrix of numbers") from None
    if matrix.size and (matrix.ndim != 2 or matrix.shape[1] < _LEAST_COLUMNS[name]):
        raise InputError(f"{path}: {name} has {matrix.shape[-1]} columns, and needs at least {_LEAST_COLUMNS[name]}")
    return matrix if matrix.size else np.zeros((0, _LEAST_COLUMNS[name]))


def _bus_name(number: float) -> str:
    if number != int(number):
        raise ValueError(f"bus number {number:g} is not whole")
    return str(int(number))


def _text(fields: dict[str, Any], name: str, number: int) -> str | None:
    texts = np.atleast_1d(fields.get(name, ())) if not isinstance(fields.get(name), list) else fields[name]
    return str(texts[number - 1]).strip() if len(texts) >= number else None


def _add_bus(draft: Draft, place: str, number: int, row: np.ndarray, fields: dict[str, Any]) -> None:
    bus, kind, load_mw, load_mvar, shunt_mw, shunt_mvar, area, _, _, base_kv, _, v_max, v_min = row[:13].tolist()
    limits = {"v_min_pu": v_min or None, "v_max_pu": v_max or None, "base_kv": base_kv or None, "area": f"{area:g}"}
    label = {"label": _text(fields, "bus_name", number)} if "bus_name" in fields else {}
    draft.add_bus(place, _bus_name(bus), isolated=kind == ISOLATED, **limits, **label)
    draft.add_to_bus(
        place, _bus_name(bus), peak_load_mw=load_mw, peak_load_mvar=load_mvar, shunt_mw=shunt_mw, shunt_mvar=shunt_mvar
    )


def _add_generator(draft: Draft, place: str, number: int, row: np.ndarray, fields: dict[str, Any]) -> None:
    bus, _, _, q_max, q_min, _, _, status, p_max, p_min = row[:10].tolist()
    if np.isnan([q_max, q_min, status, p_max]).any():
        raise ValueError("a value is NaN")
    if p_max <= 0 and min(p_min, p_max) < 0:
        draft.note("Dispatchable loads are taken as firm load, at their most.")
        if status > 0:
            draft.add_to_bus(place, _bus_name(bus), peak_load_mw=-min(p_min, p_max), peak_load_mvar=-(q_min or q_max))
        return
    kind = _text(fields, "genfuel", number) or _text(fields, "gentype", number)
    unit = {"capacity_mw": p_max, "q_min_mvar": q_min, "q_max_mvar": q_max, "in_service": status > 0, "kind": kind}
    cost = _mean_cost(fields["gencost"][number - 1], p_max) if number <= len(fields["gencost"]) else None
    draft.add("generators", place, name=f"G{number}", bus=_bus_name(bus), cost_per_mwh=cost, **unit)


def _mean_cost(row: np.ndarray, p_max: float) -> float | None:
    """The cost of going from no output to full, per MWh."""
    count = int(row[3])
    if row[0] == 2 and 0 < p_max < np.inf:
        return float(np.diff(np.polyval(row[4 : 4 + count], [0, p_max]))[0] / p_max)
    mw, cost = row[4 : 4 + 2 * count : 2], row[5 : 4 + 2 * count : 2]
    return float((cost[-1] - cost[0]) / (mw[-1] - mw[0])) if row[0] == 1 and count > 1 and mw[-1] > mw[0] else None


def _add_branch(draft: Draft, place: str, number: int, row: np.ndarray, fields: dict[str, Any]) -> None:
    near, far, r, x, b, rate_a, rate_b, rate_c, tap, shift, status = row[:11].tolist()
    to_our_base = BASE_MVA / fields["baseMVA"]
    draft.add(
        "branches",
        place,
        name=f"L{number}",
        from_bus=_bus_name(near),
        to_bus=_bus_name(far),
        r_pu=r * to_our_base,
        x_pu=x * to_our_base,
        b_pu=b / to_our_base,
        tap=tap or 1.0,
        shift_deg=shift,
        rating_mw=rating(rate_a),
        emergency_rating_mw=(rate_b or rate_c or None) if rate_a else None,
        in_service=status > 0,
        kind="transformer" if tap or shift else "line",
    )


def _add_dc_line(draft: Draft, place: str, number: int, row: np.ndarray, fields: dict[str, Any]) -> None:
    ends = {"from_bus": _bus_name(row[0]), "to_bus": _bus_name(row[1])}
    draft.add_link(place, float(row[10]), -float(row[9]), name=f"DC{number}", in_service=bool(row[2] > 0), **ends)

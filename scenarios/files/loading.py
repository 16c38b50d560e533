"""From whatever the user names as a case to a checked one."""

import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.case import Case
from scenarios.checks.build import build_case, raw_tables
from scenarios.checks.cells import RawTable
from scenarios.errors import Findings, InputError, hint
from scenarios.files.bundled import bundled_cases, bundled_path
from scenarios.files.folder import DESCRIPTION_FILE, read_folder
from scenarios.files.foreign import gmlc, pandapower_net, pypsa_net
from scenarios.files.scenario import read_scenario
from scenarios.files.text import read_toml
from scenarios.schema import TABLES

# The last stands for pandapower and PyPSA networks too, which are not imported just to name their types.
CaseSource = str | os.PathLike[str] | Case | Mapping[str, pd.DataFrame] | Any
DEEPEST_NESTING = 50
_READERS = {
    ".xlsx": "workbook.read_workbook",
    ".xlsm": "workbook.read_workbook",
    ".m": "foreign.matpower.read_matpower",
    ".mat": "foreign.matpower.read_matpower",
    ".raw": "foreign.psse.read_psse",
    ".json": "foreign.pandapower_net.read_pandapower_json",
    ".nc": "foreign.pypsa_net.read_pypsa_file",
}
_REFUSALS = {
    (".p", ".pkl", ".pickle"): "is a pickle, and opening one can run code; save the network with pandapower.to_json",
    (".h5", ".hdf5"): "is HDF5, which can hold pickles; save the network with export_to_netcdf",
    (".xls", ".ods", ".xlsb"): "is not an .xlsx workbook; save it as one",
    (".sav", ".rawx"): "is not a .raw file; save it from PSS/E as .raw, version 33 to 35",
    (".csv",): "is one table; give the folder that holds buses.csv and generators.csv",
}


def load_case(case: CaseSource) -> Case:
    """Read and check a case.

    Give a bundled name; the path of a folder of CSV tables, a workbook, a scenario, or a MATPOWER, PSS/E,
    RTS-GMLC, pandapower or PyPSA file; a dict of pandas tables by name; or a pandapower or PyPSA network.
    A `Case` is checked again, so its tables may be edited in pandas between studies.
    Raises `InputError`, which lists every fault with its file, row and column.
    """
    if isinstance(case, Case):
        checked = build_case(case.name, raw_tables(case), Findings(warnings=list(case.warnings)))
        return replace(checked, notes=case.notes, in_kw=case.in_kw)
    if isinstance(case, str | os.PathLike):
        return _load(case, Path(), ())
    makers = {kind.__module__.split(".")[0] for kind in type(case).__mro__}
    if "pandapower" in makers:
        return pandapower_net.read_pandapower(case, "the pandapower network", case["name"] or "network")
    if "pypsa" in makers:
        return pypsa_net.read_pypsa(case, "the PyPSA network", case.name or "network")  # type: ignore[union-attr]
    if isinstance(case, Mapping):
        return _from_frames(case)
    raise InputError(f"a case is a name, a path, a dict of tables or a network, not {type(case).__name__}")


def _from_frames(frames: Mapping[str, Any]) -> Case:
    raw = {}
    for name, table in frames.items():
        if name not in TABLES:
            raise InputError(f"'{name}' is not a table of a case{hint(str(name), TABLES)}")
        try:
            frame = pd.DataFrame(table)
        except (ValueError, TypeError) as error:
            raise InputError(f"{name}: is not a table ({error})") from None
        if isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.rename_axis("timestamp")
        frame = frame.reset_index(drop=frame.index.name is None or frame.index.name in frame)
        if frame.columns.astype(str).has_duplicates:
            raise InputError(f"{name}: two columns have the same name")
        raw[name] = RawTable.from_frame(name, frame)
    return build_case("case", raw, Findings())


def is_bundled(case: CaseSource) -> bool:
    """A bundled name wins over a folder of that name; write ./rbts for the folder."""
    return isinstance(case, str) and case in bundled_cases()


def _load(name: str | os.PathLike[str], relative_to: Path, parents: tuple[Path, ...]) -> Case:
    path = bundled_path(str(name)) if is_bundled(name) else relative_to / name
    try:
        is_folder, is_file = path.is_dir(), path.is_file()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if is_folder and str(name):
        return _read_any_folder(path)
    if not is_file:
        place = f"{parents[-1]}, key base: " if parents else ""
        raise InputError(
            f"{place}'{name}' is not a bundled case, a folder or a file{hint(str(name), bundled_cases())}; "
            "`planner cases` lists the bundled ones"
        )
    if path.suffix.lower() != ".toml":
        return _read_other_file(path)
    if path.name == DESCRIPTION_FILE and (path.parent / "buses.csv").is_file() and "base" not in read_toml(path):
        return read_folder(path.parent)
    case = _read_nested_scenario(path, parents)
    if is_bundled(name) and (relative_to / name / "buses.csv").is_file():
        warning = f"'{name}' is the bundled case; write ./{name} to use the folder of that name"
        case = replace(case, warnings=(*case.warnings, warning))
    return case


def _read_any_folder(folder: Path) -> Case:
    if not (folder / "buses.csv").is_file() and (source := gmlc.source_folder(folder)):
        return gmlc.read_gmlc(source, folder.resolve().name)
    return pypsa_net.read_pypsa_file(folder) if pypsa_net.is_pypsa_folder(folder) else read_folder(folder)


def _read_other_file(path: Path) -> Case:
    suffix = path.suffix.lower()
    if suffix not in _READERS:
        known = f"is not a case; give a folder of CSV tables, or a file ending in .toml, {', '.join(_READERS)}"
        raise InputError(f"{path}: {next((why for ends, why in _REFUSALS.items() if suffix in ends), known)}")
    module, _, function = _READERS[suffix].rpartition(".")
    return getattr(import_module(f"scenarios.files.{module}"), function)(path)


def _read_nested_scenario(path: Path, parents: tuple[Path, ...]) -> Case:
    if any(path.samefile(parent) for parent in parents):
        chain = " -> ".join(str(file) for file in (*parents, path))
        raise InputError(f"{parents[-1]}, key base: the scenarios form a cycle: {chain}")
    if len(parents) >= DEEPEST_NESTING:
        raise InputError(
            f"{parents[0]}: scenarios are nested more than {DEEPEST_NESTING} deep; flatten one with `convert`"
        )
    return read_scenario(path, lambda base: _load(base, path.parent, (*parents, path)))

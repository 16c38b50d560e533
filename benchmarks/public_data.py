"""Other people's files, which the benchmarks and the validation use if they are given a folder that holds them."""

import os
from pathlib import Path

VARIABLE = "PLANNER_PUBLIC_DATA"
HELP = (
    "a folder that holds, at any depth, the cases of github.com/power-grid-lib/pglib-opf and the RTS_Data of "
    "github.com/GridMod/RTS-GMLC"
)


def use_folder(folder: Path | None) -> None:
    if folder and not folder.is_dir():
        raise SystemExit(f"{folder}: is no folder")
    if folder:
        os.environ[VARIABLE] = str(folder.resolve())


def find(name: str) -> Path | None:
    folder = os.environ.get(VARIABLE)
    return next(iter(sorted(Path(folder).rglob(name))), None) if folder else None


def pglib_case(buses: int) -> Path | None:
    return find(f"pglib_opf_case{buses}[_w]*[ekst].m")

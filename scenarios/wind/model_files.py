"""Wind models as TOML files, and as rows of a case's `wind_models` table, which keeps a case self-contained."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.checks.cells import RawTable, as_text, is_blank, squashed
from scenarios.errors import InputError, hint
from scenarios.files.bundled import DATA
from scenarios.files.text import read_toml
from scenarios.schema import FORMAT_VERSION
from scenarios.wind.model import WindModel, model_from_keys

MODEL_FILE = "wind-model.toml"


@cache
def bundled_sites() -> dict[str, Path]:
    return {path.stem: path for path in sorted((DATA / "wind").glob("*.toml"))}


def read_model(name: str, folder: Path = Path(), place: str = "") -> WindModel:
    """A bundled site, a model file, or the folder that holds one."""
    path = bundled_sites().get(name) or folder / name.replace("\\", "/")
    try:
        path = path / MODEL_FILE if path.is_dir() else path
        exists = path.is_file()
    except (OSError, ValueError):
        exists = False
    if not exists:
        sites = ", ".join(bundled_sites())
        raise InputError(
            f"{place}'{name}' is no wind model file or bundled site ({sites}){hint(name, bundled_sites())}"
        )
    return model_from_keys(read_toml(path), str(path))


def model_text(model: WindModel) -> str:
    """TOML with each row of numbers on one line."""

    def value_text(value: Any, depth: int = 1) -> str:
        if isinstance(value, list) and value and isinstance(value[0], list):
            rows = "".join(f"{'  ' * depth}{value_text(row, depth + 1)},\n" for row in value)
            return f"[\n{rows}{'  ' * (depth - 1)}]"
        return "[" + ", ".join(map(repr, value)) + "]" if isinstance(value, list) else _scalar_text(value)

    lines = [f"format_version = {FORMAT_VERSION}"]
    for name, part in model.keys().items():
        own = (
            [f"\n[{name}]", *(f"{key} = {value_text(value)}" for key, value in part.items())]
            if isinstance(part, dict)
            else []
        )
        lines += own or [f"{name} = {value_text(part)}"]
    return "\n".join(lines) + "\n"


def _scalar_text(value: object) -> str:
    if isinstance(value, str):
        return json.dumps(re.sub(r"[\x7f\ud800-\udfff]", "?", value), ensure_ascii=False)
    return repr(value)


def _flattened(value: Any, key: str) -> Iterator[tuple[str, str]]:
    """Keys such as `markov.transitions.1.3`, each with one row of numbers."""
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _flattened(part, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and value and isinstance(value[0], list):
        for number, part in enumerate(value, 1):
            yield from _flattened(part, f"{key}.{number}")
    else:
        yield key, json.dumps(value if isinstance(value, list) else {"is": value})


def model_from_rows(rows: pd.DataFrame, source: str) -> WindModel:
    keys: dict[str, Any] = {}
    try:
        for key, text in zip(rows["key"], rows["values"], strict=True):
            *parents, last = key.split(".")
            node, value = keys, json.loads(text)
            for parent in parents:
                node = node.setdefault(parent, {})
            node[last] = value["is"] if isinstance(value, dict) else value
        return model_from_keys(_with_lists(keys), source)
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{source}: the rows are damaged; name a model file in wind_model instead") from None


def _with_lists(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if node and all(name.isdecimal() for name in node):
        return [_with_lists(node[name]) for name in sorted(node, key=int)]
    return {name: _with_lists(part) for name, part in node.items()}


def take_in_model_files(raw: dict[str, RawTable], folder: Path | None) -> None:
    """Copy into the `wind_models` table every model that a generator names by a file relative to the folder."""

    def column(table: str, name: str) -> list[tuple[str, str]]:
        source = raw.get(table, RawTable("", {}, []))
        cells = next((cells for header, cells in source.cells.items() if squashed(header) == squashed(name)), [])
        return [(as_text(cell), source.place(row, name)) for row, cell in enumerate(cells) if not is_blank(cell)]

    for name, place in dict([*column("generators", "wind_model"), *column("candidates", "wind_model")]).items():
        held = [
            values
            for (model, _), (values, _) in zip(
                column("wind_models", "model"), column("wind_models", "values"), strict=False
            )
            if model == name
        ]
        if name in bundled_sites() or (held and not (folder and os.path.exists(folder / name))):  # noqa: PTH110
            continue
        keys = read_model(name, folder or Path(), f"{place}: ").keys()
        rows = [
            (name, *row)
            for row in _flattened({key: keys[key] for key in keys if key not in ("record", "description")}, "")
        ]
        if held:
            if held != [values for *_, values in rows]:
                raise InputError(f"{place}: the case already holds another model named '{name}'; rename the file")
            continue
        table = raw.setdefault("wind_models", RawTable("wind_models", {}, []))
        for header, cells in zip(("model", "key", "values"), zip(*rows, strict=True), strict=True):
            table.cells.setdefault(header, []).extend(cells)
        table.row_places += [place] * len(rows)

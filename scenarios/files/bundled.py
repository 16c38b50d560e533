"""The systems and load shapes that ship with the package."""

import tomllib
from functools import cache
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent / "data"


@cache
def bundled_cases() -> dict[str, dict[str, str]]:
    """Each bundled name with its `description` and `source`."""
    return tomllib.loads((DATA / "catalogue.toml").read_text(encoding="utf-8"))


def bundled_path(name: str) -> Path:
    return DATA / f"{name}.toml"

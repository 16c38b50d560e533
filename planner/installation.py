"""Detect another package that has taken the name of one of ours."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Matched against the text of each package's __init__.py, which a clashing install overwrites or hides.
_MARK = 'Internal."""'


class PackageClash(ImportError):
    pass


@cache
def check_packages() -> None:
    for package in ("reliability", "formulations", "scenarios"):
        spec = find_spec(package)
        origin = Path(spec.origin) if spec and spec.origin else None
        if origin is None or _MARK.encode() not in origin.read_bytes():
            found = f"is {origin}, which is not ours" if origin else "is missing or was removed"
            raise PackageClash(
                f"adequacy-planner needs its own package '{package}', but that name {found}. The PyPI project "
                "'reliability' clashes with ours: install adequacy-planner in a separate environment. If the "
                "clash is a file or folder of yours beside your script, rename it."
            )

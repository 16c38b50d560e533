"""Which further outages a healthy state must be able to stand."""

import numpy as np

from reliability.system import System
from scenarios.arrays import Ints
from scenarios.errors import InputError, hint

LISTS = ("all", "units", "largest-installed")


def contingency_list(system: System, choice: str | tuple[str, ...]) -> tuple[Ints, Ints]:
    """The units and branches whose outage is tried: those that can fail, or those named."""
    if choice == "largest-installed" and system.rules.network != "none":
        raise InputError("--contingencies largest-installed needs --network none")
    elements = {component.name: component for component in system.components if component.kind != "common mode"}
    if isinstance(choice, str):
        chosen = [c for c in elements.values() if c.can_fail and (choice == "all" or c.kind == "unit")]
    else:
        for name in (name for name in choice if name not in elements):
            raise InputError(
                f"--contingencies: '{name}' is no unit or branch of this study{hint(name, [*elements, *LISTS])}"
            )
        chosen = [component for name, component in elements.items() if name in choice]
    units, branches = ([c.elements[0] for c in chosen if c.kind == kind] for kind in ("unit", "branch"))
    return np.array(units, dtype=np.int64), np.array(branches, dtype=np.int64)

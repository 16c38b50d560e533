"""The hourly availability of wind, solar and hydro units, brought to per unit of each one's capacity."""

import numpy as np
import pandas as pd

from scenarios.checks.cells import RawTable, as_text, parse_column
from scenarios.checks.load_table import check_hours
from scenarios.errors import Findings, hint
from scenarios.schema import Column

OVERSHOOT = 1.001  # rounding may put a series this far above the capacity


def tidy_availability(raw: RawTable, tables: dict[str, pd.DataFrame], hours: int, findings: Findings) -> pd.DataFrame:
    """`hours` is the length of the load, with which the series must keep in step."""
    series, capacity_mw = tables["availability"], tables["generators"].set_index("name")["capacity_mw"]
    check_hours(raw, series["hour"], findings)
    if len(series) != hours or len(tables["load_curve"]) or len(tables["load_steps"]):
        findings.faults.append(f"{raw.source}: has {len(series):,} hours, and must match an hourly load ({hours:,} h)")
    tidy = {"hour": series["hour"]}
    for header in series.columns.drop("hour"):
        name, unit = (
            (header[:-3], header[-2:].lower()) if header[-3:].lower() in ("_pu", "_mw", "_kw") else (header, "")
        )
        name, unit = (as_text(name), unit) if as_text(name) in capacity_mw else (as_text(header), "")
        if name not in capacity_mw or f"{name}_pu" in tidy:
            findings.faults.append(
                f"{raw.source}: column '{header}' names no generator, or one twice{hint(header, capacity_mw.index)}"
            )
            continue
        values = np.array(parse_column(raw, header, Column(header, required=True, low=0), findings), dtype=float)
        if not unit and 0 < values.max() <= OVERSHOOT and capacity_mw[name] != 1:
            findings.warnings.append(
                f"{raw.source}: columns that stay within 1 are read as per unit; end their headers in _pu or _mw"
            )
        in_mw = unit in ("mw", "kw") or (not unit and values.max() > OVERSHOOT)
        values = values / max(capacity_mw[name], 1e-12) if in_mw else values
        for row in np.flatnonzero(values > OVERSHOOT)[:3]:
            findings.faults.append(
                f"{raw.place(row, header)}: is above the capacity of {name}, {capacity_mw[name]:g} MW"
            )
        tidy[f"{name}_pu"] = np.minimum(values, 1)
    return pd.DataFrame(tidy)

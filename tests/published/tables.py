"""Reading the published tables, and comparing a result with their rows."""

import pandas as pd

import planner
from tests.support import SHARED


def published(path, **where):
    rows = pd.read_csv(next((SHARED / "reference").glob(f"{path}*")), dtype={"table": str, "bus": str})
    for column, wanted in where.items():
        rows = rows[rows[column].isin(wanted if isinstance(wanted, list) else [wanted])]
    assert len(rows), f"no rows of {path} match {where}"
    return rows


def scenario(folder, *lines):
    (folder / "scenario.toml").write_text("\n".join(lines))
    return planner.load_case(folder / "scenario.toml")


def index_at(result, bus, key):
    """Its value and standard error."""
    if bus == "system":
        return result.system[key].value, result.system[key].stderr
    return tuple(result.buses.set_index("bus").loc[bus, [key, f"{key}_stderr"]])


def misses(result, rows, keys, tolerance, column="value"):
    """The rows further off than the tolerance, widened by three of our standard errors."""
    compared, found = rows[rows["index"].isin(keys)].dropna(subset=column), []
    assert len(compared)
    for row in compared.to_dict("records"):
        value, stderr = index_at(result, row["bus"], keys[row["index"]])
        expected = row[column] * (1000 if row["unit"].startswith("k$") else 1)
        if not abs(value - expected) <= tolerance * abs(expected) + 3 * stderr:
            found.append(f"{row['index']} at {row['bus']}: {value:.5g} ± {stderr:.2g} against {expected:.5g}")
    return found

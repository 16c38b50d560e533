"""The look of every chart, and the kinds that several reports share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from reliability.estimates import Z_95

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREEN, RED, GREY = "#1f6fb2", "#e08a1e", "#2e8b57", "#c0392b", "#8a97a5"
WIDTH_IN = 9.6
MOST_BARS = 25
STYLE: dict[Any, Any] = {
    "figure.figsize": (WIDTH_IN, 3.4),
    "font.size": 9.5,
    "svg.fonttype": "none",
    "text.parse_math": False,  # a name may hold a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e6ebf0",
    "legend.frameon": False,
}


def _interval(table: pd.DataFrame, column: str, signed: bool = False) -> tuple[pd.Series, pd.Series]:
    """A column's bounds, or its 95 % interval. That stops at zero unless the figure can be negative."""
    if f"{column}_lower" in table:
        return table[f"{column}_lower"], table[f"{column}_upper"]
    values, half = table[column], Z_95 * table.get(f"{column}_stderr", 0)
    return (values - half).clip(lower=None if signed else values.clip(upper=0)), values + half


def ranked_bars(axes: "Axes", names: Sequence[str], table: pd.DataFrame, column: str, label: str) -> None:
    """The largest values of a column, with 95 % error bars if it is sampled."""
    values = table[column].to_numpy(dtype=float)
    top = [row for row in np.argsort(-values, kind="stable")[:MOST_BARS] if values[row] > 0]
    errors = None
    if f"{column}_stderr" in table:
        errors = np.abs(np.array(_interval(table, column), dtype=float) - values)[:, top]
    axes.bar(range(len(top)), values[top], yerr=errors, color=BLUE, ecolor=GREY)
    labels = [str(list(names)[row]) for row in top]
    slanted = sum(map(len, labels)) > 45
    axes.set_xticks(range(len(top)), labels, rotation=60 if slanted else 0, ha="right" if slanted else "center")
    axes.set_ylabel(label)


def line_with_band(
    axes: "Axes", x: Sequence[float], table: pd.DataFrame, column: str, *, signed: bool = False, **style: Any
) -> None:
    """A column with its interval or bounds."""
    (line,) = axes.plot(x, table[column], **style)
    axes.fill_between(x, *_interval(table, column, signed), color=line.get_color(), alpha=0.18, linewidth=0)


def plain_log_axis(axis: Any) -> None:
    """Label a logarithmic axis in plain text; the default labels are maths, which is switched off."""
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter(lambda value, _: "")


def index_line(axes: "Axes", x: Sequence[float], table: pd.DataFrame, column: str, **style: Any) -> None:
    """Any index, with its interval or bounds. Risk goes on a logarithmic axis."""
    line_with_band(axes, x, table, column, **style)
    values = table[column]
    if not column.startswith(("healthy", "spare")) and values.max() > 10 * values.min() > 0:
        axes.set_yscale("log")
        plain_log_axis(axes.yaxis)


def limit_line(axes: "Axes", limit: float) -> None:
    axes.axhline(limit, color=GREY, linestyle="--", label="Target")

"""A drawing of the network, laid out from its connections alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from formulations.state import bus_links
from planner.output.charts import GREEN, GREY, RED, WIDTH_IN
from scenarios.arrays import Floats
from scenarios.case import Case, grid_of
from scenarios.grid import Grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_NAMED_BUSES = 130
MOST_REFINED_BUSES = 600
LANDMARKS = 60


@dataclass(frozen=True)
class NetworkDiagram:
    case: Case
    bus_values: Mapping[str, float] = field(default_factory=dict)  # shown as colour
    bus_label: str = ""
    branch_values: Mapping[str, float] = field(default_factory=dict)  # shown as width
    branch_label: str = ""
    marked_buses: Mapping[str, str] = field(default_factory=dict)  # with a caption each
    branches_out: Collection[str] = ()

    def __call__(self, figure: "Figure") -> None:
        grid = grid_of(self.case)
        figure.set_size_inches(WIDTH_IN, 3.6 if len(grid.buses) < 10 else 5.8)
        axes, position = figure.subplots(), layout(grid)
        axes.set_axis_off()
        axes.margins(0.07)
        self._draw_branches(axes, grid, position)
        self._draw_buses(figure, axes, grid, position)
        legend = "Squares have generation." + (
            f" Thick red branches: {self.branch_label}." if any(self.branch_values.values()) else ""
        )
        legend += " Dashed branches are out." if set(self.branches_out) & set(grid.branches.names) else ""
        axes.text(0, -0.02, legend, transform=axes.transAxes, color=GREY, fontsize=8.5)

    def _draw_branches(self, axes: Any, grid: Grid, position: Floats) -> None:
        from matplotlib.collections import LineCollection

        branches = grid.branches
        near, far = (
            np.minimum(branches.from_bus, branches.to_bus),
            np.maximum(branches.from_bus, branches.to_bus),
        )
        circuit, seen = np.zeros(len(branches)), dict[tuple[int, int], int]()
        for k, pair in enumerate(zip(near, far, strict=True)):
            circuit[k] = seen[pair] = seen.get(pair, -1) + 1
        along = position[far] - position[near]
        aside = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-9)[:, None] * 0.06 * circuit[:, None]
        weight = np.array([self.branch_values.get(name, 0.0) for name in branches.names])
        weight = weight / weight.max() if weight.any() else weight
        lines = LineCollection(
            list(np.stack([position[near] + aside, position[far] + aside], axis=1)),
            colors=[RED if share > 0.01 else "#b4bfca" for share in weight],
            linewidths=(1.1 if len(grid.buses) <= MOST_NAMED_BUSES else 0.4) + 4 * weight,
            linestyles=["dashed" if name in self.branches_out else "solid" for name in branches.names],
            zorder=1,
        )
        axes.add_collection(lines)

    def _draw_buses(self, figure: Any, axes: Any, grid: Grid, position: Floats) -> None:
        names = grid.buses.names
        values = np.array([self.bus_values.get(name, 0.0) for name in names])
        named = len(names) <= MOST_NAMED_BUSES
        size, top = (330 if len(names) < 40 else 170) if named else 9, values.max() or 1.0
        generates = np.isin(np.arange(len(names)), grid.units.bus[grid.units.capacity_mw > 0])
        for marker, chosen in (("s", generates), ("o", ~generates)):
            colours = {"c": values[chosen], "cmap": "OrRd", "vmin": 0, "vmax": top}
            dots = axes.scatter(*position[chosen].T, s=size, marker=marker, edgecolors=GREY, zorder=2, **colours)
        if values.any():
            figure.colorbar(dots, ax=axes, shrink=0.6, label=self.bus_label).solids.set_rasterized(False)
        for name, point, value in zip(names, position, values, strict=True):
            if named:
                ink = "white" if value > 0.6 * top and len(name) <= 3 else "black"
                axes.annotate(name, point, ha="center", va="center", fontsize=8 if len(names) < 40 else 6, color=ink)
            if name in self.marked_buses:
                axes.scatter(*point, s=2.4 * size + 40, facecolors="none", edgecolors=GREEN, linewidths=2.2, zorder=3)
                caption = {"xytext": (0, 18), "textcoords": "offset points", "ha": "center", "weight": "bold"}
                backing = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
                axes.annotate(self.marked_buses[name], point, color=GREEN, bbox=backing, **caption)


def layout(grid: Grid) -> Floats:
    """Positions whose distances follow the number of branches between buses."""
    count = len(grid.buses)
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    refine = count <= MOST_REFINED_BUSES
    landmarks = np.arange(count) if refine else np.linspace(0, count - 1, LANDMARKS).astype(int)
    hops = shortest_path(bus_links(grid), directed=False, unweighted=True, indices=landmarks).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0) - (hops**2).mean(axis=1, keepdims=True) + (hops**2).mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    position = vectors[:, :2] * np.sqrt(sizes[:2] / 2)
    return _reduce_stress(position, hops) if refine else position


def _reduce_stress(position: Floats, hops: Floats) -> Floats:
    """Stress majorisation. A little noise first parts buses that have the same neighbours."""
    position = position + np.random.default_rng(0).normal(0, 0.05, position.shape)
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(200):
        offset = position[:, None] - position[None]
        wanted = position[None] + offset * (hops / np.maximum(np.hypot(*offset.T).T, 1e-9))[..., None]
        position = (position + (weight[..., None] * wanted).sum(axis=1) / weight.sum(axis=1)[:, None]) / 2
    return position

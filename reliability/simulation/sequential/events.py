"""The worst loss-of-load events of a run, kept in bounded memory."""

from dataclasses import dataclass

import numpy as np

from reliability.evaluator import States
from reliability.simulation.sequential.spans import Spans
from scenarios.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Events:
    """Most energy first. The units and branches are as they stood at each event's deepest point."""

    year: Ints
    start_h: Floats
    duration_h: Floats
    energy_mwh: Floats
    deepest_mw: Floats
    weight: Floats
    bus_energy_mwh: Floats
    unit_share: Floats
    branch_up: Floats

    def merged(self, other: "Events", most: int) -> "Events":
        energy_mwh = np.concatenate([self.energy_mwh, other.energy_mwh])
        kept = np.argsort(-energy_mwh, kind="stable")[:most]
        return Events(
            *(np.concatenate(pair)[kept] for pair in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def worst_events(
    spans: Spans, shed_mw: Floats, states: States, state_of: Ints, numbers: Ints, weight: Floats, most: int
) -> Events:
    """`numbers` and `weight` are by year of the batch."""
    first = np.flatnonzero(spans.starts_run)
    end, duration_h, total_mw = np.append(first[1:], len(spans.year)), spans.duration_h, shed_mw.sum(axis=1)
    energy_mwh = np.add.reduceat(duration_h * total_mw, first)
    kept = np.argsort(-energy_mwh, kind="stable")[: min(most, np.count_nonzero(energy_mwh))]
    run_deepest_mw = np.maximum.reduceat(total_mw, first)
    at_deepest = np.flatnonzero(total_mw == np.repeat(run_deepest_mw, end - first))
    deepest = at_deepest[np.searchsorted(at_deepest, first[kept])]
    start_h = np.maximum(spans.start_h[first[kept]], 0)
    return Events(
        year=numbers[spans.year[deepest]],
        start_h=start_h,
        duration_h=spans.end_h[end[kept] - 1] - start_h,
        energy_mwh=energy_mwh[kept],
        deepest_mw=total_mw[deepest],
        weight=weight[spans.year[deepest]],
        bus_energy_mwh=np.add.reduceat(duration_h[:, None] * shed_mw, first)[kept],
        unit_share=states.unit_share[state_of[deepest]],
        branch_up=states.branch_up[state_of[deepest]].astype(float),
    )

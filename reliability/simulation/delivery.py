"""Delivery-point performance predicted by a simulation: plain means over the load buses of each group."""

from functools import cache

import numpy as np

from reliability.estimates import UNKNOWN, Estimate
from reliability.measures import DELIVERY, DEPARTURES, ENERGY, EVENTS, HOURS
from reliability.simulation.outcome import LEAST_FOR_RATIO, Simulation
from scenarios.arrays import Bools, Floats
from scenarios.delivery_points import Group


def delivery_indices(simulation: Simulation) -> dict[Group, dict[str, Estimate]]:
    """Li predicts SAIFI from ENLC, so that form is given beside the one from true frequencies."""
    found: dict[Group, dict[str, Estimate]] = {}
    for number, (group, members) in enumerate(simulation.system.delivery_groups.items()):
        sums = _GroupSums(simulation, members, simulation.tally.breakdowns["delivery"][number])
        points, peak_mw = int(members.sum()), simulation.system.peak_load_mw
        found[group] = {
            "saifi_per_yr": sums.total(EVENTS).scaled(1 / points),
            "saidi_h_per_yr": sums.total(HOURS).scaled(1 / points),
            "sari_h": sums.ratio(HOURS, EVENTS),
            "dpui_min_per_yr": sums.total(ENERGY).scaled(60 / peak_mw if peak_mw > 0 else np.nan),
            "saifi_enlc_per_yr": sums.total(DEPARTURES).scaled(1 / points),
            "sari_enlc_h": sums.ratio(HOURS, DEPARTURES),
        }
    return found


class _GroupSums:
    """Buses fail together, so a group's error comes from its own sums and not from theirs."""

    def __init__(self, simulation: Simulation, members: Bools, sums: Floats) -> None:
        self._simulation, self._places, count = simulation, np.flatnonzero(members) + 1, simulation.count
        spread = sums[1:] - np.outer(sums[0], sums[0]) / count
        self._covariance = spread / (count * max(count - 1, 1))
        self.total = cache(self._total)

    def _stderr(self, slopes: dict[int, float]) -> float:
        vector = np.array([slopes.get(measure, 0.0) for measure in DELIVERY])
        return float(np.sqrt(max(vector @ self._covariance @ vector, 0)))

    def _total(self, measure: int) -> Estimate:
        parts = [self._simulation.estimate(measure, place) for place in self._places.tolist()]
        value, uppers = sum(part.value for part in parts), [part.upper for part in parts if part.upper is not None]
        if len(uppers) == len(parts):
            return Estimate(value, sum(part.stderr for part in parts), sum(uppers))
        return UNKNOWN if np.isnan(value) else Estimate(value, self._stderr({measure: 1}))

    def ratio(self, above: int, below: int) -> Estimate:
        top, bottom = self.total(above).value, self.total(below).value
        seen = self._simulation.tally.informative[self._places, below].max() >= LEAST_FOR_RATIO
        if not bottom > 0 or not (seen or self._simulation.is_exact(below, int(self._places[0]))):
            return UNKNOWN
        return Estimate(top / bottom, self._stderr({above: 1, below: -top / bottom}) / bottom)

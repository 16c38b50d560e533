"""A day of charging for the average vehicle on one kind of charger. Every day is taken to be the same."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats
from scenarios.vehicles.travel import Points

TRAVEL_DAY_STARTS_H = 4.0  # an earlier time belongs to the night before
OFF_PEAK_DELAY_H = 0.1


@dataclass(frozen=True)
class Habits:
    classes: tuple[tuple[float, float, float], ...]  # share, usable MWh and range in km
    distance_km: Points
    arrival_h: Points
    departure_h: Points
    off_peak_h: tuple[float, float]  # from and until


@dataclass(frozen=True, eq=False)
class Charging:
    """By hour of the day, for one vehicle. Energy is as drawn from the grid."""

    on_arrival_mw: Floats
    time_of_use_mw: Floats
    plugged_mw: Floats  # the charger's power times the share of the hour at home
    delay_mwh: Floats  # how far charging may lag behind `on_arrival_mw` at the end of the hour, and still finish
    delay_with_export_mwh: Floats  # the same if the battery may also feed the grid
    beyond_reach_mwh: float  # of a day's driving, more than the charger can restore before the vehicle leaves


@lru_cache(maxsize=64)
def charging_of(habits: Habits, power_mw: float, efficiency: float) -> Charging:
    share, usable_mwh, range_km = (column[:, None] for column in np.array(habits.classes).T)
    driven = np.minimum(np.array(habits.distance_km[0]) / range_km, 1)
    wanted_mwh, left_mwh = ((usable_mwh * part / efficiency).ravel()[:, None] for part in (driven, 1 - driven))
    trip_weight = (share / share.sum() * habits.distance_km[1]).ravel()
    leaves_h = 24 + _in_travel_day(np.array(habits.departure_h[0]))[:, None, None]
    weight, totals, beyond_mwh = np.outer(habits.departure_h[1], trip_weight), np.zeros((5, 24)), 0.0
    for arrives_h, chance in zip(_in_travel_day(np.array(habits.arrival_h[0])), habits.arrival_h[1], strict=True):
        # The axes are departure, trip, and the ends of the hours since arriving.
        stay_h, clock = np.minimum(leaves_h - arrives_h, 24), int(arrives_h) + np.arange(26)
        need_mwh, home_h = np.minimum(wanted_mwh, power_mw * stay_h), np.clip(clock - arrives_h, 0, stay_h)
        soonest_mwh, latest_mwh = np.minimum(power_mw * home_h, need_mwh), need_mwh - power_mw * (stay_h - home_h)
        wait_h = np.minimum(_wait_for_off_peak_h(arrives_h, *habits.off_peak_h), stay_h - need_mwh / power_mw)
        lowest_mwh = np.maximum(latest_mwh, -np.minimum(left_mwh, power_mw * home_h / efficiency**2))
        curves = (
            soonest_mwh,
            np.clip(power_mw * (home_h - wait_h), 0, need_mwh),
            power_mw * home_h + 0 * need_mwh,
            soonest_mwh - latest_mwh.clip(0),
            soonest_mwh - lowest_mwh,
        )
        for row, curve in enumerate(curves):
            mean = np.tensordot(weight, curve, 2)
            np.add.at(totals[row], clock[:-1] % 24, chance * (np.diff(mean) if row < 3 else mean[1:]))
        beyond_mwh += chance * float((weight * (wanted_mwh - need_mwh)[..., 0]).sum())
    on_arrival_mw, time_of_use_mw, plugged_mw, delay_mwh, with_export_mwh = totals.clip(0)
    return Charging(on_arrival_mw, time_of_use_mw, plugged_mw, delay_mwh, with_export_mwh, beyond_mwh)


def _in_travel_day(time_h: Floats) -> Floats:
    return np.where(time_h < TRAVEL_DAY_STARTS_H, time_h + 24, time_h)


def _wait_for_off_peak_h(arrives_h: float, from_h: float, until_h: float) -> float:
    is_off_peak = (arrives_h - from_h) % 24 < (until_h - from_h) % 24
    return OFF_PEAK_DELAY_H if is_off_peak else (from_h - arrives_h) % 24

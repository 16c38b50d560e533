"""The greedy policy for stores: give only to avoid a loss of load, and refill as soon as there is supply to spare.

In a shortage vehicles are called first, then storage, shiftable load and interruptible load.
 Within a kind, the store
that could last longest goes first. They refill in the opposite order.
"""

from dataclasses import dataclass

import numpy as np

from formulations.screens.bundle import Bundle
from formulations.screens.compiled import inlined, kernel
from scenarios.arrays import Bools, Floats, Ints
from scenarios.stores import INTERRUPTIBLE, SHIFTABLE, VEHICLES, Stores

POLICY = "greedy"
FULL_WITHIN = 1e-9


@dataclass(frozen=True, eq=False)
class Reservoirs(Bundle):
    """By store. The last four change as the year goes on."""

    kind: Ints
    power_mw: Floats
    full_mwh: Floats
    initial_mwh: Floats
    yearly_mwh: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    within_h: Floats
    room_mwh: Floats  # this and the next are also by hour of the day
    lossless_mw: Floats
    refills: Bools
    level_mwh: Floats
    allowance_mwh: Floats
    due_h: Floats
    order: Ints


def new_reservoirs(stores: Stores, power_mw: Floats) -> Reservoirs:
    full_mwh, yearly_mwh = stores.full_h * power_mw, np.where(power_mw > 0, stores.yearly_h, 0) * power_mw
    efficiencies = stores.charge_efficiency, stores.discharge_efficiency
    fixed = stores.kind, power_mw, full_mwh, stores.initial_share * full_mwh, yearly_mwh, *efficiencies, stores.within_h
    level_mwh, allowance_mwh, due_h = np.zeros((3, len(stores)))
    return Reservoirs(
        *fixed,
        stores.room_h * power_mw[:, None],
        stores.lossless_share * power_mw[:, None],
        stores.recharge_h > 0,
        level_mwh,
        allowance_mwh,
        due_h,
        np.arange(len(stores)),
    )


@dataclass(frozen=True, eq=False)
class Schedule(Bundle):
    """By span, in time order; from `available_mw` on, by span and store."""

    year: Ints
    start_h: Floats
    end_h: Floats
    year_h: Floats
    short_mw: Floats  # with no store called
    spare_mw: Floats
    cut_short: Bools  # found: a store is still refilling when the spans stop
    available_mw: Floats
    useful_mw: Floats  # beyond this, the network lets a store help no further
    relief: Floats  # MW of shedding saved by each MW that it gives
    intake_mw: Floats  # the most that it can take
    ready_mw: Floats  # found, as are the rest: what it could give throughout the span
    given_mw: Floats
    taken_mw: Floats
    lapsed_mw: Floats  # shifted load that was not made up in time


@kernel
def follow_policy(stores: Reservoirs, spans: Schedule) -> None:
    count = len(spans.year)
    for span in range(count):
        starts_year = span == 0 or spans.year[span] != spans.year[span - 1]
        starts_day = starts_year or np.floor(spans.start_h[span] / 24) != np.floor(spans.start_h[span - 1] / 24)
        duration_h = spans.end_h[span] - spans.start_h[span] if spans.start_h[span] >= 0 else 1.0
        hour = int(np.floor(spans.start_h[span])) % 24
        for store in range(len(stores.kind)):
            if starts_year or spans.start_h[span] == 0:  # the lead-in uses no energy
                stores.level_mwh[store], stores.allowance_mwh[store] = (
                    stores.initial_mwh[store],
                    stores.yearly_mwh[store],
                )
                stores.due_h[store] = np.inf
            if starts_day and stores.kind[store] == INTERRUPTIBLE:
                stores.level_mwh[store] = stores.full_mwh[store]
            usable_mw = (
                max(stores.level_mwh[store] - stores.full_mwh[store] + stores.room_mwh[store, hour], 0.0) / duration_h
            )
            lossless_mw = min(usable_mw, stores.lossless_mw[store, hour])
            usable_mw = lossless_mw + (usable_mw - lossless_mw) * stores.discharge_efficiency[store]
            spans.ready_mw[span, store] = min(
                spans.available_mw[span, store], usable_mw, stores.allowance_mwh[store] / duration_h
            )
            spans.given_mw[span, store] = spans.taken_mw[span, store] = spans.lapsed_mw[span, store] = 0.0
        _sort_by_turn(stores)
        if spans.short_mw[span] > 0:
            _give(stores, spans, span, duration_h, hour)
        else:
            _take(stores, spans, span, duration_h)
        refilling = _settle_debts(stores, spans, span, duration_h, hour)
        goes_on = (
            span + 1 < count
            and spans.year[span + 1] == spans.year[span]
            and spans.start_h[span + 1] == spans.end_h[span]
        )
        spans.cut_short[span] = refilling and not goes_on and 0 < spans.end_h[span] < spans.year_h[span]


@inlined
def _sort_by_turn(stores: Reservoirs) -> None:
    order = stores.order
    for position in range(1, len(order)):
        while position > 0 and _goes_before(stores, order[position], order[position - 1]):
            order[position], order[position - 1] = order[position - 1], order[position]
            position -= 1


@inlined
def _goes_before(stores: Reservoirs, one: int, other: int) -> bool:
    if stores.kind[one] != stores.kind[other]:
        return stores.kind[one] < stores.kind[other]
    own = stores.level_mwh[one] * stores.discharge_efficiency[one] * stores.power_mw[other]
    theirs = stores.level_mwh[other] * stores.discharge_efficiency[other] * stores.power_mw[one]
    return own > theirs or (own == theirs and one < other)


@inlined
def _give(stores: Reservoirs, spans: Schedule, span: int, duration_h: float, hour: int) -> None:
    short_mw = spans.short_mw[span]
    for store in stores.order:
        if short_mw > 0 and spans.relief[span, store] > 0:
            given_mw = min(
                spans.ready_mw[span, store], spans.useful_mw[span, store], short_mw / spans.relief[span, store]
            )
            spans.given_mw[span, store] = given_mw
            short_mw -= given_mw * spans.relief[span, store]
            lossless_mw = min(given_mw, stores.lossless_mw[store, hour])
            drawn_mwh = (lossless_mw + (given_mw - lossless_mw) / stores.discharge_efficiency[store]) * duration_h
            stores.level_mwh[store] = max(stores.level_mwh[store] - drawn_mwh, 0.0)
            stores.allowance_mwh[store] = max(stores.allowance_mwh[store] - given_mw * duration_h, 0.0)


@inlined
def _take(stores: Reservoirs, spans: Schedule, span: int, duration_h: float) -> None:
    spare_mw = spans.spare_mw[span]
    for position in range(len(stores.order) - 1, -1, -1):
        store = stores.order[position]
        stored_per_mw = duration_h * stores.charge_efficiency[store]
        room_mw = (stores.full_mwh[store] - stores.level_mwh[store]) / stored_per_mw
        taken_mw = max(min(spans.intake_mw[span, store], room_mw, spare_mw), 0.0)
        spans.taken_mw[span, store] = taken_mw
        spare_mw -= taken_mw
        stores.level_mwh[store] += taken_mw * stored_per_mw


@inlined
def _settle_debts(stores: Reservoirs, spans: Schedule, span: int, duration_h: float, hour: int) -> bool:
    """Deferred load falls due at its time limit, as vehicles leave, or as the year ends.

    True if any store still has to refill.
    """
    refilling = False
    for store in range(len(stores.kind)):
        owed_mwh = stores.full_mwh[store] - stores.level_mwh[store]
        if owed_mwh > FULL_WITHIN * stores.full_mwh[store] and stores.kind[store] in (SHIFTABLE, VEHICLES):
            stores.due_h[store] = min(
                stores.due_h[store], spans.start_h[span] + stores.within_h[store], spans.year_h[span]
            )
            allowed_mwh = 0.0 if spans.end_h[span] >= np.ceil(stores.due_h[store]) else stores.room_mwh[store, hour]
            if spans.end_h[span] % 1 == 0 and owed_mwh > allowed_mwh + FULL_WITHIN * stores.full_mwh[store]:
                spans.lapsed_mw[span, store], owed_mwh = (owed_mwh - allowed_mwh) / duration_h, allowed_mwh
                stores.level_mwh[store] = stores.full_mwh[store] - owed_mwh
        if owed_mwh <= FULL_WITHIN * stores.full_mwh[store]:
            stores.level_mwh[store], stores.due_h[store] = stores.full_mwh[store], np.inf
        elif stores.refills[store]:
            refilling = True
    return refilling

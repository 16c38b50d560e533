"""Simulate a batch of years: draw, screen, dispatch the stores, judge what is left, and total the losses."""

from dataclasses import dataclass, replace

import numpy as np

from reliability.evaluator import States
from reliability.measures import HEALTHY_ENTRIES, MARGINAL_ENTRIES, MARGINAL_HOURS, RESPONDING, SYSTEM
from reliability.simulation.draws import Draws
from reliability.simulation.scoring.control import Control, expected_given_wind
from reliability.simulation.scoring.judge import Conditions, Judge
from reliability.simulation.scoring.verdict import Verdict
from reliability.simulation.sequential.episodes import CLASS_EDGES, Episodes, class_of
from reliability.simulation.sequential.events import worst_events
from reliability.simulation.sequential.histories import LEAD_IN_H, Years, new_outages
from reliability.simulation.sequential.spans import Spans
from reliability.simulation.sequential.store_dispatch import StoreDispatcher
from reliability.simulation.sequential.stretch_screen import new_screen
from reliability.simulation.sequential.sweep import FIRST_TAIL, TAIL, new_plant, new_suspects, sweep_years
from reliability.simulation.state_space import StateSpace, Tilt
from reliability.simulation.streams import draw_multipliers, own_draws
from reliability.simulation.tally import Samples, Tally, breakdowns, by_cell
from reliability.simulation.weather import Weather
from reliability.system import System
from scenarios.arrays import Bools, Floats, Ints

MOST_LOAD_CELLS = 200_000  # spans x buses judged at once; small enough to stay in the cache
REFILL_SLACK_H = 8.0


@dataclass(frozen=True, eq=False)
class Batch:
    years: Years
    samples: Samples
    again: Bools  # by year: its stores took longer to refill than the spans kept


class YearSimulator:
    """Each worker builds one."""

    def __init__(self, system: System, draws: Draws, control: Control | None, tilt: Tilt | None) -> None:
        self.system, self.draws = system, draws
        self.judge, space = Judge(system, draws, control), StateSpace(system)
        self._tilt, self._given_wind = tilt or space.untilted, control.given_wind if control else None
        self._outages = new_outages(space, draws, self._tilt)
        self._plant = new_plant(space)
        self._screen = new_screen(system, *self.judge.what_screens_prove())
        self._suspects = new_suspects(system, len(self._outages.code))
        self._weather = Weather(system, draws.seed)
        self.dispatcher = StoreDispatcher(system, self.judge.evaluator) if len(system.stores) else None

    def __call__(self, numbers: range) -> Tally:
        """After each doubtful hour, enough later ones are kept for the stores to refill in."""
        refill_h = float(self.system.stores.recharge_h.max(initial=0))
        batch, details = self._run(
            np.arange(numbers.start, numbers.stop), 1.5 * refill_h + REFILL_SLACK_H * (refill_h > 0)
        )
        if batch.again.any():
            redone, more = self._run(batch.years.number[batch.again], np.inf)
            details += more
            for own, other in zip(vars(batch.samples).values(), vars(redone.samples).values(), strict=True):
                own[batch.again] = other
        return self.judge.tally(len(numbers), batch.samples, by_sample=True) + details

    def _run(self, numbers: Ints, tail_h: float) -> tuple[Batch, Tally]:
        years, places = self._draw_years(numbers), 1 + len(self.system.grid.buses)
        batch = Batch(years, Samples.blank(numbers, years.weight, places), np.zeros(len(numbers), dtype=bool))
        starts_full = (self.system.stores.initial_share[self.system.stores.recharge_h > 0] == 1).all()
        self._suspects.tail_h[[TAIL, FIRST_TAIL]] = tail_h, -np.inf if starts_full else tail_h
        details, done = Tally.empty(places, self.draws.event_count), 0
        while done < len(numbers):
            first, done = done, sweep_years(self._outages, self._plant, self._screen, years, done, self._suspects)
            details += self._score_suspects(batch, range(first, done))
        return batch, details

    def _draw_years(self, numbers: Ints) -> Years:
        loads, seed = self.system.loads, self.draws.seed
        weather = (own_draws(seed, "weather year", numbers) * loads.weather_years).astype(np.int64)
        first_hour, hours = loads.year_starts[weather], np.diff(loads.year_starts)[weather]
        mode, anchor_h = self._tilt.pick_modes(own_draws(seed, "mode", numbers)), np.full(len(numbers), -LEAD_IN_H)
        for planted in range(1, len(self._tilt.share)):
            below, rows = self._outages.hour_below[planted], np.flatnonzero(mode == planted)
            low, high = below[first_hour[rows]], below[(first_hour + hours)[rows]]
            reached = low + own_draws(seed, "planted hour", numbers[rows]) * (high - low)
            anchor_h[rows] = np.interp(reached, below, np.arange(len(below))) - first_hour[rows]
        multiplier = draw_multipliers(loads.forecast, self.system.grid.buses.names, seed, numbers)
        return Years(numbers, first_hour, hours, multiplier, mode, anchor_h, np.ones(len(numbers)))

    def _weather_in(self, batch: Batch, swept: range, spans: Spans, hour: Ints) -> Floats:
        """Spans x the units that vary. Each year's wind also gives that year's expected control."""
        if not len(self.system.farms):
            return self.system.availability[hour]
        years, weather = batch.years, np.empty((len(hour), self.system.availability.shape[1]))
        for year in swept:
            rows = slice(*np.searchsorted(spans.year, [year, year + 1]))
            if self._given_wind or rows.stop > rows.start:
                own = self._weather.in_year(years.number[year], years.first_hour[year], years.hours[year])
                weather[rows] = own[np.floor(spans.start_h[rows]).astype(np.int64) + 1]
            if self._given_wind:
                given = years.first_hour[year], years.multiplier[year], own[1:]
                batch.samples.offset[year] = expected_given_wind(self._given_wind, self.system, *given)
        return weather

    def _load_mw(self, years: Years, year: Ints, hour: Ints) -> Floats:
        load_mw = self.system.loads.bus_mw(hour)
        return load_mw * years.multiplier[year] if (years.multiplier != 1).any() else load_mw

    def _score_suspects(self, batch: Batch, swept: range) -> Tally:
        """Add the swept years to the totals. Returns a tally that holds only their details."""
        suspects, details = self._suspects, Tally.empty(batch.samples.totals.shape[1], self.draws.event_count)
        (count, state_count), years = suspects.counts, batch.years
        states = States(suspects.unit_share[:state_count], suspects.branch_up[:state_count])
        state_of, hour = suspects.state[:count], suspects.hour[:count]
        spans = Spans(
            suspects.year[:count], suspects.start_h[:count], suspects.end_h[:count], suspects.departures_per_h[state_of]
        )
        rows = Conditions(state_of, self._weather_in(batch, swept, spans, hour))
        if count and self.dispatcher:
            kept, rows, used = self._call_stores(batch, spans, states, rows, self._load_mw(years, spans.year, hour))
            spans, rows, hour, details = spans[kept], rows[kept], hour[kept], replace(details, breakdowns=used)
        if not len(hour):
            return details
        step, verdicts = MOST_LOAD_CELLS // len(self.system.grid.buses) + 1, []
        for first in range(0, len(hour), step):
            part = slice(first, first + step)
            load_mw = self._load_mw(years, spans.year[part], hour[part])
            verdicts.append(
                self.judge(states, rows[part], load_mw, one_shape=self.system.loads.has_one_shape).shifted(first)
            )
        return details + self._total(batch, spans, Verdict.joined(verdicts), states, rows.state_of)

    def _call_stores(
        self, batch: Batch, spans: Spans, states: States, rows: Conditions, load_mw: Floats
    ) -> tuple[Ints, Conditions, dict[str, Floats]]:
        """The spans of years that need no second run, all conditions with the stores called, and the stores' use."""
        assert self.dispatcher
        own_states, _ = self.system.in_hours(states, rows.state_of, rows.weather, load_mw)
        schedule = self.dispatcher(spans, batch.years.hours[spans.year].astype(float), own_states, load_mw)
        batch.again[spans.year[schedule.cut_short]] = True
        lapsed_mw = None
        if schedule.lapsed_mw.any():
            lapsed_mw = np.zeros_like(load_mw)
            np.add.at(lapsed_mw.T, self.dispatcher.bus, schedule.lapsed_mw.T)
        hours, used = spans.duration_h * (batch.years.weight * ~batch.again)[spans.year], {}
        for name, mw in (("given", schedule.given_mw), ("taken", schedule.taken_mw)) if self.draws.details else ():
            row, store = np.nonzero(mw)
            used[f"energy {name}"] = by_cell(spans.year[row], store, hours[row] * mw[row, store], mw.shape[1])
        called = replace(rows, store_share=self.dispatcher.shares(schedule), lapsed_mw=lapsed_mw)
        return np.flatnonzero(~batch.again[spans.year]), called, used

    def _total(self, batch: Batch, spans: Spans, verdict: Verdict, states: States, state_of: Ints) -> Tally:
        years, totals, lost = batch.years, batch.samples.totals, spans[verdict.lost]
        lost.add_losses(verdict.shed_mw, totals)
        spans[verdict.control_lost].add_losses(verdict.control_shed_mw, batch.samples.control_totals)
        if self.draws.contingencies:
            marginal, unhealthy = spans[verdict.marginal], spans[np.union1d(verdict.lost, verdict.marginal)]
            totals[:, SYSTEM, MARGINAL_HOURS] += np.bincount(marginal.year, marginal.duration_h, minlength=len(totals))
            totals[:, SYSTEM, RESPONDING] += np.bincount(
                marginal.year, marginal.duration_h * verdict.responding_mw, len(totals)
            )
            totals[:, SYSTEM, MARGINAL_ENTRIES] += marginal.runs_by_year(len(totals))
            # In the long run the healthy state is entered as often as it is left.
            totals[:, SYSTEM, HEALTHY_ENTRIES] += unhealthy.runs_by_year(len(totals))
        details = replace(Tally.empty(totals.shape[1], self.draws.event_count), unsolved_states=verdict.unsolved_states)
        if self.draws.details:
            details.breakdowns.update(
                breakdowns(verdict, spans.year, spans.duration_h * years.weight[spans.year], spans.start_h)
            )
        if self.draws.details or self.judge.priced_by_event.any():
            details.breakdowns.update(self._score_episodes(spans, verdict, years, totals))
        if self.draws.event_count and len(verdict.lost):
            events = worst_events(
                lost,
                verdict.shed_mw,
                states,
                state_of[verdict.lost],
                years.number,
                years.weight,
                self.draws.event_count,
            )
            details = replace(details, events=events)
        return details

    def _score_episodes(self, spans: Spans, verdict: Verdict, years: Years, totals: Floats) -> dict[str, Floats]:
        """Add to the totals what needs whole interruptions. Returns the system's episodes, counted by class."""
        losses = Episodes.of(spans[verdict.lost], np.column_stack([verdict.shed_mw.sum(axis=1), verdict.shed_mw]))
        losses.add_depths(totals)
        if self.judge.priced_by_event.any():
            losses.add_damage(self.system.damage, totals)
        own = (losses.place == SYSTEM) & losses.is_new
        sizes = {"loss_h": losses.duration_h, "loss_mwh": losses.energy_mwh, "loss_mw": losses.mean_mw}
        listed = {name: (losses.year[own], size[own]) for name, size in sizes.items()}
        if self.draws.contingencies:
            marginal, unhealthy = (
                Episodes.of(spans[rows], np.ones((len(rows), 1)))
                for rows in (verdict.marginal, np.union1d(verdict.lost, verdict.marginal))
            )
            listed["marginal_h"] = marginal.year[marginal.is_new], marginal.duration_h[marginal.is_new]
            listed["healthy_h"] = unhealthy.gaps_h()
        return {
            f"episodes {name}": by_cell(year, class_of(size), years.weight[year], len(CLASS_EDGES) + 1)
            for name, (year, size) in listed.items()
        }

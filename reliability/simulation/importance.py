"""Fit an importance-sampling tilt by the cross-entropy method, on pilot snapshots that are then discarded.

The tilt has four modes: the true distribution, one with many units out, one with a few branches out,
and one fitted to the outages and load levels behind the scores. The first three keep a failure that
the pilot missed within reach.
"""

from dataclasses import replace

import numpy as np

from reliability.measures import SYSTEM
from reliability.simulation.sampling import Snapshots, StateSampler
from reliability.simulation.state_space import StateSpace, Tilt
from scenarios.arrays import Floats, Ints

MODE_SHARES = np.array([0.2, 0.1, 0.15, 0.55])
ROUNDS = 4
LOAD_CLASSES = 40
EXTRA_UNITS_OUT, EXTRA_BRANCHES_OUT = 4.0, 2.0
MOST_EXTRA_SHARE = 0.35


def fit_tilt(sampler: StateSampler, samples: int) -> Tilt:
    space = sampler.space
    units = space.system.grid.units
    total_mw = space.system.loads.total_mw() - space.system.availability @ units.capacity_mw[units.follows_series]
    edges = np.unique(np.quantile(total_mw, 1 - np.linspace(0, 1, LOAD_CLASSES + 1)[1:-1] ** 2))
    load_class = np.searchsorted(edges, total_mw)
    high_load = 0.1 + (np.searchsorted(np.sort(total_mw), total_mw, side="right") / len(total_mw)) ** 8
    high_load /= high_load.sum()
    more_units, more_branches = _inflated(space, EXTRA_UNITS_OUT, 0), _inflated(space, 0, EXTRA_BRANCHES_OUT)
    states = np.array(
        [space.probability, more_units, more_branches, _inflated(space, EXTRA_UNITS_OUT, EXTRA_BRANCHES_OUT)]
    )
    sampler.tilt = Tilt(MODE_SHARES, states, np.array([space.untilted.hour_probability[0], *[high_load] * 3]))
    for number in range(ROUNDS):
        drawn = sampler.draw(np.arange(number * samples, (number + 1) * samples))
        merit = _merit(sampler, drawn)
        if merit.any():
            sampler.tilt = _refitted(space, sampler.tilt, drawn, merit / merit.sum(), load_class)
    return sampler.tilt


def _inflated(space: StateSpace, extra_units: float, extra_branches: float) -> Floats:
    """Probabilities with about so many more of each kind out."""
    is_unit = np.array([component.kind == "unit" for component in space.components], dtype=bool)
    extra = np.where(is_unit, extra_units / max(is_unit.sum(), 1), extra_branches / max((~is_unit).sum(), 1))
    extra = (np.minimum(extra, MOST_EXTRA_SHARE) * _tiltable(space))[space.owner]
    is_outage = np.arange(len(space.owner)) != space.best
    return (1 - extra) * space.probability + extra * is_outage / (np.diff(space.first_state)[space.owner] - 1)


def _tiltable(space: StateSpace) -> Floats:
    """A failure rate that follows the calendar cannot be run backwards from a planted state."""
    return np.array([not component.rate_factors for component in space.components], dtype=float)


def _merit(sampler: StateSampler, drawn: Snapshots) -> Floats:
    """Each snapshot's share of the hours and the energy that the control does not account for."""
    verdict, merit = sampler.judged(drawn), np.zeros(len(drawn.hour))
    shed_mw, control_mw = (verdict.by_place(len(merit), control)[:, SYSTEM] for control in (False, True))
    for score in (np.abs(shed_mw - control_mw).round(6), (shed_mw > 0) != (control_mw > 0)):
        if score.any():
            merit += drawn.weight * score / (drawn.weight @ score)
    return merit


def _refitted(space: StateSpace, tilt: Tilt, drawn: Snapshots, merit: Floats, load_class: Ints) -> Tilt:
    rows = np.flatnonzero(merit)
    state = (space.first_state[:-1] + drawn.picks[rows]).ravel()
    seen = np.bincount(state, np.repeat(merit[rows], len(space.components)), minlength=len(space.owner))
    seen = np.where(_tiltable(space)[space.owner], 0.9 * seen + 0.1 * space.probability, space.probability)
    by_class = np.bincount(load_class[drawn.hour], merit, minlength=load_class.max() + 1)
    hours = 0.9 * by_class[load_class] / np.bincount(load_class)[load_class] + 0.1 / len(load_class)
    trust = 0.9 / (1 + 3 * (merit**2).sum())  # less when a few snapshots carry all the merit
    states, hour_probability = tilt.state_probability.copy(), tilt.hour_probability.copy()
    states[-1] += trust * (seen - states[-1])
    hour_probability[-1] += trust * (hours - hour_probability[-1])
    return replace(tilt, state_probability=states, hour_probability=hour_probability)

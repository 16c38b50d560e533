"""A model of one site's hourly wind, and its form as the keys of a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from scenarios.arrays import Floats
from scenarios.errors import InputError, hint
from scenarios.wind.power_curve import DEFAULT_SPEEDS_KMH, PowerCurve

MOST_STATES, MOST_TERMS = 50, 12
SCORES = np.linspace(-4, 4, 65)  # the normal scores at which a transform is tabulated
FORGOTTEN, LONGEST_MEMORY_H = 1e-4, 3000
_KEYS = {
    "": ("description", "power_curve", "markov", "arma", "record"),
    "power_curve": ("speed_kmh", "power_pu", "hub_factor"),
    "markov": ("levels_pu", "transitions"),
    "arma": ("ar", "ma", "noise_sd", "mean_kmh", "sd_kmh", "transform"),
}


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain on the output, as in Almutairi's thesis."""

    levels_pu: Floats
    transitions: Floats  # months x from x to

    @cached_property
    def stationary(self) -> Floats:
        """Months x states. Half a step of staying put lets a periodic chain settle too."""
        settled = np.linalg.matrix_power((self.transitions + np.eye(len(self.levels_pu))) / 2, 4096).mean(axis=1)
        return settled / settled.sum(axis=1, keepdims=True)

    @property
    def persistence(self) -> float:
        return float(np.sort(np.abs(np.linalg.eigvals(self.transitions)), axis=1)[:, :-1].max(initial=0))


@dataclass(frozen=True, eq=False)
class Arma:
    """The speed is `mean + sd * y`, and no less than 0, where y follows an ARMA process, as in Huang's thesis.

    With a transform, y is first scaled to unit variance and mapped to the month's own distribution.
    """

    ar: Floats
    ma: Floats
    noise_sd: float
    mean_kmh: Floats  # months x hours of the day
    sd_kmh: Floats
    transform: Floats | None = None  # months x SCORES

    @property
    def persistence(self) -> float:
        return float(np.abs(np.roots([1, *-self.ar])).max(initial=0))

    @cached_property
    def response(self) -> Floats:
        """Of y, hour by hour, to one deviation of the noise."""
        response = np.zeros(LONGEST_MEMORY_H)
        response[: 1 + len(self.ma)] = 1, *self.ma
        for hour in range(1, len(response)):
            earlier = response[max(hour - len(self.ar), 0) : hour][::-1]
            response[hour] += self.ar[: len(earlier)] @ earlier
        return self.noise_sd * response

    @property
    def spread(self) -> float:
        """The standard deviation of y."""
        return float(np.linalg.norm(self.response))

    def deviation(self, month: int, score: Floats) -> Floats:
        """From the mean speed, in hourly deviations, at these normal scores of y."""
        return self.spread * score if self.transform is None else np.interp(score, SCORES, self.transform[month])


@dataclass(frozen=True, eq=False)
class WindModel:
    curve: PowerCurve
    process: Chain | Arma
    description: str = ""
    record: Mapping[str, Any] = field(default_factory=dict)  # statistics of the record that it was fitted to

    @property
    def memory_h(self) -> int:
        """How long the model takes to forget its start."""
        persistence = np.clip(self.process.persistence, 0.5, 1 - 1e-9)
        return int(min(np.log(FORGOTTEN) / np.log(persistence) + MOST_TERMS, LONGEST_MEMORY_H))

    def power_at(self, month: int, score: Floats) -> Floats:
        """Hours of the day x scores: the output at these normal scores of its distribution in that hour."""
        if isinstance(self.process, Chain):
            state = np.searchsorted(np.cumsum(self.process.stationary[month])[:-1], ndtr(score))
            return np.broadcast_to(self.process.levels_pu[state], (24, len(score)))
        mean_kmh, sd_kmh = self.process.mean_kmh[month, :, None], self.process.sd_kmh[month, :, None]
        rows = slice(1) if np.ptp(mean_kmh) == np.ptp(sd_kmh) == 0 else slice(None)
        speed_kmh = np.maximum(mean_kmh[rows] + sd_kmh[rows] * self.process.deviation(month, score), 0)
        return np.broadcast_to(self.curve(speed_kmh), (24, len(score)))

    def keys(self) -> dict[str, Any]:
        def plain(part: object) -> dict[str, Any]:
            given = {name: getattr(part, name) for name in part.__dataclass_fields__}  # type: ignore[attr-defined]
            return {name: np.round(value, 9).tolist() for name, value in given.items() if value is not None}

        process = {"markov" if isinstance(self.process, Chain) else "arma": plain(self.process)}
        record = {"record": dict(self.record)} if self.record else {}
        return {"description": self.description, "power_curve": plain(self.curve), **process, **record}


def model_from_keys(keys: Mapping[str, Any], source: str) -> WindModel:
    for section, known in _KEYS.items():
        given = keys.get(section, {}) if section else keys
        if not isinstance(given, Mapping):
            raise InputError(f"{source}: {section} must be a [{section}] section")
        for name in given.keys() - set(known):
            raise InputError(f"{source}: is not a wind model, as it has the unknown key '{name}'{hint(name, known)}")
    if ("markov" in keys) == ("arma" in keys) or not isinstance(keys.get("record", {}), Mapping):
        raise InputError(f"{source}: a wind model has either a [markov] or an [arma] section")
    process = _chain(_Section(keys, "markov", source)) if "markov" in keys else _arma(_Section(keys, "arma", source))
    curve = _curve(_Section(keys, "power_curve", source))
    return WindModel(curve, process, str(keys.get("description", "")), keys.get("record", {}))


class _Section:
    def __init__(self, keys: Mapping[str, Any], name: str, source: str) -> None:
        self.keys, self.place = keys.get(name, {}), f"{source}, [{name}]"

    def numbers(
        self, key: str, shape: tuple[int, ...] | None, span: tuple[float, float], default: Any = None
    ) -> Floats:
        """A list of any length, or else an array that may be repeated to fill the shape."""
        try:
            given = np.array(self.keys.get(key, default), dtype=float)
            given = given[:, None] if shape == (12, 24) and given.shape == (12,) else given
            values = np.broadcast_to(given, (given.size,) if shape is None else shape).copy()
        except (ValueError, TypeError, OverflowError):
            values = np.array(np.nan)
        if not ((values >= span[0]) & (values <= span[1])).all():
            form = (
                "a list of numbers"
                if shape is None
                else " x ".join(map(str, shape)) + " numbers"
                if shape
                else "a number"
            )
            raise InputError(f"{self.place}, key {key}: expected {form} from {span[0]:g} to {span[1]:g}")
        return values


def _curve(section: _Section) -> PowerCurve:
    curve = PowerCurve(
        section.numbers("speed_kmh", None, (0, 1000), DEFAULT_SPEEDS_KMH),
        section.numbers("power_pu", None, (0, 1)) if "power_pu" in section.keys else None,
        float(section.numbers("hub_factor", (), (0.1, 10), 1.0)),
    )
    if curve.fault():
        raise InputError(f"{section.place}: {curve.fault()}")
    return curve


def _chain(section: _Section) -> Chain:
    levels_pu = section.numbers("levels_pu", None, (0, 1))
    if not 1 <= len(levels_pu) <= MOST_STATES or (np.diff(levels_pu) < 0).any():
        raise InputError(f"{section.place}, key levels_pu: expected 1 to {MOST_STATES} rising levels")
    transitions = section.numbers("transitions", (12, len(levels_pu), len(levels_pu)), (0, 1))
    sums = transitions.sum(axis=2, keepdims=True)
    for month, row, _ in np.argwhere(np.abs(sums - 1) > 0.005):
        raise InputError(f"{section.place}, key transitions: row {row + 1} of month {month + 1} does not add up to 1")
    return Chain(levels_pu, transitions / sums)


def _arma(section: _Section) -> Arma:
    arma = Arma(
        section.numbers("ar", None, (-1000, 1000), []),
        section.numbers("ma", None, (-1000, 1000), []),
        float(section.numbers("noise_sd", (), (1e-9, 100))),
        section.numbers("mean_kmh", (12, 24), (0, 300)),
        section.numbers("sd_kmh", (12, 24), (0, 300)),
        section.numbers("transform", (12, len(SCORES)), (-100, 100)) if "transform" in section.keys else None,
    )
    if max(len(arma.ar), len(arma.ma)) > MOST_TERMS or arma.persistence >= 0.9999:
        raise InputError(
            f"{section.place}: the process must be stationary, with at most {MOST_TERMS} terms of each kind"
        )
    return arma

"""A figure together with how well it is known."""

from dataclasses import dataclass
from math import ceil, floor, isfinite, log10, nan

EXACT_DIGITS = 7
Z_95 = 1.96  # standard errors on each side of a 95 % interval


@dataclass(frozen=True)
class Estimate:
    """A sampled value and its standard error, which is 0 when the value is exact.

    `upper` is set only when no sample bore on the value. It is then a 95 % bound, as nothing seen is not nothing.
    """

    value: float
    stderr: float = 0.0
    upper: float | None = None

    def __float__(self) -> float:
        return float(self.value)

    def scaled(self, factor: float) -> "Estimate":
        """By a factor that is not negative."""
        return Estimate(self.value * factor, self.stderr * factor, None if self.upper is None else self.upper * factor)

    def shifted(self, amount: float) -> "Estimate":
        return Estimate(self.value + amount, self.stderr, None if self.upper is None else self.upper + amount)

    def complement(self) -> "Estimate":
        return Estimate(1 - self.value, self.stderr)

    def __str__(self) -> str:
        if not isfinite(self.value):
            return "n/a"
        if self.upper is not None and self.value < self.stderr:
            return f"under {significant(self.upper, 2)}"
        if not self.stderr > 0:
            return significant(self.value, EXACT_DIGITS)
        decimals = _decimals(self.stderr, 2)
        if max(abs(self.value), self.stderr) < 1e-4:
            return f"{self.value:.2e} ± {self.stderr:.1e}"
        return f"{_fixed(self.value, decimals)} ± {_fixed(self.stderr, decimals)}"


UNKNOWN = Estimate(nan, nan)  # what the method, the data or the samples cannot give


@dataclass(frozen=True)
class Bounded:
    """A best estimate between two bounds."""

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return float(self.value)

    def shifted(self, amount: float) -> "Bounded":
        return Bounded(self.value + amount, self.lower + amount, self.upper + amount)

    def scaled(self, factor: float) -> "Bounded":
        return Bounded(self.value * factor, self.lower * factor, self.upper * factor)

    def __str__(self) -> str:
        if not isfinite(self.value):
            return "n/a"
        gap = self.upper - self.lower
        if gap <= 1e-7 * abs(self.value):
            return significant(self.value, EXACT_DIGITS)
        if not isfinite(gap):
            return f"{significant(self.value, 2)} (at least {significant(self.lower, 2)})"
        digits = min(max(2, 2 + ceil(log10(max(self.value, gap) / gap))), EXACT_DIGITS)
        value, lower, upper = (significant(number, digits) for number in (self.value, self.lower, self.upper))
        return f"{value} ({lower} to {upper})"


def significant(value: float, digits: int = 4) -> str:
    """A number to so many digits, but never with whole units rounded away."""
    if value == 0 or not isfinite(value) or abs(value) < 1e-4:
        return f"{value + 0.0:.{min(digits, 3)}g}"
    text = _fixed(value, max(_decimals(value, digits), 0))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - floor(log10(abs(value)))


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"

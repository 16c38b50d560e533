"""The one error for bad input, and helpers that word it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

MOST_FAULTS_SHOWN = 20


class InputError(ValueError):
    """Input or options that cannot be used. `faults` holds one message for each, naming its place."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"{len(self.faults)} faults in the input:"]
        lines += [f"  {fault}" for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"  ... and {len(self.faults) - MOST_FAULTS_SHOWN} more")
        return "\n".join(lines)


@dataclass
class Findings:
    """Faults and warnings gathered during a load, so that the user can mend them in one pass."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that `word` most resembles, if any does."""
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def hint(word: str, known: Iterable[str]) -> str:
    """A suggestion to append to a message about an unknown name; empty when nothing is close."""
    match = closest(word, known)
    return f" (did you mean '{match}'?)" if match else ""


def require_choice(option: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not '{value}'")


def require_number(option: str, value: object, low: float, high: float = float("inf"), *, whole: bool = False) -> None:
    """Refuse an option that is not a finite number within [low, high]."""
    try:
        number = float("nan") if isinstance(value, str | bool) else float(value)  # type: ignore[arg-type]
    except (TypeError, OverflowError):
        number = float("nan")
    if low <= number <= high and abs(number) != float("inf") and (not whole or number.is_integer()):
        return
    kind = "a whole number" if whole else "a number"
    span = f"of at least {low:,}" if high == float("inf") else f"from {low:,} to {high:,}"
    raise InputError(f"{option} must be {kind} {span}, not {value!r}")

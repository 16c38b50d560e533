"""Find where a rising shortfall stops being met."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

MOST_DOUBLINGS = 40


@dataclass(frozen=True)
class Span:
    """Where to look: from `start`, in steps that double, never below `lowest` or above `highest`."""

    start: float
    step: float
    lowest: float
    highest: float = float("inf")


def last_met(shortfall: Callable[[float], float], span: Span, tolerance: float) -> float | None:
    """The largest x whose shortfall is not positive, to within the tolerance; None if not even the lowest is.

    The answer is always a point that was tried and met, because an index may jump.
    """
    tried: dict[float, float] = {}

    def signed(x: float) -> float:
        if x not in tried:
            tried[x] = shortfall(x)
        return tried[x] if tried[x] > 0 else min(tried[x], -1e-12)

    near = far = span.start
    direction = 1 if signed(near) < 0 else -1
    for doubling in range(MOST_DOUBLINGS):
        near, far = far, min(max(far + direction * span.step * 2**doubling, span.lowest), span.highest)
        if signed(far) * direction > 0:
            break
        if far in (span.lowest, span.highest) or doubling == MOST_DOUBLINGS - 1:
            return far if direction > 0 else None
    brentq(signed, min(near, far), max(near, far), xtol=tolerance, maxiter=200, disp=False)
    first_missed = min(x for x, value in tried.items() if value > 0)
    return max(x for x, value in tried.items() if value <= 0 and x < first_missed)

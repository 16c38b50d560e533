"""How an engine tells whoever is watching how far it has come."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, activity: str, done: float, total: float, detail: str = "") -> None: ...


def silent(activity: str, done: float, total: float, detail: str = "") -> None:
    """Nobody is watching."""


def prefixed(progress: Progress, prefix: str) -> Progress:
    def report(activity: str, done: float, total: float, detail: str = "") -> None:
        progress(f"{prefix}: {activity}", done, total, detail)

    return report

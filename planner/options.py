"""The options that studies share, and the reading of those that hold lists."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypedDict, TypeVar, get_args, get_type_hints

import numpy as np

from planner.output.units import read_amount
from planner.result import MAIN_FILES
from scenarios.errors import InputError, hint, require_number
from scenarios.files.output_folder import check_writable

Function = TypeVar("Function", bound=Callable[..., object])
MOST_WORKERS = 1024


class CaseOptions(TypedDict, total=False):
    peak: float | str | None
    outage: str | Iterable[str] | None
    typical_outages: bool | None


class NetworkOptions(CaseOptions, total=False):
    network: str | None
    ratings: str | None
    shedding: str | None
    objective: str | None
    separate_mvar: bool | None
    load_blocks: int | None
    interruptible_share: float | None
    loss_allowance: float | None


class OutputOptions(TypedDict, total=False):
    out: str | os.PathLike[str] | None


class WorkOptions(TypedDict, total=False):
    area: str | Iterable[str] | None
    monitor: str | Iterable[str] | None
    workers: int | None
    scheduler: Any
    progress: bool | None


class RunOptions(NetworkOptions, WorkOptions, OutputOptions, total=False):
    pass


def shared_options(function: Function) -> Function:
    """Spell out `**options` in the function's signature, for `help` and for `Study` to check against."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    shared = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in get_type_hints(get_args(rest.annotation)[0]).items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
    return function


def names_in(given: str | Iterable[object]) -> list[str]:
    names = str(given).split(",") if isinstance(given, str | int) else [str(name) for name in given]
    return [name.strip() for name in names if name.strip()]


def amounts_in(option: str, given: str | Iterable[object] | float) -> list[float]:
    """MW, in rising order."""
    items = [given] if isinstance(given, int | float) else names_in(given) if isinstance(given, str) else given
    amounts = sorted({read_amount(option, item) for item in items})
    if not amounts:
        raise InputError(f"{option} must be a list of numbers in MW, such as 160,180,200")
    return amounts


def numbers_in(option: str, given: str | Iterable[object] | float, low: float, high: float) -> list[float]:
    """In rising order."""
    try:
        numbers = sorted({float(part) for part in names_in(str(given) if isinstance(given, int | float) else given)})
    except (ValueError, TypeError):
        numbers = []
    if not numbers or not all(low <= number <= high for number in numbers):
        raise InputError(f"{option} takes a list of numbers from {low:g} to {high:g}, not '{given}'")
    return numbers


def checked_options(function: Callable[..., object], options: Mapping[str, Any]) -> dict[str, Any]:
    known = inspect.signature(function).parameters
    for name in options.keys() - known.keys():
        raise TypeError(f"{function.__name__}() has no option '{name}'{hint(name, known)}")
    given = {name: value.item() if isinstance(value, np.generic) else value for name, value in options.items()}
    given = {name: value for name, value in given.items() if value is not None}
    if "peak" in given:
        given["peak"] = read_amount("--peak", given["peak"])
    if "workers" in given and "scheduler" in given:
        raise InputError("--workers is for this machine, so leave it out with --scheduler")
    if "workers" in given:
        require_number("--workers", given["workers"], 1, MOST_WORKERS, whole=True)
    if "out" in given:  # better to refuse now than after a long run
        check_writable(Path(given["out"]), MAIN_FILES + (("plan.toml",) if function.__name__ == "plan" else ()))
    return given

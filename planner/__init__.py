"""Plan power systems by their reliability.

Each command is a function here with the same option names, and returns a `Result`:

    import planner

    result = planner.plan("rts79", network="dc")
    print(result)        # the summary
    result.resources     # a pandas table

Only the names in `__all__` are public. They load on first use, which keeps `planner --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from planner.result import Result
    from planner.studies.assess import assess
    from planner.studies.carry import carry
    from planner.studies.cases import cases, convert, show
    from planner.studies.compare import compare
    from planner.studies.credit import credit
    from planner.studies.curtail import curtail, curtailment_model
    from planner.studies.cutsets import cutsets
    from planner.studies.diagnose import diagnose
    from planner.studies.expand import expand
    from planner.studies.flex import flex, smart_opf_model
    from planner.studies.history import history
    from planner.studies.plan import plan, siting_model
    from planner.studies.rank import rank
    from planner.studies.wind import wind_fit, wind_synth
    from planner.study import StudyWarning
    from reliability.estimates import Bounded, Estimate
    from scenarios.case import Case
    from scenarios.errors import InputError
    from scenarios.files.loading import load_case

__version__ = "0.1.0"

__all__ = [
    "Bounded",
    "Case",
    "Estimate",
    "InputError",
    "Result",
    "StudyWarning",
    "assess",
    "carry",
    "cases",
    "compare",
    "convert",
    "credit",
    "curtail",
    "curtailment_model",
    "cutsets",
    "diagnose",
    "expand",
    "flex",
    "history",
    "load_case",
    "plan",
    "rank",
    "show",
    "siting_model",
    "smart_opf_model",
    "wind_fit",
    "wind_synth",
]

_HOMES = {
    "Bounded": "reliability.estimates",
    "Case": "scenarios.case",
    "Estimate": "reliability.estimates",
    "InputError": "scenarios.errors",
    "Result": "planner.result",
    "StudyWarning": "planner.study",
    "convert": "planner.studies.cases",
    "curtailment_model": "planner.studies.curtail",
    "load_case": "scenarios.files.loading",
    "show": "planner.studies.cases",
    "siting_model": "planner.studies.plan",
    "smart_opf_model": "planner.studies.flex",
    "wind_fit": "planner.studies.wind",
    "wind_synth": "planner.studies.wind",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'planner' has no attribute '{name}'")
    import_module("planner.installation").check_packages()
    return getattr(import_module(_HOMES.get(name, f"planner.studies.{name}")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""A comparison is a command, as a user would type it, and the published values of some of its results."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from click.testing import CliRunner

from planner import Estimate
from planner.cli import main

OUR_ERRORS = 3


@dataclass(frozen=True)
class Check:
    quantity: str
    key: str  # a path into the JSON, such as "system.lolp" or "alternatives.0.annual_cost"
    published: float
    tolerance: float  # a share of the published value, for its own rounding or sampling error
    gap: str = ""  # the likely cause, where the two are known to differ
    factor: float = 1.0  # from our unit to the published one

    def ours(self, answer: Any) -> Estimate:
        for step in self.key.split("."):
            answer = len(answer) if step == "count" else answer[int(step) if step.isdigit() else step]
        index = answer if isinstance(answer, dict) else {"value": answer}
        return Estimate(index["value"], index.get("stderr", 0.0)).scaled(self.factor)

    def is_met(self, ours: Estimate) -> bool:
        return abs(ours.value - self.published) <= self.tolerance * abs(self.published) + OUR_ERRORS * ours.stderr


@dataclass(frozen=True)
class Comparison:
    where: str  # in the source
    command: str
    checks: Sequence[Check]
    scenarios: Mapping[str, str] = field(default_factory=dict)  # the files that the command names
    public_folder: str = ""  # the name of one in the public data, which DATA in a scenario stands for

    def run(self, data: Path | None) -> Any:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for name, text in self.scenarios.items():
                Path(name).write_text(text.replace("DATA", Path(data or "").as_posix()))
            finished = CliRunner().invoke(main, [*self.command.split(), "--json"], catch_exceptions=False)
        if finished.exit_code:
            raise RuntimeError(f"planner {self.command}: {finished.stderr}")
        return json.loads(finished.stdout)


@dataclass(frozen=True)
class Source:
    title: str
    text: str
    comparisons: Sequence[Comparison]


def risk(lole: float, eens: float, tolerance: float, gap: str = "") -> list[Check]:
    return [
        Check("LOLE, h/yr", "system.lole_h_per_yr", lole, tolerance, gap),
        Check("EENS, MWh/yr", "system.eens_mwh_per_yr", eens, tolerance, gap),
    ]

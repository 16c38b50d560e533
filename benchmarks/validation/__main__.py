"""Run every comparison and write docs/validation.md. The status is 1 if a gap has no explanation."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import public_data
from benchmarks.validation.checks import OUR_ERRORS, Check, Source
from benchmarks.validation.generation_studies import ALMUTAIRI, KARKI, OTHERS
from benchmarks.validation.network_studies import HUANG, LAMI, LI
from planner import Estimate

SOURCES = (LAMI, LI, HUANG, KARKI, ALMUTAIRI, OTHERS)
PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation.md"
UNEXPLAINED = "**UNEXPLAINED GAP**"
OPENING = f"""# Validation

`python -m benchmarks.validation --data DIR` writes this page, in about five minutes. `DIR` is optional:
{public_data.HELP}.

Each set-up is a `planner` command. A figure is **met** if it is within the tolerance, which allows for the published
value's own rounding or sampling error, plus {OUR_ERRORS} of our standard errors. A **gap** stays on the page, with its
likely cause.

The tests go further. They check each engine against cases worked by hand and against brute force, every short cut
against the solver, and many more rows of these tables. On the PGLib-OPF cases of 5 to 2,383 buses they check our DC
flows against pandapower's, to 0.002 MW. They also check the least costs from our DC equations, and from our AC ones up
to 300 buses, to five digits; for the four largest DC cases that is under MATPOWER's convention for taps.
"""


def _verdict(check: Check, ours: Estimate, gaps: list[str]) -> str:
    if check.is_met(ours):
        return "met"
    if not check.gap:
        return UNEXPLAINED
    gaps += [check.gap] * (check.gap not in gaps)
    return f"gap of {ours.value / check.published - 1:+.1%} (note {gaps.index(check.gap) + 1})"


def section(source: Source) -> Iterator[str]:
    yield f"## {source.title}\n\n{source.text}\n"
    yield "| where | set-up | quantity | published | ours | tolerance | verdict |\n|---|---|---|---|---|---|---|"
    gaps: list[str] = []
    scenarios: dict[str, str] = {}
    for comparison in source.comparisons:
        print(f"planner {comparison.command}", file=sys.stderr, flush=True)
        data = public_data.find(comparison.public_folder) if comparison.public_folder else None
        answer = comparison.run(data) if data or not comparison.public_folder else None
        scenarios |= comparison.scenarios
        opening = f"{comparison.where} | `{comparison.command}`"
        for check in comparison.checks:
            ours = check.ours(answer) if answer else None
            verdict = _verdict(check, ours, gaps) if ours else "not run; needs `--data`"
            figures = f"{check.published:,} | {ours or ''} | {100 * check.tolerance:g} %"
            yield f"| {opening} | {check.quantity} | {figures} | {verdict} |"
            opening = " | "
    yield "\n" + "".join(f"{number}. {gap}\n" for number, gap in enumerate(gaps, 1))
    if scenarios:
        files = "\n\n".join(f"# {name}\n{text}" for name, text in scenarios.items())
        yield f"<details><summary>The scenario files</summary>\n\n```text\n{files}\n```\n\n</details>\n"


def page(sources: Sequence[Source]) -> str:
    return "\n".join([OPENING, *(line for source in sources for line in section(source))]).replace("\n\n\n", "\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__)
    parser.add_argument("--data", type=Path, help=public_data.HELP)
    public_data.use_folder(parser.parse_args().data)
    PAGE.write_text(text := page(SOURCES), encoding="utf-8")
    sys.exit(UNEXPLAINED in text)


if __name__ == "__main__":
    main()

"""Reinforcements worth trying, from overload hours, marginal values and the cost of each branch's failures."""

from dataclasses import replace

import pandas as pd

from planner.output.records import table_of
from planner.study import Study
from reliability.progress import Progress
from reliability.simulation.draws import Draws, Stop
from reliability.simulation.run import batch_size, simulate
from reliability.simulation.worth import estimate_worth
from reliability.system import System

LISTED, BATCHES = 4, 4
COLUMNS = ["proposal", "element", "evidence", "amount"]


def proposal_table(study: Study, system: System, draws: Draws, progress: Progress) -> pd.DataFrame:
    sampling = Draws(draws.seed, "sampling")
    samples, grid = max(BATCHES * batch_size(system, sampling), 200), system.grid
    worth = estimate_worth(system, 0, int(draws.seed), samples, study.workers, progress)
    study.unsolved_states += worth.unsolved_states
    evidence = {
        ("add generation", "MWh/yr saved by one more MW"): dict(
            zip(grid.buses.names, map(float, worth.bus_mw), strict=True)
        )
    }
    if system.rules.network != "none":
        tally = simulate(
            system, replace(sampling, details=True, plain=True), Stop(samples), study.workers, progress
        ).tally
        evidence |= {
            ("duplicate", "MWh/yr lost to its failures"): {
                name: float(worth.never_failing.get(name, 0)) for name in grid.branches.names
            },
            ("uprate", "MWh/yr saved by one more MW"): dict(
                zip(grid.branches.names, map(float, worth.branch_mw), strict=True)
            ),
            ("duplicate", "hours a year overloaded"): dict(
                zip(grid.branches.names, tally.mean_and_stderr(tally.breakdowns["overload hours"])[0], strict=True)
            ),
        }
    rows = [
        dict(zip(COLUMNS, (proposal, name, measure, float(amounts[name])), strict=True))
        for (proposal, measure), amounts in evidence.items()
        for name in sorted(amounts, key=lambda name: -amounts[name])[:LISTED]
        if amounts[name] > 0.01 * max(amounts.values())
    ]
    return table_of(rows, COLUMNS)

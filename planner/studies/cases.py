"""`cases`, `show` and `convert`: what is bundled, what was read, and a case as editable tables."""

import os
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

import planner
from planner.options import CaseOptions, OutputOptions, shared_options
from planner.output.units import amount
from planner.result import Result
from planner.study import Study, listed
from scenarios.case import Case, has_ac_data, loads_of, without_outage_data
from scenarios.files.bundled import bundled_cases
from scenarios.files.folder import folder_files, without_idle_columns
from scenarios.files.loading import CaseSource
from scenarios.files.output_folder import write_files, write_new_file
from scenarios.files.workbook import workbook_bytes
from scenarios.schema import TABLES


def cases() -> Result:
    """The bundled cases, as the table `cases`: `name`, `description` and `source`."""
    table = pd.DataFrame([{"name": name, **entry} for name, entry in bundled_cases().items()])
    run = {"unsolved_states": 0, "seconds": 0.0, "version": planner.__version__}
    headline = f"{len(table)} cases are bundled. `planner convert NAME DIR` writes one as tables that you can edit."
    return Result("cases", headline, {}, {"cases": table}, run, [], [])


class ShowOptions(CaseOptions, OutputOptions, total=False):
    pass


@shared_options
def show(case: CaseSource, **options: Unpack[ShowOptions]) -> Result:
    """What was read from a case: its counts and totals, and its `buses`, `generators` and `branches`."""
    study = Study(show, case, options)
    case = study.case
    facts = _facts(case)
    study.warn_if_short_when_whole()
    never_fail = without_outage_data(case)
    if never_fail:
        study.notes.append(f"Components with no outage data never fail: {len(never_fail)} ({listed(never_fail)}).")
    headline = (
        f"{case.name}: {facts['bus_count']:,} buses, {facts['branch_count']:,} branches and "
        f"{facts['generator_count']:,} generators, with {amount(case.capacity_mw, 'MW', case.in_kw, 6)} for a peak of "
        f"{amount(case.peak_load_mw, 'MW', case.in_kw, 6)}."
    )
    tables = {
        name: without_idle_columns(case.tables[name][TABLES[name].column_names], TABLES[name])
        for name in ("buses", "generators", "branches")
    }
    return study.finish(headline, facts | {"components_without_outage_data": len(never_fail)}, tables)


def _facts(case: Case) -> dict[str, Any]:
    loads = loads_of(case)
    return {
        "bus_count": len(case.buses),
        "generator_count": int(case.generators["in_service"].sum()),
        "branch_count": int(case.branches["in_service"].sum()),
        "capacity_mw": case.capacity_mw,
        "peak_load_mw": case.peak_load_mw,
        "storage_count": int(case.tables["storage"]["in_service"].sum()),
        "hours": loads.hours,
        "weather_years": loads.weather_years,
        "mean_load_mw": float(loads.total_mw().mean()),
        "has_ac_data": has_ac_data(case),
    }


@shared_options
def convert(case: CaseSource, directory: str | os.PathLike[str], **options: Unpack[CaseOptions]) -> Result:
    """Write a case as a folder of CSV tables, or as a workbook if the name ends in .xlsx.

    It reads back the same. No file of yours is replaced.
    """
    study = Study(convert, case, options)
    folder, files = Path(directory), folder_files(study.case)
    if folder.suffix.lower() == ".xlsx":
        write_new_file(folder, workbook_bytes(study.case))
        return study.finish(f"Wrote {study.case.name} to the workbook {folder}.", {"files": [folder.name]}, {})
    write_files(folder, files, must_be_absent=[f"{table}.csv" for table in TABLES])
    return study.finish(f"Wrote {study.case.name} to {folder}: {listed(files, 20)}.", {"files": list(files)}, {})

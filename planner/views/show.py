from planner.output.labels import in_units
from planner.output.network_diagram import NetworkDiagram
from planner.output.sections import Section
from planner.result import Result
from reliability.estimates import significant
from scenarios.case import Case, loads_of


def sections(result: Result) -> list[Section]:
    case = result.case
    assert case is not None
    load_mw = dict(zip(result.buses["bus"], result.buses["peak_load_mw"].clip(lower=0), strict=True))
    read = [{"table": name, "rows": len(table)} for name, table in case.tables.items() if len(table)]
    networks = "AC and DC" if result.has_ac_data else "DC only (AC needs peak_load_mvar and q_max_mvar)"
    return [
        Section(
            "What was read",
            f"{_load(case, result)} Network studies: {networks if len(case.branches) else 'none'}.",
            read,
        ),
        Section(
            "Network",
            figure=NetworkDiagram(case, load_mw, in_units("Peak load (MW)", result.run))
            if len(case.branches)
            else None,
        ),
        *(Section(name.capitalize(), table=table, terminal_rows=0) for name, table in result.tables.items()),
    ]


def _load(case: Case, result: Result) -> str:
    loads = loads_of(case)
    mean = in_units(f"with a mean of {significant(result.mean_load_mw)} MW", result.run)
    if not loads.chronological:
        return f"The load follows a duration curve, {mean}."
    if (loads.shapes == 1).all() and not len(case.tables["load"]):
        return "There is no load shape, so the load stays at its peak for 8,760 h."
    span = "a study period" if not loads.is_whole_year else "one year"
    span = f"{loads.weather_years} weather years" if loads.weather_years > 1 else span
    return f"The load covers {loads.hours:,} h ({span}), {mean}."

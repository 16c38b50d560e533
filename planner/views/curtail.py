from planner.output.labels import in_units
from planner.output.network_diagram import NetworkDiagram
from planner.output.sections import Section
from planner.result import Result


def sections(result: Result) -> list[Section]:
    buses, branches = result.buses, result.branches
    if result.run["unsolved_states"] or result.case is None:
        return []
    shedding = buses[buses["shed_mw"] > 0].sort_values("shed_mw", ascending=False)
    ratings = result.limits[result.limits["kind"] == "branch rating"]
    diagram = NetworkDiagram(
        result.case,
        dict(zip(buses["bus"], buses["shed_mw"], strict=True)),
        in_units("Load shed (MW)", result.run),
        dict.fromkeys(ratings["element"], 1.0),
        "ratings that bind" if len(ratings) else "",
        branches_out=result.run["outage"],
    )
    return [
        Section(
            "Load shed",
            table=shedding,
            columns=["bus", "load_mw", "shed_mw", "shed_mvar", "voltage_pu"],
            terminal_rows=30,
        ),
        Section("Limits that bind", _islands(result), result.limits, terminal_rows=40),
        Section("Network", figure=diagram if len(branches) else None),
        Section("Buses", table=buses, terminal_rows=0),
        Section("Branches", table=branches.sort_values("loading_percent", ascending=False), terminal_rows=0),
    ]


def _islands(result: Result) -> str:
    buses = result.buses
    if "island" not in buses or buses["island"].max() == 1:
        return ""
    apart = buses["bus"][buses["island"] != buses["island"].mode()[0]]
    return f"There are {buses['island'].max()} islands. Cut off from the largest: bus {', '.join(apart)}."

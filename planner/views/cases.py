from planner.output.sections import Section
from planner.result import Result


def sections(result: Result) -> list[Section]:
    return [Section("Bundled cases", table=result.cases, columns=["name", "description"], terminal_rows=100)]

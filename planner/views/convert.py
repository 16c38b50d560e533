from planner.output.sections import Section
from planner.result import Result


def sections(result: Result) -> list[Section]:
    return []

"""A result as a summary for the terminal."""

import io

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from planner.output.assumptions import run_line
from planner.output.sections import TextTable, sections_of, text_table
from planner.output.units import as_shown
from planner.result import Result

PIPED_WIDTH = 120


def print_summary(result: Result, console: Console) -> None:
    """Everything goes through `Text`, so that a name in brackets is never read as markup."""
    result = as_shown(result)
    console.print(Text(result.headline, style="bold"))
    for section in sections_of(result):
        table = text_table(section, result, section.terminal_rows) if section.terminal_rows else None
        if not section.terminal_rows or not (table or section.text):
            continue
        console.print(Text(f"\n{section.title}", style="bold cyan"))
        if section.text:
            console.print(Text(section.text))
        if table:
            console.print(_rich_table(table))
        if table and table.rows_left_out:
            console.print(Text(f" ... and {table.rows_left_out:,} more; --out or --json gives them all", style="dim"))
    if result.notes or run_line(result.run):
        console.print()
    for note in result.notes:
        console.print(Text(f"Note: {note}"))
    if run_line(result.run):
        console.print(Text(run_line(result.run), style="dim"))


def _rich_table(table: TextTable) -> Table:
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for header, numeric in zip(table.headers, table.numeric, strict=True):
        drawn.add_column(Text(header), justify="right" if numeric else "left", overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(Text, row))
    return drawn


def summary_text(result: Result) -> str:
    buffer = io.StringIO()
    print_summary(result, Console(file=buffer, width=PIPED_WIDTH, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())

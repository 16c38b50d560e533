"""A result as one HTML file that needs nothing else."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from planner.output.assumptions import assumptions, run_line
from planner.output.charts import STYLE
from planner.output.sections import Section, cell_text, sections_of, text_table
from planner.output.units import as_shown
from planner.result import Result

MOST_ROWS = 2000  # the CSV tables hold the rest


def report_html(result: Result) -> str:
    options = {
        name: ", ".join(value) if isinstance(value, list | tuple) else cell_text(value)
        for name, value in result.run.items()
        if value is not None and value != []
    }
    return _render("report.html", result, lambda _: MOST_ROWS, options=options)


def notebook_html(result: Result) -> str:
    """The tables of the summary, with every chart. It has no script, and its styles stay inside it."""
    return _render("notebook.html", result, lambda section: section.terminal_rows, run_line=run_line(result.run))


def _render(template: str, result: Result, most_rows: Callable[[Section], int], **more: object) -> str:
    shown, token = as_shown(result), hashlib.sha256(result.headline.encode()).hexdigest()[:8]
    sections = [
        {
            "title": section.title,
            "text": section.text,
            "table": text_table(section, shown, most_rows(section)) if most_rows(section) else None,
            "svg": _svg(section.figure, f"{token}{number}") if section.figure else None,
        }
        for number, section in enumerate(sections_of(shown))
    ]
    environment = Environment(
        loader=PackageLoader("planner.output"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template(template).render(
        result=result,
        sections=[section for section in sections if section["text"] or section["table"] or section["svg"]],
        assumptions=[*assumptions(result.run), *result.notes],
        **more,
    )


def _svg(draw: Callable[[Figure], None], name: str) -> str:
    """Text stays text in the drawing, and Matplotlib escapes it."""
    buffer = io.StringIO()
    with matplotlib.rc_context(STYLE | {"svg.hashsalt": name}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser supplies the font
        figure = Figure(layout="constrained")
        draw(figure)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    opening, body = buffer.getvalue()[buffer.getvalue().index("<svg") :].split(">", 1)
    body = re.sub(r'<g id="[^"]*"', "<g", body)  # these ids would repeat from one figure to the next
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", opening) + ">" + body

"""The records of a PSS/E .raw file, versions 33 to 35, by section."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

from scenarios.errors import InputError

VERSIONS = (33, 34, 35)
_FIELD = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/'"]*))\s*(,?)""")
_SECTIONS = (
    "bus", "load", "fixed shunt", "generator", "branch", "switching device", "transformer", "area", "two-terminal DC",
    "VSC DC", "impedance correction", "multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner",
    "FACTS device", "switched shunt", "GNE device", "induction machine",
)  # fmt: skip


@dataclass(frozen=True)
class Line:
    place: str
    fields: list[str]

    def text(self, position: int, default: str = "") -> str:
        return (self.fields[position].strip() if position < len(self.fields) else "") or default

    def number(self, position: int, default: float | None = None) -> float:
        """A field left out takes the format's default, if it has one."""
        text = self.text(position)
        try:
            value = default if not text and default is not None else float(text.replace("D", "E"))
        except ValueError:
            value = float("nan")
        if not isfinite(value):
            raise InputError(f"{self.place}, field {position + 1}: expected a number, found '{text}'")
        return value

    def bus(self, position: int) -> str:
        """A minus sign only marks the metered end."""
        return str(abs(int(self.number(position))))


@dataclass(frozen=True)
class RawFile:
    header: Line
    version: int
    sections: dict[str, list[list[Line]]]  # a record has one line or several


def _fields(text: str) -> list[str]:
    fields, position = [], 0
    while (match := _FIELD.match(text, position)) and match[0].strip():
        fields.append(match[1] or match[2] or match[3] or "")
        position = match.end()
    return fields


def read_records(text: str, source: str) -> RawFile:
    numbered = [
        (n, line) for n, line in enumerate(re.split(r"\r\n?|\n", text), 1) if not line.lstrip().startswith("@!")
    ]
    lines = [Line(f"{source}, line {number}", _fields(line)) for number, line in numbered]
    if len(lines) < 4 or not lines[0].text(2).isdecimal() or int(lines[0].text(2)) not in VERSIONS:
        found = (
            f"version {lines[0].text(2)}" if lines and lines[0].text(2).isdecimal() else "no version in its first line"
        )
        raise InputError(f"{source}: has {found}; only PSS/E versions 33 to 35 are read, so save it as one of those")
    if lines[0].number(0, 0) != 0:
        raise InputError(f"{lines[0].place}: this file only changes another case; save the whole case")
    version, body = int(lines[0].text(2)), [line for line in lines[3:] if line.fields]
    if version > 33 and body and (body[0].text(0) == "0" or body[0].text(0)[:1].isalpha()):
        body = body[
            next((row for row, line in enumerate(body) if line.text(0) == "0"), len(body)) + 1 :
        ]  # solver settings
    names = [name for name in _SECTIONS if version > 33 or name != "switching device"]
    sections, remaining = {name: list[list[Line]]() for name in _SECTIONS}, iter(body)
    for name in names:
        if not _read_section(
            name, remaining, sections[name], source, may_be_absent=names.index(name) > names.index("transformer")
        ):
            break
    return RawFile(lines[0], version, sections)


def _read_section(
    name: str, lines: Iterator[Line], records: list[list[Line]], source: str, may_be_absent: bool
) -> bool:
    """False once the data end."""
    for line in lines:
        if line.text(0).upper() == "Q" and len(line.fields) == 1:
            return False
        if line.text(0) == "0" and (len(line.fields) == 1 or name != "impedance correction"):
            return True
        count = 3 if name in ("two-terminal DC", "VSC DC") else 1
        if name == "transformer":
            count = 5 if line.number(2, 0) else 4
        records.append([line, *(following for _, following in zip(range(count - 1), lines, strict=False))])
    if records or not may_be_absent:
        raise InputError(f"{source}: ends within its {name} data; is the file cut short?")
    return False

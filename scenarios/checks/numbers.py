"""Numbers as people write them: either decimal mark, thousands separators and percent signs."""

import re
from collections.abc import Iterable
from math import nan

_PLAIN = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?[0-9]{1,3}([ '\u2019\u00a0\u202f\u2009][0-9]{3})+([.,][0-9]*)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # a decimal, or a thousand and more
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{2,3})*,[0-9]{3}(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
_TO_ASCII = {0x2212: "-", **{wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}}  # minus, and full-width forms
SAMPLED_CELLS = 2000


def _tidy(text: str) -> str:
    text = text.strip().translate(_TO_ASCII).removesuffix("%").strip()
    return re.sub(r"[^0-9+\-.,]", "", text) if _SPACED.fullmatch(text) else text


def _read(text: str, mark: str) -> float | None:
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(other, "")
    return float(text.replace(mark, ".")) if other not in text and _PLAIN.fullmatch(text.replace(mark, ".")) else None


def decimal_mark_of(columns: Iterable[list[object]]) -> str | None:
    """The mark that the unambiguous numbers among these cells use, if they agree."""
    marks: set[str] = set()
    for cells in columns:
        for text in {
            _tidy(cell) for cell in cells[:SAMPLED_CELLS] if isinstance(cell, str) and ("." in cell or "," in cell)
        }:
            readable = [mark for mark in ".," if _read(text, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks.pop() if len(marks) == 1 else None


def read_number(text: str, decimal_mark: str | None) -> float:
    """NaN if it is no number. Raises ValueError if it could be two."""
    text = _tidy(text)
    if _EITHER.fullmatch(text):
        if decimal_mark is None:
            whole, fraction = re.split("[.,]", text)
            raise ValueError(
                f"'{text}' could be {whole}{fraction} or {whole}.{fraction}0, and no other number shows which "
                f"decimal mark is in use; write {whole}{fraction}, or add a 0 to the decimal"
            )
        return _read(text, decimal_mark) or nan
    values = [value for mark in ".," if (value := _read(text, mark)) is not None]
    return values[0] if values else nan

"""The little of MATLAB that case files use: assignments of matrices, and arithmetic that converts their units.

Nothing is executed. This is a small interpreter of its own, and it refuses any other statement by line.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from scenarios.errors import InputError

_PIECE = re.compile(
    r"""(?P<skip>^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}[ \t]*$|[%\#].*|\.\.\..*\n)
      |(?P<text>(?<![\w)\].'])'(?:[^'\n]|'')*'|"[^"\n]*")
      |(?P<open>[\[{(])|(?P<close>[\]})])|(?P<end>[;,\n])|[^%\#'"\[\]{}();,\n.]+(?:\.(?!\.\.)[^%\#'"\[\]{}();,\n.]*)*|.""",
    re.MULTILINE | re.VERBOSE,
)
_TOKEN = re.compile(
    r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[A-Za-z_][\w.]*\w|[A-Za-z]|\[[^\[\]]*\]|\.?[*/^]|[-+(),:])"
)
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
# What MATPOWER's idx_ functions return, in order, under their usual names.
_INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
}
MOST_CELLS = 50_000_000


def read_variables(text: str, source: str) -> dict[str, Any]:
    """The fields of the case by name: matrices, text, and cell arrays as lists of their texts."""
    names: dict[str, Any] = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
    prefix = "mpc."
    for number, (line, statement) in enumerate(_statements(text)):
        try:
            if number == 0 and (header := re.match(r"function\s+(\w+|\[.*\])\s*=", statement)):
                prefix = "" if header[1].startswith("[") else f"{header[1]}."
            elif statement in ("return", "end", "endfunction"):
                if statement == "return":
                    break
            else:
                with np.errstate(all="ignore"):
                    _carry_out(statement, names)
        except (ValueError, TypeError, IndexError, RecursionError) as error:
            raise InputError(
                f"{source}, line {line}: cannot evaluate `{' '.join(statement[:200].split())[:60]}` ({error}); "
                "load the case in MATPOWER and save it with savecase"
            ) from None
    return {name.removeprefix(prefix): value for name, value in names.items() if name.startswith(prefix)}


def _statements(text: str) -> Iterator[tuple[int, str]]:
    parts, depth, line, first_line = list[str](), 0, 1, 0
    for piece in _PIECE.finditer(text.replace("\r\n", "\n").replace("\r", "\n") + "\n"):
        kind = piece.lastgroup
        depth += (kind == "open") - (kind == "close")
        if kind == "end" and depth <= 0:
            if first_line:
                yield first_line, "".join(parts).strip()
            parts, first_line = [], 0
        else:
            parts.append(" " if kind == "skip" else piece[0])
            first_line = first_line or (line if parts[-1].strip() else 0)
        line += piece[0].count("\n")
    if first_line:
        yield first_line, "".join(parts).strip()


def _carry_out(statement: str, names: dict[str, Any]) -> None:
    target, is_assignment, value = (part.strip() for part in statement.partition("="))
    if statement == "define_constants":
        for labels, numbers in _INDICES.values():
            names.update(zip(labels.split(), numbers, strict=False))
    elif value.removesuffix("()") in _INDICES and target.startswith("["):
        names.update(zip(re.findall(r"\w+|~", target), _INDICES[value.removesuffix("()")][1], strict=False))
    elif is_assignment and re.fullmatch(r"[A-Za-z_][\w.]*", target):
        names[target] = _value(value, names)
    elif is_assignment and (indexed := re.fullmatch(r"([A-Za-z_][\w.]*)\s*(\(.*\))", target)):
        matrix = np.array(_Expression(indexed[1], names).whole(), dtype=float)
        matrix[_Expression(indexed[2], names).subscripts(matrix)] = _Expression(value, names).whole()
        names[indexed[1]] = matrix
    else:
        raise ValueError("only assignments are understood")


def _value(text: str, names: dict[str, Any]) -> Any:
    if re.fullmatch(r"'[^']*'|\"[^\"]*\"", text):
        return text[1:-1]
    if text.startswith("{") and text.endswith("}"):
        return [(one or other).replace("''", "'") for one, other in re.findall(r"'((?:[^']|'')*)'|\"([^\"]*)\"", text)]
    return _Expression(text, names).whole()


def _matrix(body: str, names: dict[str, Any]) -> np.ndarray:
    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    odd = next((number for number, row in enumerate(rows, 1) if len(row) != len(rows[0])), None)
    if odd:
        raise ValueError(f"row {odd} has {len(rows[odd - 1])} values where the first has {len(rows[0])}")
    try:
        return np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0)
    except ValueError:
        return np.array([[_Expression(cell, names).whole().item() for cell in row] for row in rows])


class _Expression:
    """Recursive descent over + - * / ^, brackets and two-dimensional subscripts."""

    def __init__(self, text: str, names: dict[str, Any]) -> None:
        self._names, self._tokens = names, _TOKEN.findall(text)[::-1]
        if _TOKEN.sub("", text).strip():
            raise ValueError("it holds more than numbers and arithmetic")

    def _take(self, *wanted: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else None

    def _expect(self, wanted: str) -> None:
        if not self._take(wanted):
            raise ValueError(f"expected {wanted}")

    def whole(self) -> np.ndarray:
        value = self._sum()
        if self._tokens:
            raise ValueError(f"unexpected {self._tokens[-1][:20]}")
        return value

    def _sum(self) -> np.ndarray:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _combine(operator, value, self._product())
        return value

    def _product(self) -> np.ndarray:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = _combine(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], np.ndarray]) -> np.ndarray:
        sign = self._take("+", "-")
        return (-1 if sign == "-" else 1) * self._signed(operand) if sign else operand()

    def _power(self) -> np.ndarray:
        value = self._operand()
        while operator := self._take("^", ".^"):
            value = _combine(operator, value, self._signed(self._operand))
        return value

    def _operand(self) -> np.ndarray:
        token = self._tokens.pop() if self._tokens else ""
        if token == "(" or (token in _FUNCTIONS and token not in self._names and self._take("(")):
            value = self._sum()
            self._expect(")")
            return value if token == "(" else _FUNCTIONS[token](value)
        if token.startswith("["):
            return _matrix(token[1:-1], self._names)
        if token[:1].isdigit() or token[:1] == ".":
            return np.array([[float(token)]])
        if not isinstance(self._names.get(token), np.ndarray | int | float):
            raise ValueError(f"'{token}' is not a number or matrix defined above")
        value = np.atleast_2d(self._names[token])
        return value[self.subscripts(value)] if self._tokens[-1:] == ["("] else value

    def subscripts(self, matrix: np.ndarray) -> Any:
        positions = []
        for opener, length in zip("(,", matrix.shape, strict=True):
            self._expect(opener)
            chosen = np.arange(1, length + 1) if self._take(":") else self._sum().ravel()
            if len(chosen) == 1 and self._take(":"):
                chosen = np.arange(chosen[0], min(self._sum().item(), length + 1) + 1)
            if not ((chosen >= 1) & (chosen <= length) & (chosen % 1 == 0)).all():
                raise ValueError("a subscript is outside the matrix")
            positions.append(chosen.astype(int) - 1)
        self._expect(")")
        return np.ix_(*positions)


def _combine(operator: str, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    needs_scalar = {"*": min(left.size, right.size), "/": right.size, "^": max(left.size, right.size)}
    if needs_scalar.get(operator, 1) != 1 or np.prod(np.broadcast_shapes(left.shape, right.shape)) > MOST_CELLS:
        raise ValueError("matrix algebra is not understood")
    operation = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.float_power}
    return operation[operator[-1]](left, right)

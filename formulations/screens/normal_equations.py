"""Damped least-squares steps from sparse equations, by Cholesky factors in an envelope."""

from dataclasses import dataclass

import numpy as np

from formulations.screens.bundle import Bundle
from formulations.screens.compiled import helper, inlined
from scenarios.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class NormalEquations(Bundle):
    """J'J and J'r. Entry (i, j) of the lower triangle is `matrix[offset[i] + j]`, for j from `first[i]`."""

    first: Ints
    offset: Ints
    matrix: Floats
    right: Floats
    inverse_diagonal: Floats
    misfit: Floats  # one number: r'r


def new_normal_equations(first: Ints) -> NormalEquations:
    widths = np.arange(len(first)) - first + 1
    offset = np.cumsum(widths) - widths - first
    return NormalEquations(
        first, offset, np.zeros(widths.sum()), np.zeros(len(first)), np.zeros(len(first)), np.zeros(1)
    )


@inlined
def clear(equations: NormalEquations) -> None:
    for index in range(len(equations.matrix)):
        equations.matrix[index] = 0.0
    for index in range(len(equations.right)):
        equations.right[index] = 0.0
    equations.misfit[0] = 0.0


@helper
def add(equations: NormalEquations, terms: Ints, gradient: Floats, residual: float, weight: float) -> None:
    """One equation: its residual, and its derivative for each unknown in `terms`, which may repeat."""
    equations.misfit[0] += weight * residual * residual
    for a in range(len(terms)):
        row, slope = terms[a], weight * gradient[a]
        equations.right[np.uint64(row)] += slope * residual
        start = equations.offset[np.uint64(row)]
        for b in range(len(terms)):
            if terms[b] <= row:
                equations.matrix[np.uint64(start + terms[b])] += slope * gradient[b]


@inlined
def _dot(one: Floats, one_start: int, other: Floats, other_start: int, length: int) -> float:
    total = 0.0
    for index in range(length):  # unsigned, or the check for negative indices stops it vectorising
        total += one[np.uint64(one_start + index)] * other[np.uint64(other_start + index)]
    return total


@helper
def step(equations: NormalEquations, unknowns: Floats, damping: float) -> bool:
    """Move the unknowns by the solution of (J'J + damping) d = -J'r. This uses up the equations."""
    first, offset, matrix, right = equations.first, equations.offset, equations.matrix, equations.right
    for i in range(len(first)):
        row = offset[i]
        for j in range(first[i], i):
            shared = max(first[i], first[j])
            overlap = _dot(matrix, row + shared, matrix, offset[j] + shared, j - shared)
            matrix[row + j] = (matrix[row + j] - overlap) * equations.inverse_diagonal[j]
        pivot = matrix[row + i] + damping - _dot(matrix, row + first[i], matrix, row + first[i], i - first[i])
        if not pivot > 0.0:
            return False
        equations.inverse_diagonal[i] = 1.0 / np.sqrt(pivot)
        right[i] -= _dot(matrix, row + first[i], right, first[i], i - first[i])
        right[i] *= equations.inverse_diagonal[i]
    for i in range(len(first) - 1, -1, -1):
        change = right[i] * equations.inverse_diagonal[i]
        unknowns[i] -= change
        for j in range(first[i], i):
            right[np.uint64(j)] -= change * matrix[np.uint64(offset[i] + j)]
    return True

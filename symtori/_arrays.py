"""NumPy arrays of doubles and of FLINT balls, handled alike."""

from typing import Any

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from symtori._precision import DOUBLE, arb_array, binary_exponent


def numbers(values: Any, bits: int) -> np.ndarray:
    """Values as doubles at 53 bits, and as balls of the working precision above."""
    return np.array(values, dtype=float) if bits == DOUBLE else arb_array(values)


def midpoints(values: np.ndarray) -> np.ndarray:
    """Balls without their radii, which grow far faster than the true error and would cost digits."""
    return np.frompyfunc(lambda ball: ball.mid(), 1, 1)(values) if values.dtype == object else values


def real_and_imaginary(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two parts of complex values."""
    if values.dtype != object:
        return values.real, values.imag
    return np.frompyfunc(lambda ball: (ball.real, ball.imag), 1, 2)(values)


def imaginary_unit(like: np.ndarray) -> Any:
    """The number i, of the kind that `like` holds."""
    return acb(0, 1) if like.dtype == object else 1j


def all_finite(values: np.ndarray) -> bool:
    """Whether no value is infinite or undefined."""
    if values.dtype != object:
        return bool(np.isfinite(values).all())
    return all(ball.mid().is_finite() for ball in values.flat)


def log_sizes(values: np.ndarray) -> np.ndarray:
    """About log2 |value|, and -inf for a zero. Balls can be far outside the range of a double."""
    if values.dtype != object:
        with np.errstate(divide="ignore"):
            return np.log2(np.abs(values))
    sizes = [-np.inf if ball.mid().is_zero() else binary_exponent(ball) for ball in map(arb, values.flat)]
    return np.array(sizes, dtype=float).reshape(values.shape)


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product, in one FLINT call if the entries are balls."""
    kinds = {type(entry) for matrix in (left, right) if matrix.dtype == object for entry in matrix.flat}
    if not kinds & {arb, acb} or not left.size or not right.size:
        return left @ right
    kind = acb_mat if acb in kinds else arb_mat
    product = kind(left.tolist()) * kind(right.tolist())
    return np.array(product.mid().entries(), dtype=object).reshape(len(left), -1)


def symplectic_gradient(gradient: np.ndarray) -> np.ndarray:
    """J times a vector or matrix whose rows are the coordinates and then the momenta."""
    half = len(gradient) // 2
    return np.concatenate([gradient[half:], -gradient[:half]])


def symplectic_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a symplectic matrix, which takes no arithmetic."""
    return symplectic_gradient(symplectic_gradient(matrix).T)


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of an integer array in lexicographic order, and where each row went."""
    if not rows.size:
        return rows[:1], np.zeros(len(rows), dtype=np.intp)
    low = rows.min(axis=0)
    spans = (rows.max(axis=0) - low + 1).tolist()
    # Rows are sorted as one integer each; the key is renumbered whenever it would overflow.
    keys, bound = np.zeros(len(rows), dtype=np.int64), 1
    for column, span in enumerate(spans):
        if span > 1:
            if bound * span >= 2**62:
                keys, bound = np.unique(keys, return_inverse=True)[1], len(rows)
            keys, bound = keys * span + (rows[:, column] - low[column]), bound * span
    _, first, where = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], where

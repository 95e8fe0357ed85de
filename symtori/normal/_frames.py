"""Linear symplectic changes of the transverse variables, and the one that makes Z diagonal."""

import numpy as np
from flint import arb

from symtori._arrays import distinct_rows, log_sizes, matmul, midpoints
from symtori._precision import arb_array, working_precision
from symtori.models._modes import numerical_modes
from symtori.series._series import Series
from symtori.series._space import PhaseSpace
from symtori.series._terms import Terms, joined

# D - 1 keeps its digits down to a size of 2 ** -_MOST_EXTRA_BITS.
_MOST_EXTRA_BITS = 4000


def _complex_frame(frame: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """The matrix of a frame in (z, conj z), as real matrices with their powers of i."""
    (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(frame, 2))
    real = np.block([[a + d, a - d], [a - d, a + d]]) / 2
    imaginary = np.block([[b - c, -b - c], [b + c, c - b]]) / 2
    return [(0, real), (1, imaginary)] if (imaginary != 0).any() else [(0, real)]


def terms_in_frame(space: PhaseSpace, terms: Terms, frame: np.ndarray) -> Terms:
    """Terms of degree up to 2 in (eta, xi), after these are replaced with frame @ (eta, xi)."""
    size, first = len(frame), space.angles
    degrees = terms.exponents[:, first : first + size].sum(axis=1)
    if not degrees.any():
        return terms
    matrices, parts = _complex_frame(frame), [terms.take(degrees == 0)]
    for degree in np.unique(degrees[degrees > 0]).tolist():
        exponents, imaginary, values = terms.take(degrees == degree)
        variables = np.repeat(
            np.tile(np.arange(size), len(values)), exponents[:, first : first + size].ravel()
        )
        exponents[:, first : first + size] = 0
        heads, where = distinct_rows(np.column_stack([exponents, imaginary]))
        tensor = np.full((len(heads), *[size] * degree), space.domain.array([0])[0])
        tensor[(where, *variables.reshape(-1, degree).T)] = values
        tensors = [(0, tensor)]
        for _ in range(degree):
            tensors = [
                (i + j, np.moveaxis(matmul(left.reshape(-1, size), matrix).reshape(left.shape), -1, 1))
                for i, left in tensors
                for j, matrix in matrices
            ]
        for quarters, tensor in tensors:
            head, *columns = positions = np.nonzero(tensor != 0)
            exponents = heads[head, :-1]
            for column in columns:
                exponents[np.arange(len(head)), first + column] += 1
            parts.append(Terms(exponents, heads[head, -1] == 1, tensor[positions]).turned(quarters))
    return joined(parts).grouped()[0]


def in_frame(series: Series, frame: np.ndarray) -> Series:
    """A series of degree up to 2 after (eta, xi) are replaced with frame @ (eta, xi)."""
    space = series._space
    parts = (
        Series._of(space, terms_in_frame(space, b.terms(), frame), s) for (_, s), b in series._blocks.items()
    )
    return series._sum(item for part in parts for item in part._blocks.items())


def _hessian(space: PhaseSpace, quadratic: Terms) -> np.ndarray:
    """The Hessian in (eta, xi) of terms that are quadratic in them."""
    form = Series._of(space, quadratic)._real_form
    hessian = arb_array(np.zeros((2 * space.oscillators,) * 2, dtype=int))
    for row, value in zip(form.exponents[:, space.angles :].tolist(), arb_array(form.values), strict=True):
        i, j = (index for index, power in enumerate(row) for _ in range(power))
        hessian[i, j] += value
        hessian[j, i] += value
    return hessian


def _own_modes(matrix: np.ndarray) -> np.ndarray:
    """For each pair of variables, the mode that has the largest share in it."""
    (xx, xy), (yx, yy) = (np.hsplit(half, 2) for half in np.vsplit(matrix.astype(float), 2))
    shares = np.abs(xx * yy - xy * yx)
    owners = np.zeros(len(shares), dtype=int)
    for _ in owners:
        pair, mode = np.unravel_index(shares.argmax(), shares.shape)
        owners[pair] = mode
        shares[pair], shares[:, mode] = -1, -1
    return owners


def diagonalize(
    space: PhaseSpace, frequencies: np.ndarray, change: Terms, subject: str
) -> tuple[np.ndarray, np.ndarray, arb]:
    """Make sum(frequencies J) + change diagonal: the new frequencies, D on (eta, xi), and the norm of D - 1."""
    n = len(frequencies)
    if not len(change.values):
        return frequencies, space.domain.array(np.eye(2 * n, dtype=int)), arb(0)
    trusted, hessian = int(space.domain.trusted_bits), _hessian(space, change)
    smallness = log_sizes(frequencies).max() - log_sizes(hessian).max()
    with working_precision(2 * trusted + 64 + 4 * n + int(np.clip(smallness, 0, _MOST_EXTRA_BITS))):
        hessian[np.diag_indices(2 * n)] += np.tile(midpoints(arb_array(frequencies)), 2)
        new, _, matrix = numerical_modes(hessian, trusted, subject)
        owners = _own_modes(matrix)
        a, b, index = matrix[:, owners], matrix[:, n + owners], np.arange(n)
        # Each mode may still be turned in its own plane; this turn brings it closest to the identity.
        cos, sin = a[index, index] + b[n + index, index], a[n + index, index] - b[index, index]
        length = np.sqrt(midpoints(cos * cos + sin * sin))
        matrix = midpoints(np.hstack([a * cos - b * sin, a * sin + b * cos]) / np.tile(length, 2))
        norm = np.abs(midpoints(matrix - np.eye(2 * n, dtype=int).astype(object))).sum()
    return space.domain.array(new[owners]), space.domain.array(matrix), norm

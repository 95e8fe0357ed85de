"""A system's variables as series in the normal ones. Call these inside the domain's `working()`.

An angle q of the system is not periodic in the normal angle Q that it winds with, so q - Q is held instead.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from operator import add

import numpy as np

from symtori.models.lowering import Expansion
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.lie import by_action, transformed
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms
from symtori.series.algebra.truncation import Key
from symtori.series.domains.protocol import Limits


def _series(space: PhaseSpace, exponents: np.ndarray, values: Sequence, imaginary: bool = False) -> Graded:
    return Graded.of(space, Terms(exponents, np.full(len(exponents), imaginary), space.domain.array(values)))


def mode_variables(expansion: Expansion, degree: int) -> list[Graded]:
    """(X, Y) of each pair up to `degree`, about the unperturbed torus: X = z + conj z, Y = i(z - conj z).

    A mode of the torus has z = |z| u, where |z| goes as the square root of I* + p. An angle pair has Y = p.
    """
    space, domain = expansion.space, expansion.space.domain
    n1, n, units = space.angles, len(space.modes), np.eye(2 * len(space.modes), dtype=int)
    X, Y = [], []
    for j, scale in enumerate(space.scales):
        if j < n1 and expansion.rotating[j]:
            X.append(Graded(space, {}))
            Y.append(_series(space, units[[j]], [scale]))
            continue
        if j < n1:
            action = domain.array(expansion.action_values)[j]
            sizes = [domain.root(j - expansion.model.angles, action)]
            for m in range(1, degree // 2 + 1):
                sizes.append(sizes[-1] * scale / action * (3 - 2 * m) / (2 * m))
            powers, wave = np.outer(range(len(sizes)), units[j]), units[2 * n - n1 + j]
            rows = np.vstack([powers + wave, powers - wave])
        else:
            sizes = list(domain.array([1]) if domain.is_exact else np.sqrt(domain.array([scale]) / 2))
            rows = units[[j, j + n - n1]]
        X.append(_series(space, rows, sizes + sizes))
        Y.append(_series(space, rows, sizes + [-1 * size for size in sizes], imaginary=True))
    return X + Y


def carried(
    variables: Sequence[Graded],
    winding: Mapping[int, int],
    flows: Iterable[tuple[Graded, Mapping[Key, Limits]]],
) -> list[Graded]:
    """Functions after the Lie series of each chi in turn, each with the blocks that it keeps.

    `winding` maps the row of each angle of the system to its pair. For such a row,
    exp(L) Q - Q = g + L g / 2! + ..., with g = {Q, chi} = d chi/dp.
    """
    result = list(variables)
    for chi, keys in flows:
        result = [transformed(f, chi, keys) for f in result]
        for row, pair in winding.items():
            result[row] += transformed(by_action(chi, pair), chi, keys, first_divisor=2)
    return result


def system_variables(
    expansion: Expansion, modes: Sequence[Graded], matrix: np.ndarray | None = None
) -> list[Graded]:
    """(x, y) = center + matrix @ modes, by default with the matrix of the normal modes."""
    space = expansion.space
    rows = space.domain.array(expansion.modes.matrix if matrix is None else matrix)
    origin = np.zeros((1, 2 * len(space.modes)), dtype=int)
    return [
        reduce(
            add,
            (f.scaled(c) for f, c in zip(modes, row, strict=True) if c != 0),
            _series(space, origin, [center]),
        )
        for center, row in zip(expansion.center, rows, strict=True)
    ]

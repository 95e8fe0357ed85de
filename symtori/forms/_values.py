"""The energy and the frequencies of a Birkhoff form at given actions."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from symtori.core import inputs
from symtori.core.argument_types import PointsLike
from symtori.errors import InputError
from symtori.forms._truncation import warn_of_truncation
from symtori.numbers.precision import DOUBLE, read_only, to_reals
from symtori.series.algebra.space import PhaseSpace
from symtori.series.domains.protocol import Scalar
from symtori.series.domains.symbols import as_sympy
from symtori.tori.points import Values

if TYPE_CHECKING:
    import sympy


# A polynomial in the actions. Its terms above the form's degree serve only to estimate the truncation error.
Coefficients = Mapping[tuple[int, ...], Scalar]


def energy_at(
    space: PhaseSpace, Z: Coefficients, degree: int, linear: np.ndarray, actions: PointsLike
) -> "Values | sympy.Expr | tuple[sympy.Expr, ...]":
    """The value of the normal form Z, at a point or at rows. `linear` has the frequencies at zero actions."""
    domain, count = space.domain, degree // 2 + 1
    with domain.working():
        points, many = _points(space, actions)
        terms = np.array([_by_degree([Z], point) for point in points])
        energies = terms[:, :count, 0].sum(axis=1)
    if not domain.is_exact:
        # The constant is no part of the series, and the linear terms may cancel each other.
        nu = linear[np.flatnonzero(space.modes)].astype(float)
        terms[:, 1, 0] = np.abs(np.array(points).astype(float)) @ np.abs(nu)
        _check_truncation(terms[:, 1:], count - 1, "the energy")
    values = to_reals(energies, domain.precision) if domain.precision else tuple(energies)
    if many:
        return values
    return float(values[0]) if domain.precision == DOUBLE else values[0]


def frequencies_at(
    space: PhaseSpace, Z: Coefficients, degree: int, linear: np.ndarray, actions: PointsLike
) -> "Values | tuple[sympy.Expr, ...]":
    """The gradient of the normal form Z by the actions, at a point or at rows of points.

    A forcing has no action, and takes its frequency from `linear`, the frequencies at zero actions.
    """
    domain, count = space.domain, degree // 2
    with domain.working():
        points, many = _points(space, actions)
        gradient = [_derivative(Z, j) for j in range(len(points[0]))]
        terms = np.array([_by_degree(gradient, point) for point in points])
        rows = list(map(list, terms[:, :count].sum(axis=1)))
    if not domain.is_exact:
        _check_truncation(terms, count, "the frequencies")
    if 0 in space.modes:
        for row in rows:
            row.insert(space.angles - 1, linear[space.angles - 1])
    values = tuple(to_reals(row, domain.precision) if domain.precision else tuple(row) for row in rows)
    if not many:
        return values[0]
    return read_only(np.array(values)) if domain.precision == DOUBLE else values


def _points(space: PhaseSpace, actions: PointsLike) -> tuple[list[list[Scalar]], bool]:
    """The rows of `actions`, in SymPy if the form is exact, and whether a table was given."""
    items = inputs.sequence(actions, "actions")
    many = bool(items) and isinstance(items[0], list | tuple | np.ndarray)
    return [_point(space, row) for row in (items if many else [items])], many


def _point(space: PhaseSpace, actions: object) -> list[Scalar]:
    domain, n = space.domain, int(np.count_nonzero(space.modes))
    items = inputs.sequence(actions, "actions", n)
    values = [inputs.expression(item, "actions") for item in items]
    for value in values[n - space.oscillators :]:
        if not value.free_symbols and inputs.fraction(value, "actions") < 0:
            raise InputError(f"actions has {value}, and only the P of a torus may be negative")
    if domain.is_exact:
        symbols = inputs.merged_symbols(space.known_symbols, inputs.sympy_symbols(*items))
        return [as_sympy(value, symbols) for value in values]
    return [domain.scalar(inputs.constant(value, "actions")) for value in values]


def _derivative(polynomial: Coefficients, j: int) -> Coefficients:
    return {(*p[:j], p[j] - 1, *p[j + 1 :]): p[j] * value for p, value in polynomial.items() if p[j]}


def _by_degree(polynomials: Sequence[Coefficients], point: Sequence[Scalar]) -> np.ndarray:
    """[m, j] is the part of degree m of polynomial j at a point. There are at least the degrees 0 and 1."""
    top = max([1, *(sum(powers) for polynomial in polynomials for powers in polynomial)])
    parts = np.full((top + 1, len(polynomials)), 0 * point[0], dtype=object)
    for j, polynomial in enumerate(polynomials):
        for powers, coefficient in polynomial.items():
            factors = (action for action, power in zip(point, powers, strict=True) for _ in range(power))
            parts[sum(powers), j] += math.prod(factors, start=coefficient)
    return parts


def _check_truncation(terms: np.ndarray, count: int, subject: str) -> None:
    """Warn if the first `count` of the `terms[point, m, j]` are a poor sum over m."""
    sizes = np.abs(terms.astype(float))
    with np.errstate(all="ignore"):
        shares = np.where(sizes[:, :1] > 0, sizes / sizes[:, :1], 0).max(axis=2, initial=0).T
    # An action is two degrees, and the odd ones have no term.
    by_degree = np.insert(shares[1:count], range(len(shares[1:count])), 0, axis=0)
    warn_of_truncation(by_degree, subject, omitted=shares[count:].sum(axis=0))

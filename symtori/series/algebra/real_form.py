"""The passage between the stored complex variables z and u, and the real forms that people read."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from flint import fmpz_poly

from symtori.numbers.arrays import distinct_rows
from symtori.series.algebra.space import ColumnPairs, PhaseSpace
from symtori.series.algebra.terms import Terms, joined, leading_signs
from symtori.series.domains.protocol import Domain, Scalar

# Up to this degree the binomial coefficients fit in 64 bits.
_TABLE_DEGREE = 59


def _binomial_row(a: int, b: int, degree: int) -> list[int]:
    """The coefficients of (1 - t)^a (1 + t)^b, up to t^degree."""
    return [*map(int, (fmpz_poly([1, -1]) ** a * fmpz_poly([1, 1]) ** b).coeffs()), *[0] * (degree - a - b)]


@cache
def _binomial_table(degree: int) -> np.ndarray:
    table = np.zeros((degree + 1,) * 3, dtype=np.int64)
    for a in range(degree + 1):
        table[a, : degree + 1 - a] = [_binomial_row(a, b, degree) for b in range(degree + 1 - a)]
    return table


def _binomials(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The `_binomial_row` of each a and b."""
    degree = int((a + b).max())
    if degree <= _TABLE_DEGREE:
        return _binomial_table(degree)[a, b]
    pairs, where = distinct_rows(np.column_stack([a, b]))
    return np.array([_binomial_row(m, n, degree) for m, n in pairs.tolist()], dtype=object)[where]


def _mixed(terms: Terms, pairs: ColumnPairs, domain: Domain) -> Terms:
    """For each pair of columns (x, y), replace x^a y^b by (x - y)^a (x + y)^b.

    What cancels down to its rounding error is dropped, so that a term that is not there is not shown.
    """
    noise = domain.noise(domain.log_sizes(terms.values))
    for x, y in pairs:
        a, b = terms.exponents[:, x], terms.exponents[:, y]
        total = a + b
        if not total.any():
            continue
        factors = _binomials(a, b)
        rows, d = np.nonzero(factors)
        exponents, imaginary, values = terms.take(rows)
        exponents[:, x], exponents[:, y] = total[rows] - d, d
        factors = factors[rows, d]
        changed = factors != 1
        values[changed] = values[changed] * factors[changed].astype(values.dtype)
        terms, where = Terms(exponents, imaginary, values).grouped()
        inherited = noise[rows] + np.log2(np.abs(factors.astype(float)))
        noise = np.full(len(terms.values), -np.inf)
        np.maximum.at(noise, where, inherited)
    return terms.take(domain.log_sizes(terms.values) > noise)


def _to_trigonometric(terms: Terms, waves: np.ndarray) -> Terms:
    """Cosines and sines from terms in exp(i waves . (angles - pi/2)), given without their conjugates."""
    terms = terms.turned(-waves.sum(axis=1))
    oscillating = waves.any(axis=1)
    terms.values[oscillating & ~terms.imaginary] *= 2
    terms.values[oscillating & terms.imaginary] *= -2
    return terms.take(oscillating | ~terms.imaginary)


def cartesian_form(space: PhaseSpace, blocks: list[Terms]) -> Terms:
    """The form of section 3 of the paper: monomials in p, η and ξ times the cosine or the sine of k·q.

    The exponents are (m, of eta, of xi, k), `imaginary` marks a sine, and the values are for `Domain.export`.
    """
    terms = unscaled_form(space, blocks)
    bases = [scale if j < space.angles else 2 * scale for j, scale in enumerate(space.scales)]
    values = space.domain.times_roots(terms.values, bases, -space.pair_degrees(terms.exponents))
    return terms._replace(values=values)


def unscaled_form(space: PhaseSpace, blocks: list[Terms]) -> Terms:
    """The `cartesian_form` without its scales: in the stored p, and in real a and b with z = a - i b."""
    parts = [space.no_terms()]
    for terms in blocks:
        terms = terms.take(leading_signs(space.split(terms.exponents)[3]) >= 0)
        terms = _mixed(terms, space.oscillator_columns, space.domain)
        _, _, of_xi, k = space.split(terms.exponents)
        parts.append(_to_trigonometric(terms.turned(of_xi.sum(axis=1)), k))
    return _summed(space, parts)


def log_units(space: PhaseSpace, exponents: np.ndarray) -> np.ndarray:
    """About log2 of each monomial where the stored variables are 1."""
    return space.pair_degrees(exponents) @ space.domain.log_sizes(space.domain.array(space.scales)) / 2


def stored_form(space: PhaseSpace, terms: Terms) -> Terms:
    """The inverse of `cartesian_form`, for one block. An exact space has the scales 1 for p and 2 for z."""
    n1, n2, domain = space.angles, space.oscillators, space.domain
    if not domain.is_exact:
        bases = [scale if j < n1 else scale / 2 for j, scale in enumerate(space.scales)]
        halves = space.pair_degrees(terms.exponents)
        terms = terms._replace(values=domain.times_roots(terms.values, bases, halves))
    oscillating = space.harmonics(terms.exponents) > 0
    # c cos + d sin is (c - i d) / 2 times exp(i k.q), plus the conjugate.
    down = terms.take(oscillating)
    down.values[:] /= 2
    up = down._replace(imaginary=np.zeros_like(down.imaginary)).turned(-down.imaginary.astype(int))
    down = down._replace(exponents=down.exponents * np.repeat([1, -1], [n1 + 2 * n2, n1]))
    terms = joined([terms.take(~oscillating), up, down])
    terms = terms.turned(space.split(terms.exponents)[3].sum(axis=1))  # exp(iq) = i u
    return complex_form(terms, domain, space.oscillator_columns)


def action_angle_form(space: PhaseSpace, blocks: list[Terms]) -> Terms:
    """Every pair in the action and angle of section 2 of the paper: ξ = √(2J) cos φ, η = √(2J) sin φ.

    The exponents are (of the square root of each action, of each angle), and `imaginary` marks a sine.
    """
    parts = [space.no_terms()]
    for terms in blocks:
        terms = terms.take(leading_signs(space.wave_vectors(terms.exponents)) >= 0)
        waves = space.wave_vectors(terms.exponents)
        exponents = np.hstack([space.pair_degrees(terms.exponents), waves])
        parts.append(_to_trigonometric(terms._replace(exponents=exponents), waves))
    terms = _summed(space, parts)
    halves = terms.exponents[:, : len(space.modes)]
    return terms._replace(values=space.domain.times_roots(terms.values, space.scales, -halves))


def _summed(space: PhaseSpace, parts: list[Terms]) -> Terms:
    terms = joined(parts).grouped()[0]
    return terms if len(parts) <= 2 else terms.take(space.domain.log_sizes(terms.values) > -np.inf)


def stretched(space: PhaseSpace, terms: Terms, factors: Mapping[int, Scalar]) -> Terms:
    """Stored terms with factors[j] * eta in the place of the eta of the j-th pair. Its xi stays."""
    for j, factor in factors.items():
        a, b = j, j + space.oscillators
        # With z = A - B and conj z = A + B, only A holds eta. The way back needs half sums and differences.
        terms = _mixed(terms, [(a, b)], space.domain)
        powers = terms.exponents[:, [a, b]].tolist()
        scales = space.domain.array([factor**m / 2 ** (m + n) for m, n in powers])
        terms = _mixed(terms._replace(values=terms.values * scales), [(b, a)], space.domain)
    return terms


def complex_form(terms: Terms, domain: Domain, pairs: ColumnPairs | None = None) -> Terms:
    """A polynomial in X and Y, rewritten in z and conj z, where X = z + conj z and Y = i(z - conj z).

    `pairs` has the columns of each X and its Y, which become those of z and conj z. By default the exponents
    are those of all X and then of all Y.
    """
    if pairs is None:
        n = terms.exponents.shape[1] // 2
        pairs = [(j, n + j) for j in range(n)]
    x, y = [x for x, _ in pairs], [y for _, y in pairs]
    exponents = terms.exponents.copy()
    exponents[:, x + y] = exponents[:, y + x]
    return _mixed(terms._replace(exponents=exponents).turned(exponents[:, x].sum(axis=1)), pairs, domain)

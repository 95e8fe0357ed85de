"""Fourier series of expressions in angles: exact for a trigonometric polynomial, and else from samples.

A series is a `Terms` of exp(i k.angles) with a row of exponents k. Its values are balls, or SymEngine
expressions for exact work. Samples go through a discrete Fourier transform, on a grid that is doubled until
its aliasing is below the precision.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
import symengine as se
from flint import acb, fmpq_mat, fmpz_mat

from symtori.core import inputs
from symtori.errors import InputError, LimitError
from symtori.numbers.arithmetic import Arithmetic, Balls
from symtori.numbers.arrays import all_finite, log_sizes, midpoints, real_and_imaginary
from symtori.numbers.formatting import brief
from symtori.numbers.precision import GUARD_BITS, fraction_of
from symtori.series.algebra.terms import Terms, joined
from symtori.symbolic.evaluation import accurate_value, evaluate_at
from symtori.symbolic.expression import Expression, is_whole_power, summands
from symtori.symbolic.substitution import expanded

_MOST_SAMPLES, _MOST_ALONG_ONE_ANGLE = 2**18, 2**14
_LARGEST_POWER = 200


def linear_part(argument: Expression, angles: Sequence[Expression]) -> tuple[list[Expression], Expression]:
    """The slopes c and the rest r of argument = c.angles + r."""
    slopes, rest = [se.Integer(0)] * len(angles), se.Integer(0)
    argument = expanded(argument)
    for term in summands(argument):
        held = term.free_symbols & set(angles)
        if len(held) == 1 and (slope := term / (angle := held.pop())).free_symbols.isdisjoint(angles):
            slopes[angles.index(angle)] += slope
        else:
            rest += term
    return slopes, rest


def phases(node: Expression, angles: Sequence[Expression]) -> Iterator[Expression]:
    """The arguments of functions, wherever they have a part that is linear in the angles."""
    if not node.free_symbols.isdisjoint(angles):
        is_function = not (node.is_Add or node.is_Mul or node.is_Pow)
        for argument in node.args:
            if is_function and any(slope != 0 for slope in linear_part(argument, angles)[0]):
                yield argument
            yield from phases(argument, angles)


def product(f: Terms, g: Terms) -> Terms:
    """Every term of f times every term of g. Equal terms are not added up."""
    i, j = np.indices((len(f.values), len(g.values))).reshape(2, -1)
    terms = Terms(f.exponents[i] + g.exponents[j], f.imaginary[i], f.values[i] * g.values[j])
    return terms.turned(g.imaginary[j].astype(int))


def summed(terms: Terms, bits: float) -> Terms:
    """The terms with equal ones added up, in balls. A sum that cancels by more than `bits` bits is zero."""
    total, where = terms.grouped()
    largest = np.full(len(total.values), -np.inf)
    np.maximum.at(largest, where, log_sizes(terms.values))
    return total._replace(values=midpoints(total.values)).take(log_sizes(total.values) > largest - bits)


class Waves:
    """The Fourier series of the parts of one Hamiltonian and of its derivatives.

    A part may have a longer period than the whole, as cos(q/2) in cos(q/2)**2, so k counts in units of
    1 / `unit`. A sampled series has the coefficients above 2 ** -bits of its largest, and is right up to the
    harmonic `reach` if there is one. With `bits` = 0 nothing is sampled.
    """

    def __init__(
        self, hamiltonian: Expression, angles: Sequence[Expression], bits: int, reach: int | None = None
    ) -> None:
        self.angles, self._bits, self._reach = list(angles), bits, reach
        self.unit = math.lcm(*(int(slope.q) for row in self._slopes(hamiltonian) for slope in row))
        self._balls = Balls(bits, bits + 2 * GUARD_BITS)
        self._known: dict[tuple[Expression, int | None], Terms] = {}

    def _slopes(self, node: Expression) -> list[list[Expression]]:
        rows = [linear_part(phase, self.angles)[0] for phase in phases(node, self.angles)]
        if not all(slope.is_Rational for row in rows for slope in row):
            raise InputError(f"{brief(node)} holds an angle or the time with a factor that is not rational")
        return rows

    def series(self, node: Expression) -> Terms:
        with self._balls.working():
            return self._series(node, None if self._reach is None else self._reach * self.unit)

    def mean(self, node: Expression) -> Expression:
        """The average over all angles."""
        with self._balls.working():
            terms = self._series(node, 0)
        values = terms.values[~terms.exponents.any(axis=1) & ~terms.imaginary]
        return se.Add(*(inputs.symbolic(fraction_of(value)) if self._bits else value for value in values))

    def _series(self, node: Expression, reach: int | None) -> Terms:
        if self.is_polynomial(node):
            reach = None
        if (node, reach) not in self._known:
            terms = self._expanded(node, reach)
            kept = np.abs(terms.exponents).sum(axis=1) <= (math.inf if reach is None else reach)
            self._known[node, reach] = self._collected(terms.take(kept))
        return self._known[node, reach]

    def _collected(self, terms: Terms) -> Terms:
        if self._bits:
            return summed(terms, self._bits + GUARD_BITS / 2)
        terms = terms.grouped()[0]
        terms.values[:] = [expanded(value) for value in terms.values]
        return terms.take(terms.values != 0)

    def _values(self, *constants: Expression) -> np.ndarray:
        return np.array([accurate_value(c, self._balls.bits) if self._bits else c for c in constants])

    def _is_wave(self, node: Expression) -> bool:
        if not isinstance(node, se.sin | se.cos):
            return False
        return linear_part(node.args[0], self.angles)[1].free_symbols.isdisjoint(self.angles)

    def is_polynomial(self, node: Expression) -> bool:
        """Whether an expression is a trigonometric polynomial as it stands."""
        if node.free_symbols.isdisjoint(self.angles) or self._is_wave(node):
            return True
        return (node.is_Add or node.is_Mul or is_whole_power(node)) and all(
            map(self.is_polynomial, node.args)
        )

    def _expanded(self, node: Expression, reach: int | None) -> Terms:
        if node.free_symbols.isdisjoint(self.angles):
            return Terms(np.zeros((1, len(self.angles)), int), np.zeros(1, bool), self._values(node))
        if node.is_Add:
            return joined([self._series(term, reach) for term in node.args])
        if self._is_wave(node):
            slopes, shift = linear_part(node.args[0], self.angles)
            k, cos, sin = np.array([int(slope * self.unit) for slope in slopes]), se.cos(shift), se.sin(shift)
            real, imaginary = (cos / 2, sin / 2) if isinstance(node, se.cos) else (sin / 2, -cos / 2)
            values = self._values(real, real, imaginary, -imaginary)
            return Terms(np.array([k, -k, k, -k]), np.arange(4) >= 2, values)
        if is_whole_power(node) and self.is_polynomial(node):
            if (power := int(node.args[1])) > _LARGEST_POWER:
                raise LimitError(f"the term {brief(node)} of the Hamiltonian has too many harmonics")
            return product(*(self._series(node.args[0] ** n, None) for n in (power - 1, 1)))
        plain = [factor for factor in node.args if self.is_polynomial(factor)] if node.is_Mul else []
        if not plain:
            return self._sampled(node, reach)
        f = reduce(
            lambda f, g: self._collected(product(f, g)), (self._series(factor, None) for factor in plain)
        )
        wider = None if reach is None else reach + int(np.abs(f.exponents).sum(axis=1).max(initial=0))
        return product(f, self._series(se.Mul(*(part for part in node.args if part not in plain)), wider))

    def _sampled(self, node: Expression, reach: int | None) -> Terms:
        """A series from samples on a grid, in as few combinations of the angles as will do.

        The combinations, such as q1 - q2 alone, are an LLL-reduced basis of the harmonics in the expression.
        """
        if not self._bits:
            raise InputError(
                f"exact results need a trigonometric polynomial in the angles, and {brief(node)} is none"
            )
        rows = np.array([[int(slope * self.unit) for slope in row] for row in self._slopes(node)], dtype=int)
        if not len(rows):
            raise InputError(f"the term {brief(node)} of the Hamiltonian is not periodic by itself")
        basis = np.array(fmpz_mat(rows.tolist()).lll().tolist(), dtype=int)
        basis = basis[basis.any(axis=1)]
        # A rational inverse, so that the angles of a point of the grid are exact.
        gram = fmpq_mat((basis @ basis.T).tolist())
        inverse = np.array(gram.solve(fmpq_mat(basis.tolist())).tolist(), dtype=object).T
        spread = np.abs(np.array([[float(entry) for entry in row] for row in inverse]))
        highest = np.abs(np.array(rows @ inverse, dtype=int)).max(axis=0)
        shape = 2 ** np.ceil(np.log2(16 * highest)).astype(int)
        wanted = np.full(len(basis), np.inf) if reach is None else reach * spread.max(axis=0)
        while shape.prod() <= _MOST_SAMPLES and shape.max() <= _MOST_ALONG_ONE_ANGLE:
            k, values = self._transform(node, inverse * self.unit, shape)
            sizes = log_sizes(values)
            top = max(sizes.max(), -1e9)
            errors = [_aliasing(sizes - top, *axis) for axis in zip(k.T, shape, wanted, strict=True)]
            if not (coarse := np.array(errors) > -self._bits - GUARD_BITS).any():
                parts = np.concatenate(real_and_imaginary(values))
                terms = Terms(np.tile(k @ basis, (2, 1)), np.arange(len(parts)) >= len(k), parts)
                inside = np.tile((2 * np.abs(k) < shape).all(axis=1), 2)
                return terms.take(inside & (log_sizes(parts) > top - self._bits))
            shape[coarse] *= 2
        raise LimitError(
            f"the Fourier series of the term {brief(node)} of the Hamiltonian needs more than "
            f"{shape.prod() // 2} samples: it is not analytic in the angles, or close to a singularity; "
            "lower the precision if it is merely close"
        )

    def _transform(
        self, node: Expression, inverse: np.ndarray, shape: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        held = [j for j, angle in enumerate(self.angles) if angle in node.free_symbols]

        def function(phases: np.ndarray) -> np.ndarray:
            values = evaluate_at([node], {self.angles[j]: inverse[j] @ phases for j in held})
            if not all_finite(values):
                raise InputError(
                    f"the term {brief(node)} of H is not real and analytic at all angles and times"
                )
            return values

        k, values = spectrum(function, shape, self._balls)
        return k, values[0]


def spectrum(
    function: Callable[[np.ndarray], np.ndarray], shape: np.ndarray, arithmetic: Arithmetic
) -> tuple[np.ndarray, np.ndarray]:
    """The harmonics k that a grid sees, and the factors of exp(i k.angles) with a row for each of `function`.

    `function` takes a column of angles for each point. The grid avoids multiples of pi / 2, where tan fails.
    """
    places = np.indices(tuple(shape)).reshape(len(shape), -1)
    angles = arithmetic.array((2 * places + 1) / shape[:, None]) * arithmetic.pi
    values = midpoints(function(angles)).reshape(-1, *shape)
    for size in shape:
        values = np.moveaxis(values, 1, -1)
        if arithmetic.is_double:
            values = np.fft.fft(values)
        else:
            values = np.apply_along_axis(lambda line: np.array(acb.dft(line.tolist())), -1, values)
        values = values * (arithmetic.turn(-np.fft.fftfreq(size)) / int(size))
    return (places.T + shape // 2) % shape - shape // 2, midpoints(values.reshape(len(values), -1))


def _aliasing(sizes: np.ndarray, k: np.ndarray, count: int, wanted: float) -> float:
    """The log size of the aliasing error in the harmonics up to `wanted`, from the decay of the highest."""
    before, last = (sizes[8 * np.abs(k) >= eighths * count].max() for eighths in (2, 3))
    if last == -np.inf:
        return last
    return last + (last - before) * max(0, 4 - 8 * wanted / count)

"""Symmetric matrices of expressions: their tidy entries, their inverses, and where they are singular.

The entries are taken as FLINT polynomials in whatever is no sum or product, such as m, cos(q) and 1/r.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from math import prod
from typing import TypeAlias

import numpy as np
import symengine as se
from flint import arb, arb_mat, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from symtori.errors import LimitError
from symtori.numbers.graphs import connected_components
from symtori.numbers.precision import working_precision
from symtori.symbolic.evaluation import evaluate_at
from symtori.symbolic.expression import Expression, is_undefined, kind_of
from symtori.symbolic.reading import sample_points
from symtori.symbolic.rounding import rounding_bounds
from symtori.symbolic.substitution import check_size, from_sympy, is_cheap_to_expand

Matrix: TypeAlias = np.ndarray  # of expressions
_MOST_TERMS_TO_COMBINE = 100
_MOST_TERMS_OF_AN_INVERSE = 15_000


def _waves(node: Expression) -> set[Expression]:
    return node.atoms(se.sin, se.cos, se.sinh, se.cosh)


def _identity(wave: Expression) -> tuple[Expression, Expression, int]:
    """The cosine c and the sine s of a wave's argument, and the sign in c^2 + sign s^2 = 1."""
    u = wave.args[0]
    return (se.cos(u), se.sin(u), 1) if kind_of(wave) in ("sin", "cos") else (se.cosh(u), se.sinh(u), -1)


class _TrigonometricRing:
    """The ring that holds some expressions, with c^2 + s^2 = 1 as a way to shorten its members."""

    def __init__(self, expressions: Sequence[Expression]) -> None:
        total = se.Add(*(se.Dummy() * expression for expression in expressions))
        # (x - 1000)**8 stays whole: multiplied out, its terms would cancel in floats.
        self._whole = {power.args[0] for power in total.atoms(se.Pow) if not _waves(power)}
        identities = sorted(set(map(_identity, _waves(total))), key=str)
        self._identities = [(c, s, sign) for c, s, sign in identities if {c, s} <= _waves(c + s)]
        nodes = [*expressions, *(wave for identity in self._identities for wave in identity[:2])]
        self._atoms = sorted({atom for node in nodes for atom in self._atoms_of(node)}, key=str)
        self.context = fmpq_mpoly_ctx.get(("x", max(len(self._atoms), 1)), "lex")
        self._generators = dict(zip(self._atoms, self.context.gens(), strict=False))

    def _parts(self, node: Expression) -> tuple[Sequence[Expression], int]:
        """The operands of a sum or a product, or the base of a whole power; and the exponent."""
        if node.is_Pow and node.args[1].is_Integer and node.args[1] != -1:
            base, exponent = node.args[0], int(node.args[1])
            return [base if exponent > 0 else 1 / base], abs(exponent)
        return node.args if node.is_Mul or (node.is_Add and node not in self._whole) else (), 1

    def _atoms_of(self, node: Expression) -> Iterator[Expression]:
        parts, _ = self._parts(node)
        yield from [node] * (not parts and not node.is_Rational)
        for part in parts:
            yield from self._atoms_of(part)

    def polynomial(self, node: Expression) -> fmpq_mpoly:
        if node.is_Rational:
            return self.context.constant(fmpq(int(node.p), int(node.q)))
        if node in self._generators:
            return self._generators[node]
        parts, exponent = self._parts(node)
        return (sum if node.is_Add else prod)(map(self.polynomial, parts)) ** exponent

    def shortened(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        """The polynomial with squares of cosines or else of sines written out, wherever that saves terms."""
        for cosine, sine, sign in self._identities:
            c, s = self.polynomial(cosine), self.polynomial(sine)
            # A remainder holds no c^2, since cos is before sin in the ring's order; exchanged, no s^2.
            exchange = [{str(c): s, str(s): c}.get(str(x), x) for x in self.context.gens()]
            in_sines = polynomial % (c * c + sign * s * s - 1)
            in_cosines = (polynomial.compose(*exchange) % (s * s + sign * c * c - 1)).compose(*exchange)
            forms = polynomial, in_sines, in_cosines  # at equal length 1 + s^2 beats 2 - c^2, which cancels
            polynomial = min(forms, key=lambda form: (len(form), len({x > 0 for x in form.coeffs()})))
        return polynomial

    def expression(self, polynomial: fmpq_mpoly) -> Expression:
        terms = (
            se.Mul(se.Rational(int(c.p), int(c.q)), *map(se.Pow, self._atoms, map(int, powers)))
            for powers, c in polynomial.terms()
        )
        return se.Add(*terms)

    def factored(self, polynomial: fmpq_mpoly) -> Expression:
        """The polynomial as a product of short factors."""
        polynomial = self.shortened(polynomial)
        number, factors = polynomial.factor()
        powers = (self.expression(self.shortened(factor)) ** int(power) for factor, power in factors)
        return se.Mul(se.Rational(int(number.p), int(number.q)), *powers)


def tidied(node: Expression) -> Expression:
    """An expression after sin(u)^2 + cos(u)^2 = 1 and the addition theorems, if these make it shorter."""
    waves = _waves(node)
    if len(waves) == len(set(map(_identity, waves))) or not is_cheap_to_expand(node):
        return node
    ring = _TrigonometricRing([node])
    polynomial = ring.shortened(ring.polynomial(node))
    flat = ring.expression(polynomial)
    if len(polynomial) <= _MOST_TERMS_TO_COMBINE and len(_waves(flat)) > 3:
        import sympy
        from sympy.simplify.fu import TR10i

        flat = from_sympy(TR10i(sympy.sympify(flat)))
    ring = _TrigonometricRing([flat])
    return min(node, ring.factored(ring.polynomial(flat)), key=lambda form: len(str(form)))


def blocks(matrix: Matrix) -> list[list[int]]:
    """The groups of rows that the matrix couples."""
    return [group.tolist() for group in connected_components(matrix != 0)]


def inverse_form(matrix: Matrix, vector: Sequence[Expression]) -> Expression | None:
    """The form v.M^-1 v over one denominator, or None if M is singular.

    Gauss-Jordan elimination without fractions (Bareiss 1968) turns (M | 1) into (det M | adj M).
    """
    n = len(matrix)
    if n == 1:
        return vector[0] ** 2 / matrix[0, 0] if matrix[0, 0] != 0 else None
    for entry in matrix.flat:
        check_size(entry)
    ring = _TrigonometricRing(list(matrix.flat))
    whole = np.hstack([matrix, np.eye(n, dtype=object) * se.Integer(1)])
    rows, determinant = [list(map(ring.polynomial, row)) for row in whole], ring.context.constant(1)
    for k in range(n):
        rows[k:] = sorted(rows[k:], key=lambda row: row[k] == 0)
        if (top := rows[k])[k] == 0:
            return None
        for i, row in enumerate(rows):
            if i != k:
                rows[i] = [(top[k] * x - row[k] * y) / determinant for x, y in zip(row, top, strict=True)]
        determinant = top[k]
        if sum(len(entry) for row in rows for entry in row) > _MOST_TERMS_OF_AN_INVERSE:
            raise LimitError(
                f"the mass matrix couples {n} velocities, and its inverse has more than "
                f"{_MOST_TERMS_OF_AN_INVERSE} terms; put numbers for parameters, or take other coordinates"
            )
    pairs = [(i, j) for i in range(n) for j in range(i, n)]
    common = reduce(fmpq_mpoly.gcd, (rows[i][n + j] for i, j in pairs), determinant)
    if (below := ring.factored(determinant / common)) == 0:
        return None
    terms = (
        ring.factored(rows[i][n + j] / common) * vector[i] * vector[j] * (2 - (i == j)) for i, j in pairs
    )
    return se.Add(*terms) / below


def singular_rows(matrix: Matrix, point: Mapping[Expression, Expression], error: float) -> list[int]:
    """A least set of rows that depend on each other at `point`, for any values of the other symbols.

    The test is in balls at random values, where each number may be off by a relative `error`.
    """
    n, entries = len(matrix), list(matrix.flat)
    total = se.Add(*(se.Dummy() * node for node in (*entries, *point.values())))
    unknown = total.free_symbols | set(filter(is_undefined, total.atoms(se.FunctionSymbol)))
    bounds, samples = rounding_bounds(entries, {}) if error else [se.Integer(0)] * n * n, []
    with working_precision(512):
        for sample in sample_points(unknown):
            sample |= dict(zip(point, evaluate_at(list(point.values()), sample), strict=True))
            values, sizes = evaluate_at(entries + bounds, sample).reshape(2, n, n)
            if all(ball.is_finite() for ball in (values + sizes).flat):
                samples.append(values + sizes * arb(0, error))

        def is_singular(rows: list[int]) -> bool:
            return all(arb_mat(sample[np.ix_(rows, rows)].tolist()).det().contains(0) for sample in samples)

        rows = list(range(n)) if samples and is_singular(list(range(n))) else []
        for row in list(rows):
            if is_singular(others := [i for i in rows if i != row]):
                rows = others
    return rows

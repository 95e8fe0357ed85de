"""The values of a series at users' points."""

from fractions import Fraction
from itertools import chain

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import PointsLike
from symtori.errors import InputError
from symtori.numbers.arithmetic import ball_arithmetic
from symtori.numbers.precision import Real, Vector
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.conversion.expressions import expression_of, graded_from, new_space, order_symbol
from symtori.symbolic.expression import Expression
from symtori.symbolic.substitution import substitute

_EXACT_PRECISION = 128


def _expression(f: Graded) -> Expression:
    """The series as an expression. It may hold no symbol but its variables."""
    expression = expression_of(f, order_symbol(f.space) if f.space.small else se.Integer(1))
    if unknown := expression.free_symbols - {*sum(f.space.symbols, ())}:
        raise InputError(f"the symbol {min(unknown, key=str)} has no value; give it one with subs first")
    return expression


def _values(f: Graded, space: PhaseSpace, states: list[list[Fraction]]) -> np.ndarray:
    """The values at rows (q, eta, p, xi), in the numerical `space`."""
    if f.space.actions_in_coefficients:
        expression, variables = _expression(f), sum(space.symbols, ())
        points = (dict(zip(variables, map(inputs.symbolic, state), strict=True)) for state in states)
        return np.array([space.domain.scalar(substitute(expression, point)) for point in points])
    if f.space.domain.is_exact or (f.space.small and any(s for _, s in f.blocks)):
        f = graded_from(_expression(f), space)
    with f.space.domain.working():
        return (
            f.function.value(f.space.domain.array(states).T) if f else space.domain.array([0] * len(states))
        )


def values_at(f: Graded, p: PointsLike, q: PointsLike, xi: PointsLike, eta: PointsLike) -> Real | Vector:
    """The value at one point, or at a point for each row. A lone vector goes with all rows of the others."""
    space = new_space((), (), None, f.space.domain.precision or _EXACT_PRECISION, f.space)
    domain, n1, n2 = space.domain, space.angles, space.oscillators
    named = {"q": (q, n1), "eta": (eta, n2), "p": (p, n1), "xi": (xi, n2)}
    tables = [inputs.rows(value, name, length, domain.bits) for name, (value, length) in named.items()]
    counts = {len(rows) for rows, many in tables if many}
    if len(counts) > 1:
        raise InputError(f"p, q, xi and eta must have the same number of rows, not {sorted(counts)}")
    columns = (rows if many else rows * max(counts, default=1) for rows, many in tables)
    values = _values(f, space, [[*chain(*parts)] for parts in zip(*columns, strict=True)])
    with domain.working():
        return ball_arithmetic(domain.precision or 0).vector(values) if counts else domain.export(values[0])

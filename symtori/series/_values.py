"""The values of a series at users' points."""

from dataclasses import replace
from itertools import chain

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import PointsLike
from symtori.errors import InputError
from symtori.numbers.arithmetic import ball_arithmetic
from symtori.numbers.precision import Real, Vector
from symtori.series.algebra.graded import Graded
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


def values_at(f: Graded, p: PointsLike, q: PointsLike, xi: PointsLike, eta: PointsLike) -> Real | Vector:
    """The value at one point, or at a point for each row. A lone vector goes with all rows of the others."""
    space = f.space
    expression = (
        _expression(f) if space.domain.is_exact or (space.small and f.by_order.keys() - {0}) else None
    )
    if expression is not None and space.domain.is_exact:
        space = new_space((), (), None, _EXACT_PRECISION, replace(space, small=None))
    domain, n1, n2 = space.domain, space.angles, space.oscillators
    named = {"q": (q, n1), "eta": (eta, n2), "p": (p, n1), "xi": (xi, n2)}
    tables = [inputs.rows(value, name, length, domain.bits) for name, (value, length) in named.items()]
    counts = {len(rows) for rows, many in tables if many}
    if len(counts) > 1:
        raise InputError(f"p, q, xi and eta must have the same number of rows, not {sorted(counts)}")
    columns = [rows if many else rows * max(counts, default=1) for rows, many in tables]
    if expression is not None and f.space.actions_in_coefficients:
        points = (map(inputs.symbolic, chain(*parts)) for parts in zip(*columns, strict=True))
        exact = [substitute(expression, dict(zip(chain(*space.symbols), x, strict=True))) for x in points]
        values = np.array(list(map(domain.scalar, exact)))
    else:
        f = graded_from(expression, space) if expression is not None and f.space.domain.is_exact else f
        with f.space.domain.working():
            state = np.hstack(list(map(f.space.domain.array, columns)))
            values = f.function.value(state.T) if f else domain.array([0] * len(state))
    with domain.working():
        return ball_arithmetic(domain.precision or 0).vector(values) if counts else domain.export(values[0])

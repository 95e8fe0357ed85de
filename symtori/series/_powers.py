"""Whole powers of a series, with a check of their size, and quotients."""

import math

import numpy as np

from symtori.core.limits import check_memory
from symtori.errors import InputError, LimitError
from symtori.numbers.formatting import brief
from symtori.series._listing import term_with
from symtori.series._operands import in_common_space, with_actions_in_coefficients
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import MOST_DEGREE, MOST_HARMONIC
from symtori.series.algebra.truncation import Cut
from symtori.series.conversion.expressions import expression_of, graded_like, order_symbol

_BYTES_PER_TERM = 400


def power(f: Graded, n: int) -> Graded:
    """The power f ** n for n >= 1. For sparse series, one factor at a time is quicker than squaring."""
    with f.space.domain.working():
        _check_size(f, n)
        result = f
        for _ in range(n - 1):
            result *= f
        return result


def _check_size(f: Graded, n: int) -> None:
    exponents = f.terms().exponents
    monomials, k = np.hsplit(exponents, [exponents.shape[1] - f.space.angles])
    # A series that was cut reaches only so much further as its lowest terms take it.
    columns = zip(
        zip(*f.blocks or [(0, 0)], strict=True), (f.cut.known_degree, f.cut.known_steps), strict=True
    )
    degree = max(n * max(own) if known is None else known + (n - 1) * min(own) for own, known in columns)
    harmonics = np.abs(k).max(axis=0, initial=0).tolist()
    if degree > MOST_DEGREE or n * max([1, *harmonics]) > MOST_HARMONIC:
        raise LimitError(
            f"the power is too high: a series may have a degree and an order up to {MOST_DEGREE}, and "
            f"harmonics up to {MOST_HARMONIC}"
        )
    variables = int(monomials.any(axis=0).sum())
    dense = math.comb(degree + variables, variables) * math.prod(2 * n * each + 1 for each in harmonics)
    terms = min(dense, math.comb(len(exponents) + n, n))
    check_memory(terms * _BYTES_PER_TERM, f"the power {n} of this series", "Truncate after each product")


def quotient_factors(f: Graded, g: Graded, cut: Cut) -> tuple[Graded, Graded]:
    """Two series whose product is f / g. The inverse of g is expanded as far as `cut` reaches."""
    f, g = in_common_space(f, g)
    if not g:
        raise InputError("a series cannot be divided by zero")
    if lowest := min(s for _, s in g.blocks) * bool(g.space.small):
        if below := f.select(lambda key: key[1] < lowest):
            raise InputError(f"the term {term_with(below, f)} gets a pole where {f.space.small} vanishes")
        f, g = _lowered(f, lowest), _lowered(g, lowest)
    divisor = expression_of(g, order_symbol(g.space))
    try:
        inverse = graded_like(1 / divisor, g.space, cut)
    except InputError:
        if divisor.free_symbols.isdisjoint(sum(g.space.symbols, ())):
            raise
        raise InputError(
            f"a series cannot be divided by {brief(g.space.as_sympy(divisor))}, which holds its variables; "
            "Series.from_sympy(1/divisor, like=series, degree=...) expands an inverse that is analytic"
        ) from None
    if inverse.space.actions_in_coefficients:
        g = with_actions_in_coefficients(g)
    return f, inverse.with_tail(inverse.tail + g.tail)


def _lowered(f: Graded, orders: int) -> Graded:
    """The series over a power of its small parameter."""
    blocks = {(l, s - orders): block for (l, s), block in f.blocks.items()}
    return Graded(f.space, blocks, f.cut).with_tail(f.tail.shifted([(0, -orders)], f.tail.action_power))

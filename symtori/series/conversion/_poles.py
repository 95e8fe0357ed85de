"""Poles in the small parameter that cancel, as in (1 - cos(eps x)) / eps^2.

Such an expression is a Laurent series. It is written as an analytic one over a power of the parameter, and
the numerator is expanded so much further.
"""

from collections.abc import Callable

import symengine as se

from symtori.errors import InputError
from symtori.symbolic.expression import Expression, denominators, kind_of
from symtori.symbolic.reading import vanishes_identically
from symtori.symbolic.substitution import applied, is_elementary

_DEEPEST_ZERO = 32

# The coefficients of an analytic expression, from the order 0 to a given one.
Taylor = Callable[[Expression, int], list[Expression]]


def regular_part(expression: Expression, small: Expression, steps: int, taylor: Taylor) -> Expression:
    """The Taylor polynomial in `small` up to the order `steps`, of an expression whose poles cancel."""

    def polynomial(coefficients: list[Expression]) -> Expression:
        return se.Add(*(coefficient * small**n for n, coefficient in enumerate(coefficients)))

    def cleared(node: Expression, orders: int) -> tuple[Expression, int]:
        """(g, v) with node = g / small^v, where g is analytic and right up to the order `orders`."""
        if node == small or not _divides_by(node, small):
            return node, 0
        if node.is_Add or node.is_Mul:
            parts = [cleared(part, orders) for part in node.args]
            if node.is_Mul:
                return se.Mul(*(g for g, _ in parts)), sum(v for _, v in parts)
            deepest = max(v for _, v in parts)
            return se.Add(*(g * small ** (deepest - v) for g, v in parts)), deepest
        if node.is_Pow and node.args[1].is_Integer:
            base, n = node.args[0], int(node.args[1])
            zero = 0 if n > 0 else order_of_zero(base)
            g, v = cleared(base, orders + zero)
            g = polynomial(taylor(g, orders + zero)[zero:]) if zero else g
            return g**n, n * (v - zero)
        if not is_elementary(node):
            return node, 0
        inner = (regular_part(a, small, orders, taylor) if _divides_by(a, small) else a for a in node.args)
        return applied(kind_of(node), *inner), 0

    def order_of_zero(node: Expression) -> int:
        for orders in range(_DEEPEST_ZERO + 1):
            if not vanishes_identically(taylor(cleared(node, orders)[0], orders)[-1]):
                return orders
        raise InputError(f"a denominator vanishes to more than order {_DEEPEST_ZERO} in the small parameter")

    numerator, depth = cleared(expression, steps)
    if depth <= 0:
        return polynomial(taylor(numerator * small**-depth, steps))
    coefficients = taylor(cleared(expression, steps + depth)[0], steps + depth)
    if not all(map(vanishes_identically, coefficients[:depth])):
        raise InputError("it has a pole where the small parameter vanishes")
    return polynomial(coefficients[depth:])


def _divides_by(node: Expression, small: Expression) -> bool:
    return any(small in base.free_symbols for base in denominators(node))

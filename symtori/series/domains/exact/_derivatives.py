"""Derivatives of exact coefficients by the actions, and the part of the bracket that takes them.

The derivative by a symbol is a derivation of the algebra. So it follows by the chain rule from its value on
each variable, and a denominator only gains a power of factors that are known.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial

from symtori.series.domains.exact._algebraic import Algebraic
from symtori.series.domains.exact._extension import Extension
from symtori.series.domains.exact._fractions import (
    Fractions,
    Quotient,
    gathered,
    times,
    variables_in,
    variables_of,
)
from symtori.series.domains.exact._ring import ExactPolynomial
from symtori.series.domains.protocol import AngleBracket, Limits
from symtori.symbolic.expression import Expression
from symtori.symbolic.substitution import differentiated


def _partial(fractions: Fractions, name: str) -> Iterator[Quotient]:
    """The derivative of a sum of fractions by one variable, with the others fixed."""
    for denominator, poly in fractions.items():
        yield denominator, poly.derivative(name)
        for factor, power in denominator:
            if name in factor.variables:
                slope = factor.poly.derivative(name).project_to_context(poly.context())
                yield times(denominator, ((factor, 1),)), -power * slope * poly


class ExactAngleBracket(AngleBracket[ExactPolynomial]):
    """The sum of df/dq dg/dp - df/dp dg/dq over the angle pairs, for actions p that are symbols of `algebra`.

    The algebra must hold the derivatives that are met; see `Domain.with_derivatives`.
    """

    def __init__(self, algebra: Extension, actions: Sequence[Expression]) -> None:
        self._algebra, self._actions = algebra, actions
        self._slopes = [cache(partial(self._slope, j)) for j in range(len(actions))]

    def _slope(self, j: int, name: str) -> Algebraic:
        """The derivative of a variable by the j-th action. A radical y has y^2 = S, and so y' = S' / 2y."""
        algebra, action = self._algebra, self._actions[j]
        if action not in algebra.symbols_in(variable := algebra.variable(name)):
            return algebra.adopted(0)
        if name not in algebra.squares:
            return algebra.scalar(differentiated(algebra.parameters[int(name[1:])], action))
        square = algebra.squares[name]
        parts = (algebra.reduced(square.derivative(v)) * self._slopes[j](v) for v in variables_of(square))
        return sum(parts, algebra.adopted(0)) / (2 * variable)

    def by_action(self, f: ExactPolynomial, j: int) -> ExactPolynomial | None:
        if j not in f.derivatives:
            met = variables_in(f.fractions)
            parts = (
                f.ring.times(gathered(_partial(f.fractions, name)), self._slopes[j](name)).items()
                for name in self._algebra.context.names()
                if name in met and self._slopes[j](name)
            )
            total = gathered(quotient for part in parts for quotient in part)
            f.derivatives[j] = f.ring.total(total, f.radius, f.parity)
        return f.derivatives[j] or None

    def bracket(
        self,
        f: ExactPolynomial,
        g: ExactPolynomial,
        divisor: int,
        limits: Limits,
        addend: ExactPolynomial | None,
    ) -> ExactPolynomial | None:
        for j in range(len(self._actions)):
            for first, second, sign in ((f, g, 1), (g, f, -1)):
                if (turned := first.by_angle(j)) and (slope := self.by_action(second, j)):
                    addend = f.ring.product(
                        turned.scaled(self._algebra.adopted(sign) / divisor), slope, 1, addend
                    )
        return addend

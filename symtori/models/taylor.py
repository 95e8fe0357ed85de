"""The Taylor series of a SymEngine expression, as FLINT polynomials in the mode variables."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import TypeAlias, cast

import numpy as np
import symengine as se

from symtori.errors import InputError, LimitError
from symtori.models.model import ModeExpression
from symtori.numbers.formatting import brief
from symtori.series.algebra.terms import Terms
from symtori.series.domains.protocol import Domain, Polynomial
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression
from symtori.symbolic.functions import ARGUMENT
from symtori.symbolic.graph import ExpressionGraph, Vertex, degree_span
from symtori.symbolic.jets import CONSTANT, Grade, Jet, JetAlgebra, taylor_coefficients
from symtori.symbolic.substitution import Substitution, check_size, expanded

_Part: TypeAlias = Expression | Polynomial  # its grade tells which
_HIGHEST_DEGREE = 128


def _values_at(functions: list[Expression], value: Expression) -> list[Expression]:
    """Expressions in ARGUMENT at a constant, which is written as zero if it is zero in disguise."""
    value = expanded(value)
    if not value.free_symbols and not value.is_Rational and accurate_value(value, 256) == 0:
        value = se.Integer(0)
    return list(map(Substitution({ARGUMENT: value}), functions))


def _expanded_vertices(expression: Expression, variables: Collection[Expression]) -> list[Vertex]:
    """The vertices that the Taylor series of an expression is made from, inner ones first."""
    graph, found = ExpressionGraph(variables), dict[Vertex, None]()

    def visit(vertex: Vertex) -> None:
        if vertex not in found:
            is_plain = vertex.operation in ("variable", "constant", "sum", "product")
            for operand in vertex.operands if is_plain else [graph(vertex.composition()[1])]:
                visit(operand)
            found[vertex] = None

    visit(graph(expression))
    return list(found)


def compositions(expression: Expression, variables: Collection[Expression]) -> list[Vertex]:
    """The functions and powers of the variables, inner ones first. Any that is not elementary is refused."""
    vertices = _expanded_vertices(expression, variables)
    return [vertex for vertex in vertices if vertex.operation in ("power", "function")]


def check_analytic(expression: Expression, point: Mapping[Expression, Expression]) -> None:
    """Refuse an expression that is not real and analytic at `point`, or too large there, naming the term."""
    at = Substitution(point)
    for vertex in compositions(expression, point):
        node, (function, argument) = vertex.expression, vertex.composition()
        try:
            value = at(argument)
            check_size(at(node))
            if vertex.is_polynomial_step or value.free_symbols:
                continue
            for coefficient in _values_at(taylor_coefficients(function, 1), value):
                accurate_value(coefficient, 64)
            if function.is_Pow and function.args[0] == ARGUMENT:
                accurate_value(1 / value, 64)
        except InputError:
            raise InputError(
                f"the term {brief(node)} of the Hamiltonian is not real and analytic at the equilibrium"
            ) from None
        except LimitError as error:
            raise LimitError(f"the term {brief(node)} is too large at the equilibrium: {error}") from None


def polynomial_degree(node: Expression, variables: frozenset[Expression]) -> int | None:
    """The degree in `variables` before any cancellation, or None if the expression is no polynomial.

    A polynomial of a vast degree counts as none, so that it is cut like any other function.
    """
    degree = degree_span(node, dict.fromkeys(variables, 1), _HIGHEST_DEGREE)[1]
    return None if degree > _HIGHEST_DEGREE else int(degree)


def constants_in(
    node: Expression, point: Mapping[Expression, Expression], degree: int
) -> Iterator[Expression]:
    """Constants from which sums and products make every coefficient of the Taylor series."""
    at = Substitution(point)
    for vertex in _expanded_vertices(node, point):
        if vertex.operation in ("variable", "constant"):
            yield point.get(vertex.expression, vertex.expression)
        elif vertex.operation in ("power", "function"):
            function, argument = vertex.composition()
            yield from _values_at(taylor_coefficients(function, degree), at(argument))


class _Polynomials(JetAlgebra[_Part]):
    """Jets whose constant part is still symbolic, and whose other parts are polynomials of `ring`."""

    def __init__(self, domain: Domain, oscillators: int, degree: int) -> None:
        super().__init__(degree)
        self.ring = domain.sparse_ring(0, oscillators, list(domain.array([1] * oscillators)))
        self._scalar = cache(domain.scalar)

    def constant(self, value: Expression) -> Expression:
        return value

    def values_at(self, functions: list[Expression], argument: _Part) -> list[Expression]:
        return _values_at(functions, cast(Expression, argument))

    def times(self, first: Grade, left: _Part, second: Grade, right: _Part) -> _Part | None:
        if first != CONSTANT:
            return self.ring.product(left, right)
        constant = cast(Expression, left)
        if second == CONSTANT:
            return constant * cast(Expression, right)
        if constant == 1:
            return right
        return cast(Polynomial, right).scaled(factor) if (factor := self._scalar(constant)) != 0 else None

    def collected(self, parts: Iterable[tuple[Grade, _Part]]) -> Jet[_Part]:
        grades: list[Grade] = []

        def noted(part: tuple[Grade, _Part]) -> tuple[Grade, _Part]:
            grades.append(part[0])
            return part

        jet = super().collected(map(noted, parts))  # one by one: each bond of a chain gives a dense part
        constant = {CONSTANT: jet.pop(CONSTANT)} if CONSTANT in jet else {}
        if len(jet) < sum(grade != CONSTANT for grade in grades):
            # Selection rules are sums that cancel. They must give zero, not round-off.
            jet = {grade: self.ring.without_noise(part) for grade, part in jet.items()}
        return constant | {grade: part for grade, part in jet.items() if part}


def anharmonic_terms(source: ModeExpression, domain: Domain, degree: int) -> list[Terms]:
    """H* of section 2, by the terms of each degree from 3 to `degree`, with exponents (of X, of Y)."""
    units = np.eye(source.matrix.shape[1], dtype=int)
    algebra = _Polynomials(domain, len(units) // 2, degree)
    variables = {
        symbol: {CONSTANT: value, (0, 1): algebra.ring.polynomial(units[row != 0], row[row != 0])}
        for symbol, value, row in zip(source.symbols, source.point, source.matrix, strict=True)
    }
    jet = algebra.value(source.expression, variables)
    tables = [cast(Polynomial, part).terms() for grade, part in sorted(jet.items()) if grade[1] > 2]
    return [Terms(exponents, np.zeros(len(values), bool), values) for exponents, values in tables]

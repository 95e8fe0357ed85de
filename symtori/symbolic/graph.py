"""Expressions as a graph of sums, products, whole powers and the functions of the table.

This is the one place that takes a SymEngine expression apart in order to compute it. Values (`evaluation`),
jets (`jets`), Taylor coefficients in time (`recurrences`) and machine code (`jit.program`) all follow the
graph. A subexpression is one node however often it occurs, so each of them computes it once.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import symengine as se

from symtori.errors import InputError
from symtori.numbers.formatting import brief
from symtori.symbolic.expression import Expression, kind_of
from symtori.symbolic.functions import ARGUMENT, FUNCTIONS, Composition, Function
from symtori.symbolic.special import SPECIAL


@dataclass(eq=False, slots=True)
class Vertex:
    """A subexpression, as an operation on `operands`. It is "unknown" if the table lacks its function."""

    expression: Expression
    operation: Literal["variable", "constant", "sum", "product", "power", "function", "special", "unknown"]
    operands: "tuple[Vertex, ...]" = ()
    exponent: int = 1  # of a power
    function: Function | None = None

    @property
    def arguments(self) -> list[Expression]:
        return [operand.expression for operand in self.operands]

    @property
    def is_polynomial_step(self) -> bool:
        """Whether it is a sum, a product or a positive power of its operands."""
        return self.operation in ("sum", "product", "power") and self.exponent > 0

    def composition(self) -> Composition:
        """A power or a function as f(u): the expression f in ARGUMENT, and the expression u."""
        function, arguments = self.function, self.arguments
        if self.operation == "power":
            return ARGUMENT**self.exponent, arguments[0]
        if function is None or not function.is_analytic:
            raise InputError(f"the term {brief(self.expression)} is not an elementary analytic function")
        if function.composition:
            return function.composition(*arguments)
        return function(*arguments[:-1], ARGUMENT), arguments[-1]


def ordered(expressions: Iterable[Expression]) -> list[Expression]:
    """The operands of a sum or a product, in an order that depends on nothing but what they are."""
    # SymEngine's own order depends on how the expression was built, and round-off would follow it.
    return sorted(expressions, key=hash)


class ExpressionGraph:
    """The vertices of expressions in `variables`. It gains those of each expression that it is called with.

    Whatever is free of the variables is one constant vertex. If it `opens_constants`, only a number or a
    symbol is, so that a constant such as sin(1) or the "special" besselj(0, 1) can be computed too.
    """

    def __init__(self, variables: Iterable[Expression], opens_constants: bool = False) -> None:
        self.vertices = {variable: Vertex(variable, "variable") for variable in variables}  # operands first
        self._variables, self._opens_constants = frozenset(self.vertices), opens_constants

    def __call__(self, expression: Expression) -> Vertex:
        vertex = self.vertices.get(expression)
        if vertex is None:
            vertex = self.vertices[expression] = self._built(expression)
        return vertex

    def _built(self, expression: Expression) -> Vertex:
        arguments = expression.args
        if not arguments or (
            not self._opens_constants and expression.free_symbols.isdisjoint(self._variables)
        ):
            return Vertex(expression, "constant")
        if expression.is_Add or expression.is_Mul:
            operands = tuple(map(self, ordered(arguments)))
            return Vertex(expression, "sum" if expression.is_Add else "product", operands)
        name = kind_of(expression)
        if expression.is_Pow and arguments[0] == se.E:
            name, arguments = "exp", arguments[1:]
        elif expression.is_Pow and arguments[1].is_Integer:
            return Vertex(expression, "power", (self(arguments[0]),), int(arguments[1]))
        if self._opens_constants and name in SPECIAL:
            return Vertex(expression, "special", tuple(map(self, arguments)))
        function = FUNCTIONS.get(name)
        if function is None or function.is_written_out:
            return Vertex(expression, "unknown")
        return Vertex(expression, "function", tuple(map(self, arguments)), function=function)


def degree_span(node: Expression, weights: Mapping[Expression, int], most_power: int) -> tuple[float, float]:
    """The lowest and the highest degree in some symbols, each with its weight, before any cancellation.

    The highest is infinite for what is no polynomial, or has an exponent above `most_power`.
    """
    graph, spans = ExpressionGraph(weights), dict[Vertex, tuple[float, float]]()
    top = graph(node)
    for vertex in graph.vertices.values():
        if vertex.operation in ("variable", "constant"):
            spans[vertex] = (float(weights.get(vertex.expression, 0)),) * 2
        elif vertex.is_polynomial_step and vertex.exponent <= most_power:
            lows, highs = zip(*(spans[operand] for operand in vertex.operands), strict=True)
            of_product = sum(lows) * vertex.exponent, sum(highs) * vertex.exponent
            spans[vertex] = (min(lows), max(highs)) if vertex.operation == "sum" else of_product
        else:
            spans[vertex] = 0, math.inf
    return spans[top]

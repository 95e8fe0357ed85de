"""Numerical values of SymEngine expressions, on FLINT balls or on arrays of any kind of number."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from operator import add, mul
from typing import TypeAlias

import numpy as np
import symengine as se
from flint import arb, fmpq

from symtori.errors import InputError, LimitError
from symtori.numbers.arithmetic import BigFloats
from symtori.numbers.formatting import brief
from symtori.numbers.precision import Real, arb_array, working_precision
from symtori.symbolic.expression import Expression, kind_of
from symtori.symbolic.graph import ExpressionGraph, Vertex
from symtori.symbolic.special import is_special, special_values

_Value: TypeAlias = Real | arb | np.ndarray

_CONSTANTS: dict[Expression, Callable[[], arb]] = {
    se.pi: arb.pi,
    se.E: arb.const_e,
    se.EulerGamma: arb.const_euler,
    se.Catalan: arb.const_catalan,
    se.GoldenRatio: lambda: (1 + arb(5).sqrt()) / 2,
}
_MOST_CANCELLED_BITS = 2**17


def _power(base: _Value, exponent: int) -> _Value:
    """A whole power by repeated squaring, because arb's own power of a ball about zero is not a number."""
    if exponent < 0:
        return 1 / _power(base, -exponent)
    if exponent == 1:
        return base
    half = _power(base, exponent // 2)
    return mul(mul(half, half), base) if exponent % 2 else mul(half, half)


def _number(expression: Expression) -> arb:
    if expression.is_Rational:
        return arb(fmpq(int(expression.p), int(expression.q)))
    if expression in _CONSTANTS:
        return _CONSTANTS[expression]()
    if expression.is_Symbol:
        raise InputError(f"the symbol {expression} has no value; a numerical run needs a number for it")
    raise InputError(f"cannot evaluate {brief(expression)}: it is no real elementary function or number")


def _graph(
    expressions: Iterable[Expression], symbols: Iterable[Expression]
) -> tuple[list[Vertex], list[Vertex]]:
    """The vertices in an order that computes them, with the symbols first; and the expressions' own."""
    graph = ExpressionGraph(symbols, opens_constants=True)
    outputs = list(map(graph, expressions))
    return list(graph.vertices.values()), outputs


# Newton's method asks for one gradient and one Hessian over and over.
_kept_graph = lru_cache(maxsize=32)(_graph)


def _computed(vertices: list[Vertex], given: Collection[_Value]) -> dict[Vertex, _Value]:
    """The value of each vertex, where the first ones are `given`."""
    known = dict(zip(vertices, given, strict=False))
    in_double = any(np.asarray(value).dtype != object for value in given)
    for vertex in vertices[len(known) :]:
        operands = [known[operand] for operand in vertex.operands]
        if not operands:
            known[vertex] = float(_number(vertex.expression)) if in_double else _number(vertex.expression)
        elif vertex.function:
            known[vertex] = vertex.function.values(*map(np.asarray, operands))
        elif vertex.operation == "special":
            known[vertex] = special_values(kind_of(vertex.expression), *map(np.asarray, operands))
        elif vertex.operation == "power":
            known[vertex] = _power(operands[0], vertex.exponent)
        else:
            known[vertex] = reduce(add if vertex.operation == "sum" else mul, operands)
    return known


def evaluate(expression: Expression) -> arb:
    """A constant expression as a ball of the working precision; not finite where it is not real."""
    if not expression.args:
        return _number(expression)
    vertices, (output,) = _graph([expression], ())
    return np.asarray(_computed(vertices, ())[output]).item()


def _bits_lost_in_special(constant: Expression) -> int:
    """A bound on the bits that cancel within special functions, whose series have terms as large as e^|z|."""
    with working_precision(64):
        sizes = [abs(evaluate(z)) for f in constant.atoms(se.Function) if is_special(f) for z in f.args]
        return int(8 * min(float(sum(z for z in sizes if z.is_finite())), _MOST_CANCELLED_BITS))


def accurate_value(constant: Expression, bits: int) -> arb:
    """A constant to `bits` bits however much cancels in it, and exactly zero if all does."""
    extra, enough = 16, 4 * bits
    while True:
        with working_precision(bits + extra):
            value = evaluate(constant)
        if value.is_finite() and value.rel_accuracy_bits() >= bits:
            return value.mid()
        if extra == 16:
            # With a long number in it, a constant can be as small as 1 - cos(1e-200) without being zero.
            longest = max((int(r.p * r.q).bit_length() for r in constant.atoms(se.Rational)), default=0)
            enough += min(4 * longest + _bits_lost_in_special(constant), _MOST_CANCELLED_BITS)
        elif not value.is_finite() and extra >= enough:
            raise InputError(f"{brief(constant)} is no finite real number")
        elif extra >= enough and value.contains(0) and value.rad() < arb((1, -2 * bits)):
            return arb(0)
        elif extra > enough + _MOST_CANCELLED_BITS:
            raise LimitError(f"more than {_MOST_CANCELLED_BITS} bits cancel in {brief(constant)}")
        extra = bits if extra < bits else max(enough, 2 * extra)


def evaluate_at(expressions: Sequence[Expression], values: Mapping[Expression, _Value]) -> np.ndarray:
    """Expressions at `values` of their symbols, one row each.

    The values are numbers or arrays of one shape: doubles, balls at the working precision, or the floats
    of a `BigFloats`. Where an expression is not real, the result is not finite.
    """
    sample = np.asarray(next(iter(values.values())))
    if context := getattr(next(sample.flat, None), "context", None):
        # By way of balls, because mpmath would answer with complex numbers, or raise at a pole.
        with working_precision(context.prec):
            balls = evaluate_at(expressions, dict(zip(values, arb_array(list(values.values())), strict=True)))
        return BigFloats(context.prec, context.prec).array(balls)
    result = np.empty((len(expressions), *sample.shape), dtype=sample.dtype)
    vertices, outputs = _kept_graph(tuple(expressions), tuple(values))
    known = _computed(vertices, values.values())
    for row, output in enumerate(outputs):
        result[row] = known[output]
    return result

"""The energy of one bond or of one site of a lattice: a function of one variable, analytic at 0."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import ExpressionLike, SymbolLike
from symtori.errors import InputError
from symtori.models.equilibrium_solver import newton
from symtori.models.parameters import ParameterValues
from symtori.models.taylor import check_analytic, polynomial_degree
from symtori.numbers.floats import margin
from symtori.numbers.formatting import show
from symtori.symbolic.evaluation import accurate_value, evaluate_at
from symtori.symbolic.expression import Expression
from symtori.symbolic.portable import portable
from symtori.symbolic.substitution import expanded, substitute

_ZERO = se.Integer(0)


def noise_level(rounding: float) -> float:
    """The relative size below which floats cannot tell a sum from zero. A high power swells their error."""
    return 4 * margin(rounding)


@dataclass(frozen=True)
class Potential:
    """An energy as a function of `variable`. Every other symbol of `expression` is a parameter."""

    variable: Expression
    expression: Expression

    def __call__(self, value: Expression) -> Expression:
        return substitute(self.expression, {self.variable: value})

    def __reduce__(self) -> tuple[object, ...]:
        return Potential, portable((self.variable, self.expression))

    def with_values(self, put: ParameterValues, name: str, keyword: str) -> "Potential":
        """The potential with users' values. If they leave no variable, it is named as by `read_potential`."""
        put.refuse_variables({self.variable} & self.expression.free_symbols)
        expression = put(self.expression, name, [self.variable])
        is_lost = self.expression.free_symbols and not expression.free_symbols
        return Potential(se.Symbol(keyword) if is_lost else self.variable, expression)

    @property
    def parameters(self) -> set[Expression]:
        return self.expression.free_symbols - {self.variable}

    @cached_property
    def degree(self) -> int | None:
        """The degree of the potential, or None if it is no polynomial."""
        return polynomial_degree(self.expression, frozenset([self.variable]))

    @cached_property
    def slope(self) -> "Potential":
        return Potential(self.variable, self.expression.diff(self.variable))

    @cached_property
    def at_rest(self) -> Expression:
        """The value at 0, written as zero if it is a constant that evaluates to zero."""
        value = expanded(self(_ZERO))
        return _ZERO if not value.free_symbols and accurate_value(value, 256) == 0 else value

    def beyond_rounding(self, rounding: float) -> Expression:
        """The value at 0, or zero if its terms cancel within the rounding of the floats in them."""
        value = self.at_rest
        if not rounding or value.free_symbols:
            return value
        noise = noise_level(rounding) * self._size(self.expression)
        return _ZERO if abs(float(accurate_value(value, 64))) <= noise else value

    def _size(self, node: Expression) -> float:
        """The size that an expression would have at 0 if none of its terms cancelled."""
        if node.is_Add or node.is_Mul:
            return (sum if node.is_Add else math.prod)([self._size(part) for part in node.args])
        value = substitute(node, {self.variable: _ZERO})
        return 0 if value.free_symbols else abs(float(accurate_value(value, 64)))


def _numbers_at_rest(potential: Potential) -> tuple[bool, bool]:
    """Whether the stiffness is a number other than 0, and whether the slope is a number."""
    try:
        check_analytic(potential.expression, {potential.variable: _ZERO})
        slope, stiffness = potential.slope.at_rest, potential.slope.slope.at_rest
    except InputError:
        return False, False
    return stiffness != 0 and not stiffness.free_symbols, not slope.free_symbols


def _variable(expression: Expression, name: str, keyword: str) -> Expression:
    """The variable of a potential: the one symbol in which its stiffness, or else its slope, is a number."""
    symbols = sorted(expression.free_symbols, key=str)
    if len(symbols) < 2:
        return symbols[0] if symbols else se.Symbol(keyword)
    verdicts = [_numbers_at_rest(Potential(symbol, expression)) for symbol in symbols]
    for passed in zip(*verdicts, strict=True):
        if sum(passed) == 1:
            return symbols[passed.index(True)]
    raise InputError(
        f"{name} = {expression!s:.80} has the symbols {show(symbols)}, and it is not plain which "
        f"is its variable; name that one as {keyword}=..., or put numbers for the others"
    )


def read_potential(value: ExpressionLike, name: str, variable: SymbolLike | None, keyword: str) -> Potential:
    """The potential given as the argument `name`, whose variable the argument `keyword` may give."""
    if isinstance(value, str):
        raise InputError(f"{name} must be a SymPy or SymEngine expression; text is never evaluated")
    if variable is None:
        symbols = inputs.expression(value, name).free_symbols
        symbol = _variable(inputs.expression(value, name, symbols), name, keyword)
    else:
        (symbol,) = inputs.symbols(inputs.sequence(variable, keyword, 1), keyword)
    expression = inputs.expression(value, name, [symbol])
    if expression.free_symbols and symbol not in expression.free_symbols:
        raise InputError(f"{keyword} = {symbol} does not occur in {name} = {expression!s:.80}")
    return Potential(symbol, expression)


def check_potential(potential: Potential, name: str) -> None:
    try:
        check_analytic(potential.expression, {potential.variable: _ZERO})
        _ = potential.at_rest
    except InputError as error:
        raise InputError(
            f"{name} must be real and analytic at {potential.variable} = 0, where the lattice rests: {error}"
        ) from None


def _nearest_rest(potential: Potential) -> float | None:
    """The zero of the slope that Newton's method finds from 0, if it finds one."""
    if potential.parameters:
        return None
    expressions = [potential.slope.expression, potential.slope.slope.expression]

    def derivatives(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes, stiffnesses = evaluate_at(expressions, {potential.variable: points})
        return slopes, stiffnesses[None]

    found = newton(derivatives, np.zeros((1, 1)), most_steps=60, bits=np.log2(1e12))
    return float(found[0][0]) if found else None


def without_force(potential: Potential, name: str, reason: str, rounding: float) -> Potential:
    """The potential less the force at 0 that the rounding of its floats leaves. A true force is refused."""
    u, slope = potential.variable, potential.slope.at_rest
    if potential.slope.beyond_rounding(rounding) == 0:
        return Potential(u, potential.expression - slope * u)
    shown = slope if slope.free_symbols else f"{float(accurate_value(slope, 64)):.6g}"
    rest = _nearest_rest(potential)
    advice = f"Measure {u} from a minimum" + (
        f": put {u} + ({rest!r}) for {u}" if rest else ", if it has one"
    )
    raise InputError(
        f"the lattice does not rest at 0: {name} has the slope {shown} at {u} = 0, and {reason}. {advice}"
    )

"""Substitution in a series: the space of the outcome, the values of parameters, and the resonances."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import symengine as se

from symtori.errors import InputError, ResonanceError
from symtori.numbers.formatting import brief
from symtori.series._composition import Values, composed
from symtori.series._operands import in_common_space, same_variables
from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.conversion.expressions import (
    ORDER,
    expression_of,
    is_constant,
    new_space,
    order_symbol,
    summands_of,
)
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression, denominators, summands
from symtori.symbolic.names import merged_symbols
from symtori.symbolic.substitution import substitute


def in_space_of_values(
    f: Graded, replaced: Collection[Expression], series: Mapping[Expression, Graded]
) -> tuple[Graded, PhaseSpace, dict[Expression, Graded]]:
    """The series f, the space of the outcome, and the values that are series, all in that space.

    It is the space of f, unless the values have other variables. They must then replace all of its own.
    """
    home = next((g for g in series.values() if not same_variables(f.space, g.space)), f)
    is_own = home is f
    for g in series.values():
        home = in_common_space(home, g)[0]
    series = {old: in_common_space(home, g)[1] for old, g in series.items()}
    if is_own:
        return home, home.space, series
    variables, space = {*sum(f.space.symbols, ())}, home.space
    held = variables if f.tail else variables & expression_of(f, ORDER).free_symbols
    if left := sorted(map(str, held - {*replaced, *sum(space.symbols, ())})):
        raise InputError(
            f"the values have different variables, {space.described()}, so {', '.join(left)} needs one too"
        )
    if space.domain.is_exact and not f.space.domain.is_exact:
        space = new_space((), (), None, f.space.domain.precision, space)
    parameters = {name: s for name, s in f.space.known_symbols.items() if name not in f.space.variable_names}
    symbols, rounding = merged_symbols(space.sympy_symbols, parameters), max(space.rounding, f.space.rounding)
    return f, replace(space, sympy_symbols=symbols, rounding=rounding), series


def _image_of(symbol: Expression, value: Graded, origin: PhaseSpace) -> Expression:
    """The expression that a series stands for as the value of a symbol of `origin`.

    For an angle it is the shift from the new angle, unless it is a plain constant.
    """
    expression, angles = expression_of(value, order_symbol(value.space)), origin.symbols[0]
    if symbol not in angles or (not value.tail and is_constant(expression, value.space)):
        return expression
    if angles.index(symbol) >= value.space.angles:
        raise InputError(f"a series for the angle {symbol} is its shift, and these values have no such angle")
    return value.space.symbols[0][angles.index(symbol)] + expression


def substituted(
    f: Graded, values: Values, series: Mapping[Expression, Graded], space: PhaseSpace, checked: bool = False
) -> Graded:
    """The series f with some expressions and some `series` put in at once.

    `space` is that of the values, with their symbols and their rounding. `checked` is as in `graded_from`.
    """
    cut_series = {old: g for old, g in series.items() if g.tail}
    written = (old for old in series if old not in cut_series or old not in f.space.weights)
    values = {**values, **{old: _image_of(old, series[old], f.space) for old in written}}
    if space.rounding:
        _refuse_resonance(f, values, space)
    constants = {
        old: new
        for old, new in values.items()
        if is_constant(old, f.space) and is_constant(new, space) and old not in cut_series
    }
    others = {*values, *series} - constants.keys()
    is_own = space.domain is f.space.domain and space.variable_names == f.space.variable_names
    try:
        # Parameters go first, within the domain, unless their values hold a symbol that is replaced too.
        if is_own and constants and all(new.free_symbols.isdisjoint(others) for new in constants.values()):
            f = _with_parameters(f, constants, space) if space.domain.is_exact else f
            if not others:
                return f
            values = {old: new for old, new in values.items() if old in others}
            space = replace(f.space, sympy_symbols=space.sympy_symbols)
        else:
            _refuse_resonance(f, values, space)
        if f.tail:
            _refuse_small_divisor(f, values, space)
        return composed(f, values, cut_series, space, checked)
    except ResonanceError:
        _refuse_resonance(f, values, space)
        raise


def _refuse_small_divisor(f: Graded, values: Values, space: PhaseSpace) -> None:
    """Refuse values that make a denominator small. The unknown terms may hold any power of it."""
    small = dict.fromkeys([order_symbol(space), *space.weights], se.Integer(0))
    with suppress(InputError):
        leading = {old: substitute(new, small) for old, new in values.items()}
        try:
            _refuse_resonance(f, leading, space)
        except ResonanceError as error:
            raise ResonanceError(
                f"{error}, at the lowest order. So the unknown terms are not small"
            ) from None


def _with_parameters(f: Graded, values: Values, space: PhaseSpace) -> Graded:
    """Substitute for parameters in each exact coefficient, which leaves the monomials as they are."""
    domain, image = space.domain.substituted(values, space.known_symbols)
    scales = image(space.domain.array(space.scales))
    if not all(scales):
        raise InputError("these values take a frequency or a mass to zero, and leave its mode no variables")
    if any(domain.export(scale).is_negative for scale in scales):  # type: ignore[union-attr]
        raise InputError(
            "these values change the sign of a mode's energy, so the result does not hold for them; "
            "build the system with near= at them"
        )
    target = replace(f.space, domain=domain, scales=tuple(scales), rounding=space.rounding)
    tables = {key: block.terms() for key, block in f.blocks.items()}
    blocks = {key: Block.of(target.ring, t._replace(values=image(t.values))) for key, t in tables.items()}
    return Graded(target, blocks, f.cut)


def _refuse_resonance(f: Graded, values: Values, space: PhaseSpace) -> None:
    """Raise a `ResonanceError` that names a term whose denominator vanishes, if there is one."""
    if not f.space.domain.is_exact or all(old in f.space.weights for old in values):
        return
    seen = set()
    for coefficient, monomial, _ in summands_of(f):
        for divisor in denominators(coefficient):
            if (
                divisor not in seen
                and divisor.free_symbols & values.keys()
                and _vanishes(divisor, values, space)
            ):
                term, shown = f.space.as_sympy(coefficient * monomial), f.space.as_sympy(divisor)
                raise ResonanceError(
                    f"the substitution lands on a resonance: the divisor {brief(shown)} vanishes, under the "
                    f"term {brief(term, 200)}"
                ) from None
            seen.add(divisor)


def _vanishes(divisor: Expression, values: Values, space: PhaseSpace) -> bool:
    """Whether a divisor becomes zero, exactly or within the rounding of the floats."""
    terms = [substitute(term, values) for term in summands(divisor)]
    total = se.Add(*terms)
    with suppress(InputError):
        domain = space.domain.including([total], space.known_symbols)
        if not domain.scalar(total):
            return True
        # Dividing by one summand removes a common symbol, as in 0.3 a - 0.1 * 3 a.
        ratios = [se.expand(term / next(each for each in terms if each != 0)) for term in terms]
        if space.rounding and not any(ratio.free_symbols for ratio in ratios):
            size = np.abs([float(accurate_value(ratio, 64)) for ratio in ratios]).sum()
            return abs(float(accurate_value(se.Add(*ratios), 64))) <= space.rounding * size
    return False

"""Substitution in a series, and what it does to the terms that the series lacks."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
import symengine as se

from symtori.errors import InputError, ResonanceError
from symtori.numbers.formatting import brief
from symtori.series._conversion import (
    ORDER,
    expression_of,
    graded_from,
    graded_like,
    is_constant,
    new_space,
    order_symbol,
    summands_of,
)
from symtori.series._expansion import is_polynomial
from symtori.series._operands import in_common_space, same_variables
from symtori.series._order import past_order
from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.truncation import NO_TAIL, Cut, Tail
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression, summands
from symtori.symbolic.names import merged_symbols
from symtori.symbolic.substitution import differentiated, substitute

Values = Mapping[Expression, Expression]
Cuts = Mapping[Expression, Cut]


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


def image_of(symbol: Expression, value: Graded, origin: PhaseSpace) -> Expression:
    """The expression that a series stands for as the value of a symbol of `origin`.

    For an angle it is the shift from the new angle, unless it is a plain constant.
    """
    expression, angles = expression_of(value, order_symbol(value.space)), origin.symbols[0]
    if symbol not in angles or (not value.tail and is_constant(expression, value.space)):
        return expression
    if angles.index(symbol) >= value.space.angles:
        raise InputError(f"a series for the angle {symbol} is its shift, and these values have no such angle")
    return value.space.symbols[0][angles.index(symbol)] + expression


def substituted(f: Graded, values: Values, space: PhaseSpace, cuts: Cuts, checked: bool = False) -> Graded:
    """The series f with all `values` put in at once. `cuts` has the cut of each value that is a series.

    `space` is that of the values, with their symbols and their rounding. `checked` is as in `graded_from`.
    """
    if space.rounding:
        _refuse_resonance(f, values, space)
    constants = {
        old: new
        for old, new in values.items()
        if is_constant(old, f.space) and is_constant(new, space) and old not in cuts
    }
    others = {old: new for old, new in values.items() if old not in constants}
    is_own = space.domain is f.space.domain and space.variable_names == f.space.variable_names
    try:
        # Parameters go first, within the domain, unless their values hold a symbol that is replaced too.
        if is_own and constants and all(new.free_symbols.isdisjoint(others) for new in constants.values()):
            f = _with_parameters(f, constants, space) if space.domain.is_exact else f
            if not others:
                return f
            values, space = others, replace(f.space, sympy_symbols=space.sympy_symbols)
        else:
            _refuse_resonance(f, values, space)
        return _by_expression(f, values, space, cuts, checked)
    except ResonanceError:
        _refuse_resonance(f, values, space)
        raise


def _by_expression(f: Graded, values: Values, space: PhaseSpace, cuts: Cuts, checked: bool) -> Graded:
    """Substitute in the expression of f, and expand the outcome as far as it is known."""
    order, cut = order_symbol(f.space), reduce(Cut.joined, cuts.values(), f.cut)
    if order not in values:
        values = {**values, order: _order_in(f, space)}
    elif not any(order_symbol(space) in new.free_symbols for new in values.values()):
        # The terms keep their orders when the small parameter is gone.
        values, space = {**values, order: values[order] * ORDER}, replace(space, small=None)
    expression, lacks = expression_of(f, order), {old: each.tail for old, each in cuts.items()}
    # Degrees mean something else once a value has brought the actions into the coefficients.
    if cut.tail and any(_divides_by_actions(new, space) for new in values.values()):
        space = replace(space, actions_in_coefficients=True)
        lacks = {old: lack.without_actions() for old, lack in lacks.items()}

    def span(function: Expression) -> Tail:
        """The blocks at or above those that a function has."""
        g = graded_like(function, space, cut, whole=False)
        return Tail.of(g.blocks) + g.tail

    tail, all_lacks = NO_TAIL, sum(lacks.values(), NO_TAIL)
    if f.tail:
        _refuse_small_divisor(f, values, space)
        moved = (*f.space.weights, order)
        tail = _image_of_tail(f, {old: span(values.get(old, old)) + lacks.get(old, NO_TAIL) for old in moved})
    for old, lack in lacks.items():
        if lack:  # it enters by the first derivative, and then in pairs
            slope = span(substitute(differentiated(expression, old), values))
            tail += lack.shifted((slope + all_lacks).corners)
    result_cut = cut._replace(tail=tail)
    g = graded_like(substitute(expression, values), space, result_cut, checked=checked, whole=False)
    return g.with_cut(result_cut).with_tail(tail + g.tail)


def _divides_by_actions(value: Expression, space: PhaseSpace) -> bool:
    """Whether a value has no Taylor expansion in the actions, as 1/J and sqrt(J) have not."""
    if space.actions_in_coefficients or not space.domain.is_exact or is_polynomial(value, space.symbols[2]):
        return False
    periodic = substitute(value, dict.fromkeys(space.symbols[0], se.Integer(1)))
    return graded_from(periodic, space, 2, 2).space.actions_in_coefficients


def _order_in(f: Graded, space: PhaseSpace) -> Expression:
    """What the symbol of the orders of f becomes in a space.

    One with no small parameter keeps the orders as labels, where they tell how far f holds.
    """
    if f.space.small == space.small and (space.small or space.domain is f.space.domain):
        return order_symbol(space)
    own = order_symbol(f.space) if f.space.small else se.Integer(1)
    return own * ORDER if not space.small and any(s for _, s in f.tail.corners) else own


def _image_of_tail(f: Graded, spans: Mapping[Expression, Tail]) -> Tail:
    """Where the unknown terms of f go, if each variable and the order go to functions in their `spans`."""
    weights, one = f.space.weights, Tail.of([(0, 0)])
    # The products of the variables that have each degree or more, and the powers of the small parameter.
    of_degree, of_order = [one], [one]
    for l in range(1, max((l for l, _ in f.tail.corners), default=0) + 1):
        used = (v for v, weight in weights.items() if weight == 1 or f.tail.action_power)
        parts = (of_degree[max(l - weights[v], 0)].shifted(spans[v].corners) for v in used)
        of_degree.append(sum(parts, NO_TAIL))
    for _ in range(max((s for _, s in f.tail.corners), default=0)):
        of_order.append(of_order[-1].shifted(spans[order_symbol(f.space)].corners))
    if f.cut.known_degree is not None and (0, 0) in of_degree[-1]:
        raise past_order(f, "a shift of the variables", "degree")
    if f.cut.known_steps is not None and (0, 0) in of_order[-1]:
        raise past_order(f, "a shift of the small parameter", "steps")
    return sum((of_degree[l].shifted(of_order[s].corners) for l, s in f.tail.corners), NO_TAIL)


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
        for divisor in _divisors(coefficient):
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


def _divisors(coefficient: Expression) -> Iterator[Expression]:
    for base, power in sorted((node.args for node in coefficient.atoms(se.Pow)), key=str):
        if power.is_Rational and power < 0:
            yield base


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

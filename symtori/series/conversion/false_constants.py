"""Symbols that would pass for constants, although they move with the variables of a series.

These are the action I1 and the phase phi1 of an oscillator, a function such as f(t) of a declared angle, and
the variables of the system that a result came from.
"""

from collections.abc import Collection

import symengine as se

from symtori.core.warning import warn
from symtori.errors import InputError
from symtori.series.algebra.space import PhaseSpace
from symtori.series.conversion.expansion import is_polynomial
from symtori.series.domains.symbols import Symbols
from symtori.symbolic.expression import Expression
from symtori.symbolic.substitution import substitute


def moving_names(space: PhaseSpace) -> set[str]:
    """The names of the oscillators' actions and phases, but for those that a user has given another use."""
    taken = {*space.names, *space.known_symbols, space.small} if space.names else set()
    return set(sum(space.action_angle_names, ())) - taken


def parameters_by_use(expression: Expression, symbols: Symbols, space: PhaseSpace) -> set[str]:
    """The `moving_names` that a user's first expression shows to be parameters.

    A series prints plain symbols, so one with assumptions is another. And I1 in px^2 / (2 I1) is an inertia.
    """
    moving = moving_names(space)
    names = {name for name, symbol in symbols.items() if name in moving and symbol != type(symbol)(name)}
    _, eta, _, xi = space.symbols
    for name in sorted(moving & set(space.action_angle_names[0]) - names):
        if expression.free_symbols & {*eta, *xi} and not is_polynomial(expression, [se.Symbol(name)]):
            warn(
                f"{name} is taken as a parameter, though it is also an oscillator's action; rename it",
                UserWarning,
            )
            names.add(name)
    return names


def refuse_functions_of(names: Collection[str | None], symbols: Symbols, space: PhaseSpace) -> None:
    """Refuse a symbol such as f(t) or a[n] whose argument has one of these names."""
    for name, symbol in symbols.items():
        inner = sorted({str(each) for each in symbol.free_symbols if each != symbol} & set(names))
        if inner and name not in space.variable_names:
            raise InputError(f"the term {symbol} depends on {inner[0]} in an unknown way; write it out")


def without_false_constants(expression: Expression, moving: set[str], space: PhaseSpace) -> Expression:
    """The expression with the actions among `moving` written in eta and xi. It may hold no phase."""
    (_, eta, _, xi), actions = space.symbols, space.action_angle_names[0]
    for symbol in sorted(expression.free_symbols, key=str):
        if symbol.name in moving and symbol.name in actions:
            j = actions.index(symbol.name)
            expression = substitute(expression, {symbol: (eta[j] ** 2 + xi[j] ** 2) / 2})
        elif symbol.name in (*moving, *space.system_symbols) and symbol.name not in space.variable_names:
            kind = "the phase of an oscillator" if symbol.name in moving else "a variable of the system"
            raise InputError(
                f"{space.as_sympy(symbol)} is {kind}, and no constant; write it in the variables of the "
                f"series, {', '.join(map(str, space.sympy_variables))}"
            )
    return expression

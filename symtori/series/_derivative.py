"""The derivative of a series by any symbol."""

import symengine as se

from symtori.errors import InputError
from symtori.series._listing import term_with
from symtori.series._operands import for_brackets
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.lie import bracket, by_action
from symtori.series.conversion.expressions import expression_of, graded_from, order_symbol
from symtori.series.conversion.false_constants import moving_names
from symtori.symbolic.expression import Expression
from symtori.symbolic.substitution import differentiated


def derivative(f: Graded, symbol: Expression) -> Graded:
    """The derivative by a variable, by an oscillator's action or phase, or by any parameter."""
    space, (q, eta, p, xi) = f.space, f.space.symbols
    actions, phases = (
        [se.Symbol(name) if name in moving_names(space) else None for name in names]
        for names in space.action_angle_names
    )
    if symbol in (*p, *actions):
        f, j = f.moved(space.for_brackets(1)), (*p, *actions).index(symbol)
        with space.domain.working():
            return by_action(f if symbol in p else _with_whole_actions(f, j, symbol), j)
    # df/dq = {f, p}, df/deta = {f, xi}, df/dxi = {f, -eta} and df/dphi = {f, I}.
    conjugates = [*p, *xi, *(-a for a in eta), *((a**2 + b**2) / 2 for a, b in zip(eta, xi, strict=True))]
    partners = dict(zip((*q, *eta, *xi, *phases), conjugates, strict=True))
    if symbol not in partners:
        g = graded_from(differentiated(expression_of(f, order_symbol(space)), symbol), space).with_cut(f.cut)
        return g.with_tail(f.tail.shifted([(0, -1)])) if symbol == order_symbol(space) else g
    f, partner = for_brackets(f, graded_from(partners[symbol], space), 1)
    with f.space.domain.working():
        return bracket(f, partner)


def _with_whole_actions(f: Graded, j: int, action: Expression) -> Graded:
    """The series f, unless a term holds the j-th pair but not its whole action: sqrt(I) cos(phi), say."""
    for (_, order), block in f.blocks.items():
        terms = block.terms()
        degrees = f.space.pair_degrees(terms.exponents)[:, j]
        is_bare = (degrees > 0) & (degrees == abs(f.space.wave_vectors(terms.exponents)[:, j]))
        if is_bare.any():
            term = term_with(Graded.of(f.space, terms.take(is_bare), order), f)
            raise InputError(
                f"the derivative by {action} of the term {term} is no polynomial; take the average first, or "
                "differentiate to_sympy(action_angle=True)"
            )
    return f

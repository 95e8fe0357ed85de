"""The two operands of a sum, a product or a bracket, brought into one phase space; and their equality."""

from dataclasses import replace
from typing import TYPE_CHECKING

from symtori.core import inputs
from symtori.errors import InputError
from symtori.series import printing
from symtori.series._order import past_order
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.truncation import Cut
from symtori.series.conversion.expressions import ORDER, expression_of, graded_from, order_symbol

if TYPE_CHECKING:
    import sympy


def same_variables(first: PhaseSpace, second: PhaseSpace) -> bool:
    """Whether two spaces have the same angle pairs and the same oscillators, in any order."""
    # The series of results are compared by names, which needs no SymPy.
    ours, theirs = (space.pairs(as_symbols=bool(first.names or second.names)) for space in (first, second))
    return all(set(ours[kind]) == set(theirs[kind]) for kind in ours)


def _require_same_variables(f: Graded, g: Graded) -> None:
    if same_variables(f.space, g.space):
        return
    message = f"the series have different variables: {f.space.described()} against {g.space.described()}"
    for one, other in ((g, f), (f, g)):
        unknown = set(one.space.sympy_variables) - set(other.space.sympy_variables)
        terms = (c * rest for c, rest in printing.leading_terms(one, count=printing.MOST_TERMS))
        if term := next((term for term in terms if term.free_symbols & unknown), None):
            message += f", so the term {printing.as_text(term):.80} has no place in the other"
            break
    raise InputError(f"{message}. Series.from_sympy(expression, like=series) gives those of a series")


def _reordered(g: Graded, space: PhaseSpace) -> Graded:
    """The series g with its pairs in the order that they have in `space`."""
    if g.space.variable_names == space.variable_names:
        return g
    order = [g.space.variable_names.index(name) for name in space.variable_names[: len(space.modes)]]
    target = replace(g.space, names=space.variable_names, scales=tuple(g.space.scales[j] for j in order))
    return graded_from(expression_of(g, order_symbol(target)), target).with_cut(g.cut)


def _without_small(f: Graded) -> Graded:
    """The series f with its small parameter as an ordinary one. Its terms keep their orders."""
    if not f.space.domain.is_exact:
        raise InputError(
            f"the series has the small parameter {f.space.small}, and a number is needed for it; "
            f"subs({{{f.space.small}: value}}) keeps the orders"
        )
    return graded_from(
        expression_of(f, ORDER * order_symbol(f.space)), replace(f.space, small=None)
    ).with_cut(f.cut)


def _with_one_small(f: Graded, g: Graded) -> tuple[Graded, Graded]:
    """Give g the small parameter of f. If the orders of g mean something else, leave both with none."""
    if g.space.small or any(s for _, s in g.blocks):
        return _without_small(f), _without_small(g) if g.space.small else g
    space = replace(
        g.space,
        small=f.space.small,
        sympy_symbols=inputs.merged_symbols(g.space.sympy_symbols, f.space.sympy_symbols),
    )
    if (
        g.space.domain.is_exact
        and order_symbol(space) in (expression := expression_of(g, ORDER)).free_symbols
    ):
        inputs.merged_symbols(f.space.sympy_symbols, g.space.known_symbols)
        try:
            return f, graded_from(expression, space).with_cut(g.cut)
        except InputError:
            return _without_small(f), g
    return f, g.moved(space)


def with_actions_in_coefficients(f: Graded) -> Graded:
    """The exact series f with its actions in its coefficients, where its degree does not count them."""
    if f.space.actions_in_coefficients:
        return f
    tail, space = f.tail.without_actions(), replace(f.space, actions_in_coefficients=True)
    if f.cut.known_degree is not None and not tail.corners[0][0]:
        raise past_order(f, "a root or a quotient of an action", "degree")
    return graded_from(expression_of(f, order_symbol(space)), space).with_cut(f.cut).with_tail(tail)


def for_brackets(f: Graded, g: Graded, count: int) -> tuple[Graded, Graded]:
    """Two series in one phase space that also holds what `count` nested brackets of them give."""
    f, g = in_common_space(f, g)
    space = f.space.for_brackets(count)
    return f.moved(space), g.moved(space)


def in_common_space(f: Graded, g: Graded) -> tuple[Graded, Graded]:
    """Two series in one phase space, at the lower of their precisions."""
    if f.space is g.space:
        return f, g
    _require_same_variables(f, g)
    if f.space.domain.is_exact != g.space.domain.is_exact:
        raise InputError(
            "an exact series combines only with exact series; Series.from_sympy(exact, like=numerical) "
            "rounds one"
        )
    g = _reordered(g, f.space)
    if f.space.small != g.space.small:
        f, g = _with_one_small(f, g) if f.space.small else _with_one_small(g, f)[::-1]
    if f.space.actions_in_coefficients or g.space.actions_in_coefficients:
        f, g = with_actions_in_coefficients(f), with_actions_in_coefficients(g)
    # Changing the scales can take square roots, so the series with fewer terms is the one that changes.
    large, little = sorted([f, g], key=lambda each: -sum(block.size() for block in each.blocks.values()))
    space = large.space.shared_with(little.space)
    if space.domain.is_exact and not space.has_scales_of(little.space):
        space = space.with_roots_for(little.terms(), little.space)
    return f.moved(space), g.moved(space)


def degrees_of(f: Graded) -> frozenset[int]:
    """The degrees in the oscillators at which a function has terms, however it is held."""
    tables = (f.space.pair_degrees(part.real_form.exponents) for part in f.by_power.values())
    return frozenset(l for table in tables for l in table[:, f.space.angles :].sum(axis=1).tolist())


def _rounded_terms(f: Graded) -> "dict[sympy.Expr, sympy.Expr]":
    """The terms as users get them, each with its coefficient as a rational number if it is one."""
    import sympy

    terms = printing.leading_terms(f)
    return {rest: sympy.Rational(c) if c.is_Number else c for c, rest in terms}


def are_equal(f: Graded, g: Graded) -> bool:
    """Whether the terms of two series are one function of the same variables. Numerical ones are rounded."""
    if not same_variables(f.space, g.space):
        return False
    if not (f.space.domain.is_exact and g.space.domain.is_exact):
        return degrees_of(f) == degrees_of(g) and _rounded_terms(f) == _rounded_terms(g)
    try:
        f, g = in_common_space(f.with_cut(Cut()), g.with_cut(Cut()))
    except InputError:  # they hold different symbols of one name
        return False
    return not degrees_of(f + g.scaled(-1))

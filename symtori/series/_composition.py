"""A series composed with expressions and with other series, and the terms that the outcome then lacks."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, reduce
from operator import add

import symengine as se

from symtori.series._operands import in_common_space
from symtori.series._order import past_order
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.truncation import NO_TAIL, Cut, Tail
from symtori.series.conversion.expansion import is_polynomial
from symtori.series.conversion.expressions import ORDER, expression_of, graded_from, graded_like, order_symbol
from symtori.symbolic.expression import Expression, summands
from symtori.symbolic.substitution import differentiated, substitute

Values = Mapping[Expression, Expression]
CutValues = Mapping[Expression, Graded]  # the values that are series with a tail


def composed(f: Graded, values: Values, series: CutValues, space: PhaseSpace, checked: bool) -> Graded:
    """The series f at some values, expanded as far as it is known.

    Each of `series` is among the `values` too, unless it is for a variable in which f is a polynomial.
    """
    order, cut = order_symbol(f.space), reduce(Cut.joined, (g.cut for g in series.values()), f.cut)
    keeps_small = any(order_symbol(space) in new.free_symbols for new in values.values())
    if order not in values:
        values = {**values, order: _order_in(f, space)}
    elif not keeps_small and not any(s for g in series.values() for _, s in g.blocks):
        # The terms keep their orders when the small parameter is gone.
        values, space = {**values, order: values[order] * ORDER}, replace(space, small=None)
    expression, lacks = expression_of(f, order), {old: g.tail for old, g in series.items()}
    # Degrees mean something else once a value has brought the actions into the coefficients.
    if cut.tail and any(_divides_by_actions(new, space) for new in values.values()):
        space = replace(space, actions_in_coefficients=True)
        lacks = {old: lack.without_actions() for old, lack in lacks.items()}
    factors = {old: g for old, g in series.items() if old not in values}

    def span(function: Expression) -> Tail:
        """The blocks at or above those that a function of the old symbols gets."""
        g = _expanded(function, values, factors, space, cut)
        return Tail.of(g.blocks) + g.tail

    tail, all_lacks = NO_TAIL, sum(lacks.values(), NO_TAIL)
    if f.tail:
        tail = _image_of_tail(
            f, {old: span(old) + lacks.get(old, NO_TAIL) for old in (*f.space.weights, order)}
        )
    for old, lack in lacks.items():  # it enters by the first derivative, and then in pairs
        tail += lack.shifted((span(differentiated(expression, old)) + all_lacks).corners)
    g = _expanded(expression, values, factors, space, cut._replace(tail=tail), checked)
    return g.with_cut(cut).with_tail(tail + g.tail)


def _expanded(
    function: Expression,
    values: Values,
    factors: CutValues,
    space: PhaseSpace,
    cut: Cut,
    checked: bool = False,
) -> Graded:
    """A function at `values`, and at the terms that `factors` have, as far as `cut` is known.

    It is a sum of monomials in the factors. Their products are far quicker as series than as expressions.
    """
    groups = defaultdict(list)
    for term in summands(function) if factors else [function]:
        powers = term.as_powers_dict()
        exponents = tuple(int(powers.get(old, 0)) for old in factors)
        groups[exponents].append(term / se.Mul(*map(se.Pow, factors, exponents)))
    parts = [
        graded_like(substitute(se.Add(*terms), values), space, cut, checked=checked, whole=False)
        for terms in groups.values()
    ]
    if not factors:
        return parts[0]
    bases = [g.with_tail(NO_TAIL) for g in factors.values()]
    home = reduce(lambda a, b: in_common_space(a, b)[0], [*bases, *parts])
    bases, parts = ([in_common_space(home, g)[1].moved(home.space) for g in each] for each in (bases, parts))
    beyond = cut.beyond

    @cache
    def monomial(exponents: tuple[int, ...]) -> Graded:
        j = next(j for j, power in enumerate(exponents) if power)
        lower = tuple(power - (i == j) for i, power in enumerate(exponents))
        return monomial(lower).product(bases[j], beyond) if any(lower) else bases[j]

    with home.space.domain.working():
        terms = (part * monomial(key) if any(key) else part for key, part in zip(groups, parts, strict=True))
        return reduce(add, terms, Graded(home.space, {}, Cut(tail=beyond)))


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

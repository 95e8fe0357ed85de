"""The conversion of a user's expression to a series, and of a series to an expression."""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import SymbolLike, SymbolPairs
from symtori.errors import InputError
from symtori.numbers.floats import margin
from symtori.numbers.precision import DOUBLE, fraction_of
from symtori.series.algebra.block import Block
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.real_form import log_units, stored_form
from symtori.series.algebra.space import PhaseSpace, check_cut
from symtori.series.algebra.terms import Terms
from symtori.series.algebra.truncation import Cut, Key
from symtori.series.conversion.expansion import Monomial, coefficients, is_polynomial
from symtori.series.conversion.false_constants import (
    moving_names,
    parameters_by_use,
    refuse_functions_of,
    without_false_constants,
)
from symtori.series.conversion.lost_terms import ABSORBED_BITS, warn_of_lost_terms, warn_of_underflow
from symtori.series.domains.numerical import numerical_domain
from symtori.series.domains.protocol import Domain
from symtori.symbolic.expression import Expression
from symtori.symbolic.reading import Reader

# The powers of this symbol mark the orders of a series that has no small parameter.
ORDER = se.Symbol("symtori_order")
_MOST_EXTRA_BITS = 4096


def _pairs(value: SymbolPairs, name: str) -> list[list[object]]:
    items = inputs.sequence(value, name)
    if len(items) == 2 and all(len(inputs.sequence(item, name)) == 1 for item in items):
        items = [items]
    return [inputs.sequence(item, f"each (coordinate, momentum) pair of {name}", 2) for item in items]


def new_space(
    oscillators: SymbolPairs,
    angles: SymbolPairs,
    small: SymbolLike | None,
    precision: int | None,
    like: PhaseSpace | None,
) -> PhaseSpace:
    """The space that the arguments of `Series.from_sympy` describe."""
    rotating = _pairs(angles, "angles")
    pairs = rotating + _pairs(oscillators, "oscillators")
    if bool(pairs) == bool(like):
        raise InputError(
            "give the variables either as oscillators=[(x, px)] and angles=[(q, p)], or by like=a series"
        )
    bits = None if precision is None else inputs.precision_bits(precision)
    if like:
        space = (
            like if bits in (None, like.domain.precision) else _with_unit_scales(like, _empty_domain(bits))
        )
    else:
        given = [pair[side] for side in (0, 1) for pair in pairs]
        names = tuple(symbol.name for symbol in inputs.symbols(given, "oscillators and angles"))
        symbols, modes = inputs.sympy_symbols(*given), tuple(range(1, len(pairs) + 1))
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{symbols.get(twice[0], twice[0])} is named twice in oscillators and angles")
        space = PhaseSpace(_empty_domain(bits), len(rotating), modes, (), names=names, sympy_symbols=symbols)
        space = _with_unit_scales(space, space.domain)
    if small is None:
        return space
    name = inputs.symbols([small], "small")[0].name
    if name in space.variable_names + space.system_symbols:
        raise InputError(f"small = {small} is a variable; it must be a parameter")
    symbols = inputs.merged_symbols(space.sympy_symbols, inputs.sympy_symbols(small))
    return replace(space, small=name, sympy_symbols=symbols)


def _empty_domain(precision: int | None) -> Domain:
    if precision:
        return numerical_domain(precision)
    from symtori.series.domains.exact.domain import exact_domain

    return exact_domain([], {})


def _with_unit_scales(space: PhaseSpace, domain: Domain) -> PhaseSpace:
    """The space over `domain` in which z is (eta - i xi) / 2 and p is unscaled, so that no root arises."""
    with domain.working():
        scales = domain.array([1] * space.angles + [2] * space.oscillators)
    in_coefficients = space.actions_in_coefficients and domain.is_exact
    return replace(space, domain=domain, scales=tuple(scales), actions_in_coefficients=in_coefficients)


def read(
    value: object, name: str, space: PhaseSpace, is_first: bool = False
) -> tuple[Expression, PhaseSpace]:
    """A user's number or expression, and `space` with its symbols and the rounding of its floats.

    `is_first` is for the expression that comes with the declaration of the variables.
    """
    reader = Reader(sum(space.symbols, ()))
    expression = inputs.read(reader, value, name)
    symbols, rounding = reader.names.table(), max(space.rounding, margin(reader.rounding))
    moving = moving_names(space) - (parameters_by_use(expression, symbols, space) if is_first else set())
    symbols = {name: symbol for name, symbol in symbols.items() if name not in moving}
    if symbols or rounding != space.rounding:
        own = dict(zip(space.variable_names, space.sympy_variables, strict=True)) if symbols else {}
        inputs.merged_symbols(own, space.known_symbols, symbols)
        space = replace(
            space, rounding=rounding, sympy_symbols=inputs.merged_symbols(space.sympy_symbols, symbols)
        )
        refuse_functions_of([*space.variable_names, space.small], symbols, space)
    return without_false_constants(expression, moving, space), space


def without_parameters(space: PhaseSpace) -> PhaseSpace:
    """The space with the SymPy symbols of its variables alone, once its domain has the parameters."""
    own = {
        name: symbol for name, symbol in space.sympy_symbols.items() if name in (*space.names, space.small)
    }
    return space if len(own) == len(space.sympy_symbols) else replace(space, sympy_symbols=own)


def is_constant(expression: Expression, space: PhaseSpace) -> bool:
    """Whether an expression holds neither a variable nor the small parameter."""
    return expression.free_symbols.isdisjoint([order_symbol(space), *sum(space.symbols, ())])


def order_symbol(space: PhaseSpace) -> Expression:
    """The symbol whose power is the order of a term."""
    return se.Symbol(space.small) if space.small else ORDER


def graded_from(
    expression: Expression,
    space: PhaseSpace,
    degree: int | None = None,
    steps: int | None = None,
    *,
    checked: bool = False,
) -> Graded:
    """The series of an expression in the variables and the `order_symbol` of `space`.

    The domain grows as the coefficients need, and takes the actions in if the expression has no Taylor
    expansion in them. With `checked`, the expression is the user's and holds no round-off, so a term that
    rounding spoils brings a warning.
    """
    check_cut(degree, steps)
    try:
        table, tail = coefficients(expression, space, order_symbol(space), degree, steps)
    except InputError as error:
        if space.actions_in_coefficients or is_polynomial(expression, space.symbols[2]):
            raise
        if not space.domain.is_exact:
            raise InputError(f"{error}. Only an exact series takes roots and quotients of actions") from None
        return graded_from(expression, replace(space, actions_in_coefficients=True), degree, steps)
    if space.domain.is_exact:
        space = _with_unit_scales(space, space.domain.including(table.values(), space.known_symbols))
    else:
        space = _with_enough_bits(space, _real_blocks(space, table))
    space, blocks = without_parameters(space), _real_blocks(space, table)
    with space.domain.working():
        f = Graded(space, {k: Block.of(space.ring, stored_form(space, t)) for k, t in blocks.items()})
    f = f.with_cut(Cut(tail=tail))
    if checked and not space.domain.is_exact:
        warn_of_lost_terms(f, {key: [terms] for key, terms in blocks.items()})
    if checked and space.domain.precision == DOUBLE:
        warn_of_underflow(table.values())
    return f


def graded_like(
    expression: Expression, space: PhaseSpace, cut: Cut, *, checked: bool = False, whole: bool = True
) -> Graded:
    """The series of an expression that meets one with this `cut`, expanded as far as that one reaches.

    A polynomial is not expanded, nor is an exact function of the actions unless a degree was cut. Without
    `whole`, a polynomial too ends where the known terms do.
    """
    (degree, steps), (_, eta, _, xi) = cut.reach, space.symbols
    expanded_in = eta + xi if space.domain.is_exact and cut.known_degree is None else space.weights
    if (whole or cut.known_degree is None) and is_polynomial(expression, expanded_in):
        degree = None
    if (whole or cut.known_steps is None) and is_polynomial(expression, [order_symbol(space)]):
        steps = None
    return graded_from(expression, space, degree, steps, checked=checked)


def _real_blocks(space: PhaseSpace, table: dict[Monomial, Expression]) -> dict[Key, Terms]:
    groups, domain = defaultdict(list), space.domain
    with domain.working():
        for (order, exponents, is_sine), value in table.items():
            if (scalar := domain.scalar(value)) != 0:
                degree = int(space.degrees(np.array([exponents]))[0])
                groups[degree, order].append((exponents, is_sine, scalar))
        columns = {key: list(zip(*rows, strict=True)) for key, rows in groups.items()}
        return {key: Terms(np.array(e), np.array(s), domain.array(v)) for key, (e, s, v) in columns.items()}


def _with_enough_bits(space: PhaseSpace, blocks: dict[Key, Terms]) -> PhaseSpace:
    """The space with as many more bits as keep the smallest coefficient of each block accurate.

    A block has one binary exponent, and the passage to stored variables and back can cost a bit a degree.
    """
    domain, spread = space.domain, 0.0
    for (degree, _), terms in blocks.items():
        spread = max(
            spread, degree + np.ptp(domain.log_sizes(terms.values) + log_units(space, terms.exponents))
        )
    wider = numerical_domain(domain.precision or 0, min(math.ceil(spread), _MOST_EXTRA_BITS))
    return space if wider.bits <= domain.bits + ABSORBED_BITS else replace(space, domain=wider)


def constants_of(domain: Domain, values: np.ndarray) -> list[Expression]:
    """The coefficients of a real form as SymEngine expressions, with no rounding."""
    if domain.is_exact:
        return [inputs.expression(domain.export(value), "a coefficient") for value in values]
    if not np.isfinite(values if values.dtype == float else 0).all():
        raise InputError("the series has overflowed double precision; use precision=128")
    return [inputs.symbolic(Fraction(v) if isinstance(v, float) else fraction_of(v)) for v in values]


def summands_of(f: Graded) -> list[tuple[Expression, Expression, int]]:
    """The coefficient, the monomial with its cosine or sine, and the order of each term in real form."""
    (q, eta, p, xi), summands = f.space.symbols, []
    for order, part in f.by_order.items():
        rows, sines, values = part.real_form
        for row, sine, value in zip(rows.tolist(), sines, constants_of(f.space.domain, values), strict=True):
            phase = se.Add(*(k * angle for k, angle in zip(row[len(row) - len(q) :], q, strict=True)))
            powers = (symbol**power for symbol, power in zip(p + eta + xi, row, strict=False))
            summands.append((value, se.Mul(*powers, se.sin(phase) if sine else se.cos(phase)), order))
    return summands


def expression_of(f: Graded, order: Expression) -> Expression:
    """A series as an expression, in which each block of order s is multiplied by order ** s."""
    return se.Add(*(value * monomial * order**s for value, monomial, s in summands_of(f)))

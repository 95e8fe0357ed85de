"""Series as SymPy expressions, text and LaTeX."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symtori.core.typesetting import Expressions, Formula, aligned_lines, latex_writer
from symtori.core.typesetting import as_text as as_text
from symtori.errors import InputError
from symtori.series._order import order_term
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.domains.protocol import Domain, Scalar

if TYPE_CHECKING:
    import sympy

MOST_TERMS = 16
_MOST_CHARACTERS = 1000
_DIGITS = 6


class RealTerm(NamedTuple):
    """A term in real form. `order` is the power of the small parameter, and 0 if there is none."""

    degree: int
    order: int
    exponents: list[int]
    is_sine: bool
    value: Scalar


def rows_of(f: Graded, action_angle: bool = False) -> list[RealTerm]:
    """The terms in reading order: by rising degree, then order, then harmonic."""
    space, rows = f.space, list[RealTerm]()
    for order, part in f.by_power.items():
        terms = part.action_angle_form if action_angle else part.real_form
        if action_angle:
            halves, waves = np.hsplit(terms.exponents, 2)
            degrees, keys = halves.sum(axis=1), [*-halves.T[::-1], waves.any(axis=1)]
        else:
            degrees = space.degrees(terms.exponents)
            keys = [*-terms.exponents.T[::-1], space.harmonics(terms.exponents)]
        places = np.lexsort([*keys, degrees])
        exponents, sines, values = terms.take(places)
        rows += map(
            RealTerm, degrees[places].tolist(), [order] * len(places), exponents.tolist(), sines, values
        )
    return sorted(rows, key=lambda row: row.degree)


def _monomials(space: PhaseSpace, action_angle: bool) -> Callable[[RealTerm], "sympy.Expr"]:
    """The function that writes a term without its coefficient in SymPy."""
    import sympy

    n1, n = space.angles, len(space.modes)
    coordinates, momenta = space.sympy_variables[:n], space.sympy_variables[n:]
    variables, angles = [*momenta[:n1], *coordinates[n1:], *momenta[n1:]], list(coordinates[:n1])
    if action_angle:
        actions, phases = space.action_angle_names
        for name in {*actions, *phases} & {*space.names, space.small}:
            raise InputError(f"the variable {name} has the name of an action or a phase; rename it")
        variables[n1:] = map(sympy.Symbol, actions)
        angles += map(sympy.Symbol, phases)
    unit, small = sympy.Rational(1, 2 if action_angle else 1), space.sympy_small

    def monomial(row: RealTerm) -> sympy.Expr:
        powers = [v ** (e * unit) for v, e in zip(variables, row.exponents, strict=False) if e]
        phase = sympy.Add(*(k * q for k, q in zip(row.exponents[len(variables) :], angles, strict=True)))
        return sympy.Mul(*powers, small**row.order, sympy.sin(phase) if row.is_sine else sympy.cos(phase))

    return monomial


def sympy_number(domain: Domain, value: Scalar, factored: bool = False) -> "sympy.Expr":
    """A coefficient in SymPy: a formula if it is exact, and else a float of the user's precision."""
    import sympy

    if domain.is_exact:
        return domain.factored(value) if factored else domain.export(value)
    return sympy.Float(domain.export(value), precision=domain.precision)


def leading_terms(
    f: Graded, action_angle: bool = False, count: int | None = None, factored: bool = False
) -> list[tuple["sympy.Expr", "sympy.Expr"]]:
    """The coefficient and the monomial, with its cosine or sine, of the first `count` terms or of all."""
    monomial = _monomials(f.space, action_angle)
    return [
        (sympy_number(f.space.domain, row.value, factored), monomial(row))
        for row in rows_of(f, action_angle)[:count]
    ]


def to_sympy(f: Graded, action_angle: bool) -> "sympy.Expr":
    import sympy

    pairs = leading_terms(f, action_angle)
    if action_angle and f.space.names:
        taken = sum(f.space.action_angle_names, ())
        for symbol in (s for c, _ in pairs for s in c.free_symbols if s.name in taken):
            raise InputError(f"the parameter {symbol} has the name of an action or a phase; rename it")
    return sympy.Add(*(c * rest for c, rest in pairs))


def short(term: "sympy.Expr") -> "sympy.Expr":
    """A term with a few digits in each float."""
    import sympy

    return term.xreplace({number: sympy.Float(number, _DIGITS) for number in term.atoms(sympy.Float)})


def _product(coefficient: "sympy.Expr", rest: "sympy.Expr") -> "sympy.Expr":
    return short(coefficient if rest == 1 else coefficient * rest)


def term_text(space: PhaseSpace, row: RealTerm) -> str:
    return as_text(_product(sympy_number(space.domain, row.value), _monomials(space, False)(row)))


def assumptions(space: PhaseSpace, divisors: "Sequence[sympy.Expr]") -> list[tuple[str, object]]:
    """The rows of a summary that say what an exact result has assumed of its symbols."""
    named = {
        "assumed positive": space.domain.conditions,
        "assumed not zero": divisors,
    }
    return [(label, Expressions(values)) for label, values in named.items() if values]


def _first_rows(f: Graded) -> tuple[list[RealTerm], bool]:
    """Enough terms of low degree to fill a display, and whether they are all that there are."""
    for degree in sorted({l for l, _ in f.blocks})[:-1]:
        rows = rows_of(f.select(lambda key: key[0] <= degree))  # noqa: B023
        if len(rows) > MOST_TERMS:
            return rows, False
    return rows_of(f), True


def dots(count: int | None) -> tuple[str, str]:
    """The end of a sum that is not shown whole, as text and as LaTeX, with its count of terms if known."""
    if count is None:
        return "...", r"\dots"
    return f"... ({count} terms)", rf"\dots \quad \text{{({count} terms)}}"


def formula(f: Graded, is_whole: bool = False) -> Formula:
    """The series to be shown: its first few terms with a few digits, or else all of it."""
    (rows, are_all), monomial = (rows_of(f), True) if is_whole else _first_rows(f), _monomials(f.space, False)
    terms, room = [], _MOST_CHARACTERS
    for row in rows if is_whole else rows[:MOST_TERMS]:
        coefficient = sympy_number(f.space.domain, row.value, True)
        if not is_whole:
            coefficient = short(coefficient)
            if (room := room - len(as_text(_product(coefficient, monomial(row))))) < 0 and row is not rows[0]:
                break
        terms.append((row.degree, coefficient, monomial(row)))
    ending = [dots(len(rows) if are_all else None)] if len(terms) < len(rows) else []
    return Formula(terms, [*ending, (order_term(f), order_term(f, latex=True))] if f.tail else ending)


def text(f: Graded) -> str:
    """The first few terms, with a line for each degree."""
    return formula(f).text()


def latex(f: Graded) -> str:
    """The first few terms in LaTeX, with a line for each degree. A long line goes on, indented, below."""
    return rf"$\displaystyle{aligned_lines(formula(f).lines(latex_writer(), False))}$"

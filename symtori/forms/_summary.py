"""How the terms of a Birkhoff normal form are shown."""

from typing import TYPE_CHECKING

from symtori.core.typesetting import Expressions, Formula, latex_writer, width
from symtori.numbers.arithmetic import BigFloats
from symtori.numbers.formatting import good_digits, show
from symtori.series import printing
from symtori.series.algebra.graded import Graded
from symtori.tori.torus import EllipticTorus

if TYPE_CHECKING:
    import sympy

    from symtori.forms._in_frequencies import FrequencyWriter

_MOST_TYPESET = 40  # terms in a notebook


def _digits(value: "sympy.Float", monomial: "sympy.Expr", bits: int, torus: EllipticTorus | None) -> str:
    """A numerical coefficient, with the digits that the residual of a torus supports."""
    coefficient, number = value._to_mpmath(bits), BigFloats(bits, bits).number
    if not torus:
        return show(coefficient)
    # Each further action is a derivative of the torus, and of its error.
    derivatives = sum(power for base, power in monomial.as_powers_dict().items() if base.is_Symbol) - 1
    of_modes = torus.actions[len(torus.actions) - len(torus.modes) :]
    growth = max([1, *(3 / number(action) for action in of_modes)]) ** max(0, float(derivatives))
    error = 10 * number(torus.residual) * growth / abs(number(coefficient))
    return show(coefficient, good_digits(min(1, error))) + (" (uncertain)" if 100 * error > 1 else "")


def term_rows(Z: Graded, bits: int, torus: EllipticTorus | None, most: int | None) -> list[tuple[str, str]]:
    """The monomials of Z and their coefficients as text: the first `most`, or all if that is None."""
    exact = Z.space.domain.is_exact
    rows = [
        (str(monomial), printing.as_text(value) if exact else _digits(value, monomial, bits, torus))
        for value, monomial in printing.leading_terms(Z, True, most, factored=True)
    ]
    if most and (count := len(Z.action_angle_form.values)) > most:
        rows.append(("...", f"{count} terms in all; see table(), coefficients and to_sympy()"))
    return rows


def formula(Z: Graded, writer: "FrequencyWriter | None", most: int | None = None) -> Formula:
    """The first `most` terms of Z or all, in the frequencies of `writer` if there is one."""
    rows, pairs = printing.rows_of(Z, True), printing.leading_terms(Z, True, most, factored=not writer)
    coefficients = writer.coefficients(Z, most) if writer else [coefficient for coefficient, _ in pairs]
    terms = [(row.degree, c, pair[1]) for row, c, pair in zip(rows, coefficients, pairs, strict=False)]
    return Formula(terms, [printing.dots(len(rows))] if len(terms) < len(rows) else [])


def formula_rows(Z: Graded, writer: "FrequencyWriter | None", is_whole: bool) -> list[tuple[str, object]]:
    """Z as a formula. It is in the frequencies of `writer` if it is shorter so, their values included."""
    import sympy

    most = None if is_whole else _MOST_TYPESET
    plain = formula(Z, None, most)
    if writer:
        other, write = formula(Z, writer, most), latex_writer()
        values = [sympy.Eq(symbol, value, evaluate=False) for symbol, value in writer.values.items()]
        if width(other.latex(write) + "".join(map(write, values))) < width(plain.latex(write)):
            return [("Z", other), ("frequencies", Expressions(values))]
    return [("Z", plain)]

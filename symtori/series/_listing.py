"""The terms of a series as users read them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symtori.core import inputs
from symtori.errors import InputError
from symtori.numbers.formatting import brief
from symtori.numbers.precision import Real, to_real
from symtori.series import printing
from symtori.series._order import require_known
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.conversion.false_constants import moving_names

if TYPE_CHECKING:
    import sympy


class Term(NamedTuple):
    """One term of a `Series`: a coefficient, times powers of the variables, times the cosine or sine of k.q.

    Attributes:
        coefficient: A number, or a SymPy expression if the series is exact.
        p: The power of the action of each angle pair.
        xi: The power of the momentum of each oscillator.
        eta: The power of the coordinate of each oscillator.
        k: The multiple of each angle.
        kind: "cos" or "sin". A term without angles is a cosine.

    Example:
        >>> import sympy, symtori as st
        >>> q, p = sympy.symbols("q p")
        >>> st.Series.from_sympy(3 * p * sympy.sin(2 * q), angles=[(q, p)]).terms()
        [Term(coefficient=3, p=(1,), xi=(), eta=(), k=(2,), kind='sin')]
    """

    coefficient: "Real | sympy.Expr"
    p: tuple[int, ...]
    xi: tuple[int, ...]
    eta: tuple[int, ...]
    k: tuple[int, ...]
    kind: str


def real_terms(f: Graded) -> list[Term]:
    space, terms = f.space, []
    for row in printing.rows_of(f):
        m, eta, xi, k = (tuple(part[0].tolist()) for part in space.split(np.array([row.exponents])))
        value = space.domain.export(row.value)
        value = space.sympy_small**row.order * value if row.order else value
        terms.append(Term(value, m, xi, eta, k, "sin" if row.is_sine else "cos"))
    return terms


def term_with(part: Graded, f: Graded) -> str:
    """The first term of f that shares its monomial with `part`, a selection of its stored terms, as text."""
    key = next(key for key in part.blocks if part.block(*key).real_form.values.size)
    monomials = {rest for _, rest in printing.leading_terms(part.block(*key))}
    pairs = printing.leading_terms(f.block(*key) or part.block(*key))
    value, rest = next((pair for pair in pairs if pair[1] in monomials), pairs[0])
    return brief(printing.as_text(printing.short(value * rest)))


def coefficient_of(f: Graded, term: "sympy.Expr") -> "Real | sympy.Expr":
    """The factor of one term; see `Series.coefficient`."""
    import sympy

    space, small = f.space, f.space.sympy_small
    in_phases = any(str(symbol) in moving_names(space) for symbol in term.free_symbols)
    sign, monomial = term.as_coeff_Mul()
    actions = space.sympy_variables[len(space.modes) :][: space.angles * space.actions_in_coefficients]
    monomial, of_actions = monomial.as_independent(*actions, as_Add=False) if actions else (monomial, 1)
    l, s = _block_of(monomial, space, in_phases)
    if abs(sign) != 1 or not _is_monomial(of_actions, actions) or l is None:
        raise InputError(
            f"{brief(term)} is no single term: give a product of powers of the variables, with at most one "
            "sine or cosine of whole multiples of the angles"
        )
    require_known(f, l, s or None, f"the coefficient of {brief(term)}")
    total = sympy.Integer(0)
    for value, rest in printing.leading_terms(f.block(l, s or None), in_phases):
        factor = rest / monomial
        if factor.free_symbols <= {small} and not factor.has(sympy.sin, sympy.cos):
            total += sign * factor * value
    if of_actions != 1:
        parts = [part.as_independent(*actions, as_Add=False) for part in sympy.Add.make_args(total.expand())]
        if not all(_is_monomial(power, actions) for _, power in parts):
            raise InputError(f"{brief(total)} is no sum of powers of the actions; leave them out of the term")
        total = sympy.Add(*(value for value, power in parts if power == of_actions))
    if space.domain.is_exact or total.free_symbols:
        return total
    return to_real(inputs.fraction(sympy.Rational(total), ""), space.domain.precision or 0)


def _is_monomial(product: "sympy.Expr | int", symbols: "Sequence[sympy.Expr]") -> bool:
    import sympy

    powers = sympy.sympify(product).as_powers_dict()
    return product == 1 or all(base in symbols and power.is_Rational for base, power in powers.items())


def _block_of(monomial: "sympy.Expr", space: PhaseSpace, in_phases: bool) -> tuple[int | None, int]:
    """The degree and the order of a monomial in the variables, or in actions and phases; else (None, 0)."""
    import sympy

    weights = {space.as_sympy(symbol): weight for symbol, weight in space.weights.items()}
    angles = list(space.sympy_variables[: space.angles])
    if in_phases:
        actions, phases = (list(map(sympy.Symbol, names)) for names in space.action_angle_names)
        weights = {p: 2 for p, weight in weights.items() if weight == 2} | dict.fromkeys(actions, 2)
        angles += phases
    powers = {base: power for base, power in monomial.as_powers_dict().items() if base != 1}
    order = powers.pop(space.sympy_small, sympy.Integer(0))
    if wave := next((base for base in powers if isinstance(base, sympy.sin | sympy.cos)), None):
        multiples = wave.args[0].expand().as_coefficients_dict()
        if powers.pop(wave) != 1 or not all(q in angles and k.is_Integer for q, k in multiples.items()):
            return None, 0
    degrees = [weights.get(base, sympy.nan) * power for base, power in powers.items()]
    is_term = all(sympy.S(n).is_Integer and n >= 0 for n in (*degrees, order))
    return (int(sum(degrees)), int(order)) if is_term else (None, 0)

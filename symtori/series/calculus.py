"""The steps of a normalization as users take them: bracket, Lie series and homological equation."""

from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import symengine as se

from symtori.core.argument_types import ResonancesLike
from symtori.core.resonances import checked_resonances
from symtori.errors import InputError
from symtori.series._derivative import derivative
from symtori.series._integrable import IntegrablePart, twists
from symtori.series._listing import term_with
from symtori.series._operands import for_brackets, in_common_space, with_actions_in_coefficients
from symtori.series._order import past_order
from symtori.series.algebra import round_off
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.lie import PAPER_STEPS, bracket, cut_lie_series, highest_degree, shifts_of
from symtori.series.algebra.space import check_cut
from symtori.series.algebra.truncation import NO_TAIL, Tail
from symtori.series.conversion.expressions import graded_like, read
from symtori.series.series import Series, checked_limits
from symtori.symbolic.expression import Expression, summands
from symtori.symbolic.substitution import expanded

if TYPE_CHECKING:
    import sympy

Operand: TypeAlias = "Series | sympy.Expr"


class Winding(NamedTuple):
    """A function that may wind with the angles: a series, plus a constant times each bare angle.

    `rates` has those constants, by the action that belongs to the angle.
    """

    periodic: Series
    rates: dict[Expression, Series]

    @classmethod
    def of(cls, value: Operand, name: str, like: Series) -> "Winding":
        """An argument in the variables of `like`."""
        if isinstance(value, Series):
            return cls(value, {})
        expression, space = read(value, name, like._space)
        (angles, _, actions, _), variables = space.symbols, sum(space.symbols, ())
        terms, rates = list(summands(expanded(expression))), {}
        for angle, action in zip(angles, actions, strict=True):
            if bare := [t for t in terms if t != 0 and (t / angle).free_symbols.isdisjoint(variables)]:
                terms = [t for t in terms if t not in bare]
                rates[action] = Series(graded_like(se.Add(*(t / angle for t in bare)), space, like._reach))
        periodic = se.Add(*terms) if rates else expression
        return cls(Series(graded_like(periodic, space, like._reach, checked=True)), rates)

    def bare_bracket(self, g: Series) -> Series:
        """The bracket of the bare angles alone with g, by {q, g} = dg/dp."""
        slopes = (rate * Series(derivative(g._graded, action)) for action, rate in self.rates.items())
        return sum(slopes, g * 0)


def _as_windings(**named: Operand) -> list[Winding]:
    """Each argument as a series and its bare angles. An expression is read in the variables of the other."""
    for name, operand in named.items():
        if not isinstance(operand, Series) and not hasattr(operand, "free_symbols"):
            raise InputError(f"{name} must be a Series or a SymPy expression, not {type(operand).__name__}")
    like = next((operand for operand in named.values() if isinstance(operand, Series)), None)
    if like is None:
        raise InputError(
            f"{' or '.join(named)} must be a Series, which tells the variables; see Series.from_sympy"
        )
    return [Winding.of(operand, name, like) for name, operand in named.items()]


def poisson_bracket(f: Operand, g: Operand) -> Series:
    """The Poisson bracket `{f, g}`, the sum over all pairs of `df/dq dg/dp - df/dp dg/dq`.

    An oscillator (x, px) is a pair like (q, p), so `{x, px} = 1`. Every term that is known is kept.

    Args:
        f: A series.
        g: A series in the same variables. One of the two may be an expression in the variables of the other,
            and may then hold bare angles.

    Returns:
        The bracket, in which the blocks (l, s) and (m, r) meet in (l + m - 2, s + r).

    Raises:
        InputError: The two have different variables, or one is exact and the other numerical.

    Example:
        >>> import sympy, symtori as st
        >>> x, px = sympy.symbols("x px")
        >>> H = st.Series.from_sympy(px**2 / 2 + x**4 / 4, oscillators=[(x, px)])
        >>> st.poisson_bracket(px, H)
        -x**3
    """
    left, right = _as_windings(f=f, g=g)
    f, g = left.periodic, right.periodic
    first, second = for_brackets(f._graded, g._graded, 1)
    with first.space.domain.working():
        result = Series(bracket(first, second), round_off.of_product(f._sizes, g._sizes, 2))
    return result + left.bare_bracket(g) - right.bare_bracket(f) if left.rates or right.rates else result


def lie_series(chi: Operand, f: Operand, degree: int | None = None, steps: int | None = None) -> Series:
    """The Lie series `f + {f, chi} + {{f, chi}, chi}/2 + ...`: the function f after the time-one flow of chi.

    Args:
        chi: The generating function. Each of its terms must change the degree or have an order of 1 or more,
            or the sum would never end.
        f: A series in the same variables. One of the two may be an expression in the variables of the other.
            A bare angle in f is no series, and is left out of the result: for q, that is the shift q - Q.
        degree: Blocks above this degree are dropped. The default is the degree that the series were built
            with, and never below that of f. If they have none and `steps` ends the sum, no degree is cut.
        steps: The same for the order. It is 12 for series that were built without one.

    Returns:
        The terms that are known and within these limits, with an O(...) for the others.
        `lie_series(-chi, ...)` undoes it, up to that order.

    Raises:
        InputError: The sum never ends, it needs terms of f that were cut, the variables differ, `steps` alone
            is given for series without orders, or `degree` or `steps` is above 200.

    Example:
        >>> import sympy, symtori as st
        >>> x, px = sympy.symbols("x px")
        >>> chi = st.Series.from_sympy(x**2 * px, oscillators=[(x, px)])
        >>> st.lie_series(chi, x, degree=4).to_sympy()
        x**4 + x**3 + x**2 + x
    """
    generator, start = _as_windings(chi=chi, f=f)
    chi, (degree, steps) = generator.periodic, checked_limits(degree, steps)
    if steps and degree is None and chi._space.names and not (chi._has_orders or start.periodic._has_orders):
        raise InputError(
            "steps counts the powers of a small parameter, and these series have none; give degree=, or name "
            "one with small= in Series.from_sympy"
        )
    if generator.rates:
        if chi:
            raise InputError(
                "chi has a bare angle beside other terms; take their Lie series one after the other"
            )
        # Such a flow only moves the actions.
        shifts = {action: chi._operand(action, "") - rate for action, rate in generator.rates.items()}
        start = start._replace(periodic=start.periodic.subs(shifts))
    result = after_flow(chi, start, degree, steps)
    if (0, 0) in result._graded.tail and start.periodic._graded.cut.known_degree is not None:
        raise past_order(start.periodic._graded, "the shift that chi makes", "degree")
    return result


def after_flow(chi: Series, f: Winding, degree: int | None, steps: int | None) -> Series:
    """The periodic part of exp(L) f. A bare angle has exp(L) Q - Q = g + L g/2! + ..., g = {Q, chi}."""
    if not f.rates:
        return _lie_series(chi, f.periodic, degree, steps)
    slope = f.bare_bracket(chi)
    periodic = f.periodic + slope * 0  # so that both sums have the same limits
    result = _lie_series(chi, periodic, degree, steps) + _lie_series(chi, slope, degree, steps, 2)
    # A shift is never a plain constant, which `subs` would take for the angle itself.
    cut = result._graded.cut
    corner = (0, (cut.steps or 0) + 1) if cut.degree is None or chi._has_orders else (cut.degree + 1, 0)
    return result._part(result._graded.with_tail(cut.tail or Tail.of([corner])))


def _lie_series(
    chi: Series, f: Series, degree: int | None, steps: int | None, first_divisor: int = 1
) -> Series:
    generator, start = in_common_space(chi._graded, f._graded)
    with start.space.domain.working():
        generator = _without_constant(generator)
        raises_degree = _checked_ending(generator)
        built_degree, built_steps = start.cut.joined(generator.cut).reach
        if degree is None and (raises_degree or built_degree is not None):
            degree = max([built_degree or 0, *(l for l, _ in start.blocks)])
        if steps is None:
            steps = max([PAPER_STEPS if built_steps is None else built_steps, *(s for _, s in start.blocks)])
        check_cut(highest_degree(start, generator, steps) if degree is None else degree, steps)
        generator, start = for_brackets(generator, start, steps + (degree or 0))
        result = cut_lie_series(start, generator, degree, steps, first_divisor)
    history = round_off.largest_sizes(
        [*f._sizes.items(), *round_off.of_product(f._sizes, chi._sizes, 2).items()]
    )
    return Series(result, {key: size for key, size in history.items() if key not in result.tail})


def _without_constant(chi: Graded) -> Graded:
    """A constant commutes with everything."""
    rows, _, values = chi.block(0, 0).terms()
    has_actions = chi.space.actions_in_coefficients and not all(map(chi.space.domain.is_constant, values))
    return chi if has_actions or chi.space.harmonics(rows).any() else chi.select(lambda key: key != (0, 0))


def _checked_ending(chi: Graded) -> bool:
    """Whether only a degree can end the Lie series of chi. Refuse a chi for which nothing does."""
    blocks = (chi.block(l, s).with_tail(NO_TAIL) for l, s in chi.blocks if not s)
    changes = [(m, block) for block in blocks for m, _ in shifts_of(block)]
    lowering = [block for m, block in changes if m <= 0]
    raises_degree = any(m >= 0 for m, _ in changes)
    if lowering and raises_degree:
        raise InputError(
            f"chi has the term {term_with(lowering[-1], chi)} of order 0, so its Lie series never ends: some "
            "brackets raise no degree and no order. Give chi an order, with small= in Series.from_sympy"
        )
    return raises_degree


def solve_homological(Z: Operand, f: Operand, resonances: ResonancesLike = ()) -> tuple[Series, Series]:
    """Solve `{Z, chi} + f = rest` for chi, where rest is the average of f. The normal forms use this solver.

    A divisor that is small enough to spoil chi gives a `ConvergenceWarning`. One that holds a symbol is
    taken as not zero.

    Args:
        Z: A function of the actions p, plus `a*x**2 + b*px**2` for each oscillator. If it is exact, its
            frequencies stand in the denominators as functions of the actions. Where they depend on an
            oscillator's amplitude, or Z is numerical, chi is expanded to the degree that f was built with.
        f: A series in the same variables. One of the two may be an expression in the variables of the other.
        resonances: Integer vectors, with an entry for each angle and then for each oscillator. The terms
            along them stay in rest.

    Returns:
        (chi, rest), where rest is the average of f along the flow of Z, with the resonant terms. Each term of
        chi has the order of the term that it removes, and chi is exact as it stands.

    Raises:
        InputError: Z is not of that form, or the variables differ.
        NotEllipticError: The terms of an oscillator in Z do not oscillate.
        ResonanceError: A divisor vanishes under a term that does not.

    Example:
        >>> import sympy, symtori as st
        >>> x, px, omega = sympy.symbols("x px omega")
        >>> Z = st.Series.from_sympy(omega * (x**2 + px**2) / 2, oscillators=[(x, px)])
        >>> st.solve_homological(Z, x**2)
        (-px*x/(2*omega), x**2/2 + px**2/2)
        >>> q, J = sympy.symbols("q J")
        >>> st.solve_homological(st.Series.from_sympy(J**2 / 2, angles=[(q, J)]), sympy.cos(q))
        (sin(q)/J, 0)
    """
    (Z, bare), (f, also_bare) = _as_windings(Z=Z, f=f)
    if bare or also_bare:
        raise InputError("Z and f must be periodic in the angles, and one has a bare angle")
    integrable, perturbation = in_common_space(Z._graded, f._graded)
    if twists(integrable):
        with suppress(InputError):  # a series that was cut in its actions stays a Taylor series in them
            integrable, perturbation = map(with_actions_in_coefficients, (integrable, perturbation))
    integrable, perturbation = for_brackets(integrable, perturbation, (perturbation.cut.reach[0] or 0) + 1)
    vectors = checked_resonances(resonances, len(integrable.space.modes))
    with integrable.space.domain.working():
        part = IntegrablePart(integrable)
        if term := part.stray_term():
            raise InputError(
                f"Z is not diagonal: beside functions of the actions, and a*x**2 + b*px**2 for each "
                f"oscillator, it has the term {term}. Move that to f"
            )
        chi, rest = part.solve(perturbation.moved(part.space), vectors, perturbation.cut.reach[0])
    return Series(chi), Series(rest, f._sizes)

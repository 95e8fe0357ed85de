"""`normalize`: the whole Lie transform of a Hamiltonian, order by order, and its result.

This is the method of Hori (1966, "Theory of general perturbations with unspecified canonical variables") and
Deprit (1969, "Canonical transformations depending on a small parameter"). The transformation is a product of
Lie series, one for each order, as in Dragt and Finn (1976, "Lie series and invariant functions for analytic
symplectic maps").
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from symtori.core.argument_types import ExpressionLike, ResonancesLike
from symtori.core.progress import progress_bar
from symtori.core.resonances import IntegerVector, checked_resonances
from symtori.core.results import Summary
from symtori.core.typesetting import Typeset
from symtori.errors import InputError
from symtori.series import printing
from symtori.series._integrable import IntegrablePart, twists
from symtori.series._operands import in_common_space, with_actions_in_coefficients
from symtori.series._order import past_order
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.homological import frequencies_of
from symtori.series.algebra.lie import cut_lie_series, shifts_of
from symtori.series.algebra.space import check_cut
from symtori.series.algebra.truncation import NO_TAIL, Cut, Key, Tail
from symtori.series.calculus import Winding, after_flow
from symtori.series.series import Series, checked_limits

if TYPE_CHECKING:
    import sympy


@dataclass(frozen=True, eq=False, repr=False)
class LieTransform(Typeset):
    """A Hamiltonian in normal form, with the maps to it and back: the result of `normalize`.

    The new variables have the symbols of the old ones.

    Attributes:
        normal_form: H in the new variables, a `Series` that ends in its O(...).
        generators: A `Series` for each order from 1. Their Lie series, first to last, take H to
            `normal_form`. If terms of order 0 had to go, one for each degree from 3 comes before them.
        resonances: The integer vectors along which terms stayed.

    Example:
        >>> import sympy, symtori as st
        >>> q, J, eps = sympy.symbols("q J epsilon")
        >>> H = st.Series.from_sympy(J**2 / 2 + eps * sympy.cos(q), angles=[(q, J)], small=eps)
        >>> st.normalize(H, steps=1).transform(J)
        J - epsilon*cos(q)/J + O(epsilon**2)
    """

    normal_form: Series
    generators: tuple[Series, ...]
    resonances: tuple[IntegerVector, ...]
    # No terms, and the tail of the generating functions that a longer run would add.
    _further: Series

    @cached_property
    def divisors(self) -> "tuple[sympy.Expr, ...]":
        """The combinations of frequencies that hold a symbol or an action, and were assumed not to vanish."""
        with self.normal_form._space.domain.working():
            return self._integrable.divisors(chi._graded for chi in self.generators)

    def transform(self, f: "ExpressionLike | Series") -> Series:
        """A function `f` of the old variables, written in the new ones. For a bare angle it is q - Q."""
        return self._mapped(f, self.generators)

    def inverse(self, f: "ExpressionLike | Series") -> Series:
        """A function `f` of the new variables, written in the old ones. For a bare angle it is Q - q."""
        return self._mapped(f, (-chi for chi in reversed(self.generators)))

    def to_sympy(self) -> "sympy.Expr":
        """The normal form in actions and angles. An oscillator's action is that of its terms in H."""
        with self.normal_form._space.domain.working():
            return self._integrable.in_actions(self.normal_form._graded)

    @cached_property
    def _integrable(self) -> IntegrablePart:
        Z = _quadratic_part(self.normal_form._graded)
        return IntegrablePart(Z.moved(Z.space.for_brackets(1)))

    def _mapped(self, f: "ExpressionLike | Series", generators: Iterable[Series]) -> Series:
        """The function f after some flows, without the terms that a longer run would change."""
        start = Winding.of(f, "f", self._further)
        g, further = in_common_space(start.periodic._graded, self._further._graded)
        # A bare angle acts on chi as the derivative by its action does.
        loss = 0 if g.space.actions_in_coefficients else 2
        with g.space.domain.working():
            shifts = shifts_of(g) | {(-loss, s) for rate in start.rates.values() for _, s in rate.blocks()}
        if not shifts:
            return start.periodic
        lacks, degree = further.tail.shifted(shifts), self.normal_form._graded.cut.degree
        top = None if degree is None else max(lacks.corners[0][0] - 1, 0)
        steps = None if further.cut.steps is None else lacks.corners[-1][1] - 1
        result = start.periodic._part(g.with_cut(Cut(top, steps)).with_tail(g.tail + lacks))
        for chi in generators:
            result = after_flow(chi, start._replace(periodic=result), top, steps)
        if degree is not None:  # the higher degrees served only to get the lower ones right
            degree = max(degree + min(shifts, key=lambda shift: shift[::-1])[0], 0)
        return result._part(_up_to(result._graded, degree, steps))

    def _summary(self) -> Summary:
        rows: list[tuple[str, object]] = [("generating functions", len(self.generators))]
        if self.resonances:
            rows.append(("resonances", ", ".join(map(str, self.resonances))))
        return "Normal form by Lie series", rows + printing.assumptions(
            self.normal_form._space, self.divisors
        )

    def _formulas(self, is_whole: bool) -> Summary:
        title, rows = self._summary()
        return title, [*rows, ("K", printing.formula(self.normal_form._graded, is_whole))]

    def __repr__(self) -> str:
        # A row of a summary is cut short, and the form must show its O(...).
        return f"{super().__repr__()}\nK = {self.normal_form}"


def _quadratic_part(H: Graded) -> Graded:
    """The terms that set the frequencies."""
    return H.select(lambda key: key[0] <= 2 and not key[1])


def _up_to(f: Graded, degree: int | None, steps: int | None) -> Graded:
    above = NO_TAIL if degree is None else Tail.of([(degree + 1, 0)])
    return f.with_cut(Cut(degree, steps)).with_tail(f.tail + above)


def _tail_for(H: Graded, degree: int | None, steps: int | None) -> Tail:
    """The tail of H, and all the blocks that cannot reach `degree` and `steps`.

    A perturbation of low degree brings higher degrees down, so low orders are needed beyond `degree`.
    """
    shifts = [(m, r) for m, r in shifts_of(H.with_tail(NO_TAIL)) if r]
    corners = [] if steps is None else [(0, steps + 1)]
    if degree is not None:
        fall = max([Fraction(0), *(Fraction(-m, r) for m, r in shifts)])
        corners += [
            (degree + 1 + math.floor(fall * left), (steps or 0) - left) for left in range((steps or 0) + 1)
        ]
    return H.tail.spread(shifts) + Tail.of(corners)


def _normalized(
    H: Graded, part: IntegrablePart, resonances: tuple[IntegerVector, ...], progress: bool | None
) -> tuple[Graded, list[Graded]]:
    """H in normal form as far as its cut, and the generating functions. `part` has its frequencies."""
    (top, steps, _), generators = H.cut, []

    def remove(H: Graded, part: IntegrablePart, l: int | None, s: int) -> Graded:
        """Normalize the terms of order s, or only those of degree l among them."""

        def is_due(key: Key) -> bool:
            return key[1] == s and l in (None, key[0])

        known = min((m - 1 for m, r in H.tail.corners if r <= s), default=None)
        chi, rest = part.solve(H.select(is_due), resonances, known if l is None else l)
        generators.append(chi)
        H = cut_lie_series(H, chi, top, steps or 0)
        # These blocks have become `rest`, but for their round-off.
        kept = H.select(lambda key: not is_due(key))
        return Graded(H.space, kept.blocks | rest.blocks, H.cut).with_tail(H.tail)

    with progress_bar(progress, "degrees", range(3, (top or 0) + 1)) as degrees:
        for l in degrees:
            H = remove(H, part, l, 0)
    if steps is not None and not any(generators):
        generators.clear()
    part = IntegrablePart(H.select(lambda key: not key[1]))
    with progress_bar(progress, "orders", range(1, (steps or 0) + 1)) as orders:
        for s in orders:
            H = remove(H.moved(part.space), part, None, s)
    return H, generators


def _checked_request(H: Series, degree: int | None, steps: int | None) -> tuple[int | None, int | None]:
    """The degree and the order to reach. The order is None for a series without orders."""
    f = H._graded
    for name, asked, known in (("degree", degree, f.cut.known_degree), ("steps", steps, f.cut.known_steps)):
        if asked is not None and known is not None and asked > known:
            raise past_order(f, f"{name} = {asked}", name)
    if steps and not H._has_orders:
        raise InputError("steps counts the powers of a small parameter; name it with small= in from_sympy")
    if steps is None:
        limits = f.cut.known_steps, f.cut.steps, max([0, *(s for _, s in f.blocks)])
        steps = next(limit for limit in limits if limit is not None)
    check_cut(degree, steps)
    degree = f.cut.known_degree if degree is None else degree
    if degree is not None and degree < 2:
        raise InputError(f"the frequencies need H through degree 2, and the degree is {degree}")
    return degree, steps if H._has_orders else None


def normalize(
    H: Series,
    degree: int | None = None,
    steps: int | None = None,
    resonances: ResonancesLike = (),
    *,
    progress: bool | None = None,
) -> LieTransform:
    """Remove the angles from a Hamiltonian, order by order, by the Lie transform of Hori and Deprit.

    The terms of order 0 up to degree 2 must be integrable: a function of the actions p, and
    `a*x**2 + b*px**2` for each oscillator. All else is small, by its order or by its degree. An exact H keeps
    frequencies that depend on the actions as functions. It is expanded about p = 0 instead if it has a degree
    to reach, or no `small`, and no frequency vanishes there.

    Args:
        H: A `Series`.
        degree: The highest degree to reach. By default it is as far as H is known. An exact H is then not
            cut if `steps` ends the work, and else at the degree that it has or was built with.
        steps: The highest order to reach. By default it is as far as H is known, or was built, or has terms.
        resonances: Integer vectors, with an entry for each angle and then for each oscillator. Terms along
            them stay in the normal form.
        progress: Force the progress bar on or off.

    Returns:
        A `LieTransform`.

    Raises:
        InputError: A term of the perturbation has no small part, or H is not known so far.
        NotEllipticError: The terms of an oscillator do not oscillate.
        ResonanceError: A divisor vanishes. The message names a term over it, and the `resonances` to pass.

    Example:
        >>> import sympy, symtori as st
        >>> q, J, eps = sympy.symbols("q J epsilon")
        >>> H = st.Series.from_sympy(J**2 / 2 + eps * sympy.cos(q), angles=[(q, J)], small=eps)
        >>> st.normalize(H, steps=4).normal_form
        J**2/2 + epsilon**2/(4*J**2) + 5*epsilon**4/(64*J**6) + O(epsilon**5)
    """
    if not isinstance(H, Series):
        raise InputError(f"H must be a Series, not {type(H).__name__}; see Series.from_sympy")
    f, vectors = H._graded, checked_resonances(resonances, len(H._space.modes))
    degree, steps = _checked_request(H, *checked_limits(degree, steps))
    Z = f.select(lambda key: not key[1])
    if twists(Z) and (
        (degree is None and f.space.small) or not all(frequencies_of(Z.block(2))[: f.space.angles])
    ):
        f = with_actions_in_coefficients(f)
    f = f.moved(f.space.for_brackets((steps or 0) + (degree or 0) + 2))
    with f.space.domain.working():
        part = IntegrablePart(_quadratic_part(f))
        if term := part.stray_term():
            raise InputError(
                f"the term {term} has no small part, and is no function of the actions or a*x**2 + b*px**2. "
                "Give it a small parameter, and name that with small= in Series.from_sympy"
            )
        if f.space.actions_in_coefficients and not f.space.oscillators:
            degree = None
        elif degree is None and (
            steps is None or part.raises_degrees or any(l > 2 for l, s in f.blocks if not s)
        ):
            degree = max([2, f.cut.degree or 0, *(l for l, _ in f.blocks)])
        tail = _tail_for(f, degree, steps)
        top = None if degree is None else tail.corners[0][0] - 1
        start = f.moved(part.space).with_cut(Cut(top, steps)).with_tail(tail)
        K, generators = _normalized(start, part, vectors, progress)
    return LieTransform(
        Series(_up_to(K, degree, steps)),
        tuple(Series(chi.moved(K.space).with_cut(Cut(top, steps))) for chi in generators),
        vectors,
        Series(Graded(K.space, {}, Cut(top, steps, K.tail))),
    )

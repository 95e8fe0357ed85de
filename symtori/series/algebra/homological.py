"""The homological equation, for tori, for Birkhoff normal forms and for users alike.

In the stored variables the equation is diagonal: each term is divided by k.nu, where k is its wave vector and
nu holds the frequencies. This module also tells the divisors that vanish, and the small ones.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symtori.core.resonances import IntegerVector, combination, mode_names, primitive
from symtori.core.warning import warn
from symtori.errors import ResonanceError
from symtori.numbers.arrays import distinct_rows, matmul
from symtori.numbers.formatting import show
from symtori.series.algebra.averages import index_pairs, wave_classes
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms
from symtori.series.domains.protocol import Domain

if TYPE_CHECKING:
    import sympy

# The coefficients of a block gather a few more bits of error than the frequencies have.
_SUM_BITS = 8
# A divisor of order n is small if it blows chi up by 10 ** n, with n held in this range. The amplitudes that
# the form serves then shrink tenfold or more, and such a divisor seldom turns up by chance at that order.
_SMALL_ORDERS = 4, 9
_MOST_CLOSE_PAIRS = 200_000


class SmallDivisor(NamedTuple):
    """A wave vector whose divisor makes chi 2 ** `gain` times as large as the frequencies alone would."""

    gain: float
    vector: IntegerVector


class HomologicalSolution(NamedTuple):
    """The generating function of the terms that can be removed, and the resonances of the others.

    The resonance of the lowest order comes first.
    """

    chi: Graded
    resonances: list[IntegerVector]
    small_divisors: list[SmallDivisor]


def solve_nonresonant(
    space: PhaseSpace, terms: Terms, frequencies: np.ndarray, order: int, stays: np.ndarray | None = None
) -> HomologicalSolution:
    """The chi of the given order with {Z, chi} + terms = 0, where Z = nu . actions.

    Sections 3.1 to 3.3 and 6 of the paper. With theta = (q, phi) and nu = (omega, Omega), a term c
    cos(k.theta) + d sin(k.theta) gives chi the term (c sin(k.theta) - d cos(k.theta)) / k.nu. The paper
    writes the bracket the other way round, and so has the opposite sign.

    The terms have one degree. The ones that the mask `stays` selects are left out, and so are the ones whose
    divisor k.nu vanishes within the arithmetic or within the rounding of the user's floats. Such a k is
    listed as a resonance, unless its coefficients vanish in the same sense beside the largest of `terms`.
    """
    domain, unwanted = space.domain, terms if stays is None else terms.take(~stays)
    if not len(unwanted.values):
        return HomologicalSolution(Graded(space, {}), [], [])
    waves, where = distinct_rows(space.wave_vectors(unwanted.exponents))
    divisors = matmul(waves.astype(frequencies.dtype), frequencies[:, None])[:, 0]
    lost = _lost_bits(space, waves, frequencies, divisors)
    good_bits = min(domain.trusted_bits, -np.log2(space.rounding) if space.rounding else np.inf)
    vanishing, resonances = lost >= good_bits, set()
    if vanishing.any():
        real = vanishing[where] & ~_negligible(domain, unwanted, terms, good_bits - _SUM_BITS)
        resonances = set(map(primitive, waves[np.unique(where[real])].tolist()))
        unwanted, where = unwanted.take(~vanishing[where]), where[~vanishing[where]]
        divisors[vanishing], lost[vanishing] = domain.array([1])[0], 0
    quotients = unwanted._replace(values=unwanted.values * (1 / divisors)[where])
    return HomologicalSolution(
        Graded.of(space, quotients.turned(-1), order),
        sorted(resonances, key=lambda k: (sum(map(abs, k)), k)),
        _small_divisors(space, quotients, lost[where]),
    )


def may_have_small_divisor(
    space: PhaseSpace,
    frequencies: np.ndarray,
    resonances: Sequence[IntegerVector],
    degrees: range,
    harmonics: int,
) -> bool:
    """False if no term of these degrees, whatever its coefficient, could end in an error or a warning.

    The search meets in the middle. Each wave vector is the difference of two of half its length, so only the
    short ones are listed, and a small divisor shows as two close values of k.nu among them.
    """
    nu = frequencies.astype(float)
    k, phases = (
        _integer_vectors(space.angles, (harmonics + 1) // 2),
        _integer_vectors(space.oscillators, degrees.stop // 2),
    )
    waves = np.hstack([np.repeat(k, len(phases), axis=0), np.tile(phases, (len(k), 1))])
    waves = waves[(waves @ nu).argsort()]

    def small(orders: np.ndarray | int) -> np.ndarray:
        return 2 * np.maximum(0.1 ** np.clip(np.maximum(orders, degrees[0]), *_SMALL_ORDERS), space.rounding)

    values, width = waves @ nu, 2 * small(0) * (np.abs(waves) @ np.abs(nu)).max()
    starts, stops = np.arange(len(waves)) + 1, values.searchsorted(values + width, "right")
    if not np.isfinite(width) or (stops - starts).sum() > _MOST_CLOSE_PAIRS:
        return True
    close = np.subtract(*(waves[side] for side in index_pairs(starts, stops)))
    close = close[wave_classes(close, resonances) != 0]
    return bool((np.abs(close @ nu) <= small(np.abs(close).sum(axis=1)) * (np.abs(close) @ np.abs(nu))).any())


def _integer_vectors(count: int, radius: int) -> np.ndarray:
    """The integer vectors k with `count` entries and |k| up to `radius`."""
    rows, moves = np.zeros((1, count), dtype=int), np.eye(count, dtype=int)
    for _ in range(radius if count else 0):
        rows = distinct_rows(np.vstack([rows, *(rows + move for move in (*moves, *-moves))]))[0]
    return rows


def frequencies_of(Z: Graded) -> np.ndarray:
    """The factor of each action among some terms of degree 2."""
    space, terms = Z.space, Z.terms()
    frequencies = space.domain.array([0] * len(space.modes))
    diagonal = terms.take(~terms.imaginary & ~space.wave_vectors(terms.exponents).any(axis=1))
    for pair, value in zip(diagonal.exponents.argmax(axis=1), diagonal.values, strict=True):
        frequencies[pair] += value / space.scales[pair]
    return frequencies


def symbolic_divisors(
    Z: Graded, generators: Iterable[Graded], frequencies: np.ndarray | None = None
) -> "tuple[sympy.Expr, ...]":
    """The divisors k.nu of some generating functions that hold a symbol, for each primitive k.

    The `frequencies` are by default those of the diagonal Z.
    """
    space = Z.space
    if not space.domain.is_exact:
        return ()
    frequencies = frequencies_of(Z) if frequencies is None else frequencies
    if all(map(space.domain.is_constant, frequencies)):
        return ()
    waves = (
        distinct_rows(space.wave_vectors(chi.terms().exponents))[0].tolist() for chi in generators if chi
    )
    vectors = sorted(
        {primitive(k) for rows in waves for k in rows},
        key=lambda k: (sum(map(abs, k)), [-abs(n) for n in k], k),
    )
    divisors = (np.array(vector, dtype=object) @ frequencies for vector in vectors)
    return tuple(dict.fromkeys(space.domain.export(d) for d in divisors if not space.domain.is_constant(d)))


def _lost_bits(
    space: PhaseSpace, waves: np.ndarray, frequencies: np.ndarray, divisors: np.ndarray
) -> np.ndarray:
    """How many bits cancel in each divisor: all if it is zero, and none if that depends on symbols."""
    domain = space.domain
    sizes, is_zero = domain.magnitudes(frequencies), domain.log_sizes(divisors) == -np.inf
    with np.errstate(divide="ignore", invalid="ignore"):
        summands = np.where(waves != 0, np.log2(np.abs(waves)) + sizes, -np.inf)
        if not np.isnan(sizes).any():
            lost = np.logaddexp2.reduce(summands, axis=1) - domain.magnitudes(divisors)
        elif space.rounding:
            # Floats times one symbol can cancel too. Then a divisor over one of its frequencies is a number.
            units = frequencies[(waves * (sizes != -np.inf) != 0).argmax(axis=1)]
            lost = np.zeros(len(waves))
            lost[~is_zero] = -domain.magnitudes(divisors[~is_zero] / units[~is_zero])
        else:
            lost = np.zeros(len(waves))
    return np.where(is_zero, np.inf, np.where(np.isnan(lost), 0, lost))


def _negligible(domain: Domain, unwanted: Terms, beside: Terms, bits: float) -> np.ndarray:
    """Which coefficients hold no symbol and lie `bits` bits below the largest of `beside`."""
    if bits == np.inf:
        return domain.log_sizes(unwanted.values) == -np.inf
    largest = np.fmax.reduce(domain.magnitudes(beside.values))
    return domain.magnitudes(unwanted.values) <= largest - bits


def _small_divisors(space: PhaseSpace, quotients: Terms, lost: np.ndarray) -> list[SmallDivisor]:
    """The worst small divisor, if there is one. `lost` has the bits that cancel in each term's divisor."""
    if not (lost > _SMALL_ORDERS[0] * np.log2(10)).any():
        return []
    waves = space.wave_vectors(quotients.exponents)
    orders = np.maximum(np.abs(waves).sum(axis=1), space.degrees(quotients.exponents)).clip(*_SMALL_ORDERS)
    sizes = space.domain.magnitudes(quotients.values)
    gains = np.where(np.isnan(sizes), lost, sizes - np.fmax.reduce(sizes - lost))
    worst = int(np.argmax(gains - orders * np.log2(10)))
    is_small = gains[worst] > orders[worst] * np.log2(10)
    return [SmallDivisor(float(gains[worst]), primitive(waves[worst].tolist()))] if is_small else []


def _divisor_text(space: PhaseSpace, vector: IntegerVector, frequencies: np.ndarray) -> tuple[str, float]:
    """The text "k.nu = value", and the value as users get it."""
    divisor = space.domain.export(sum(k * nu for k, nu in zip(vector, frequencies, strict=True)))
    shown = divisor.evalf(3) if space.domain.is_exact else divisor  # type: ignore[union-attr]
    return f"{combination(vector, mode_names('nu', space.modes))} = {show(shown, 3)}", divisor


def resonance_error(
    space: PhaseSpace,
    vector: IntegerVector,
    frequencies: np.ndarray,
    advice: str,
    term: str = "a term that does not vanish",
) -> ResonanceError:
    """The error for a divisor that vanishes under `term`. Its message ends with `advice`."""
    relation, divisor = _divisor_text(space, vector, frequencies)
    if space.rounding and divisor != 0:
        relation += " (zero within the rounding of the floats)"
    return ResonanceError(
        f"the modes are in the resonance {vector}: {relation}, under {term}. {advice}", vector, divisor
    )


def warn_of_small_divisors(
    space: PhaseSpace,
    found: Iterable[SmallDivisor],
    frequencies: np.ndarray,
    resonances: Sequence[IntegerVector] | None,
) -> None:
    """Warn of the worst small divisor. `resonances` are the caller's, and None if it can give none."""
    if worst := max(found, default=None):
        advice = (
            "" if resonances is None else f" To keep its terms pass resonances={[*resonances, worst.vector]}."
        )
        warn(
            f"the modes are near the resonance {worst.vector}: the small divisor "
            f"{_divisor_text(space, worst.vector, frequencies)[0]} makes a generating function about "
            f"1e{round(worst.gain / np.log2(10))} times as large, so the result holds only at far smaller "
            f"amplitudes than it seems to.{advice}"
        )

"""The average of a Poisson bracket, computed without the bracket.

Two terms contribute to the average only if their wave vectors add up to zero, or to a resonance. Such pairs
are few, and are found by sorting.
"""

from collections.abc import Sequence

import numpy as np

from symtori.core.resonances import IntegerVector, conserved
from symtori.numbers.arrays import row_hashes
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.lie import bracket
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.terms import Terms, joined, leading_signs
from symtori.series.domains.protocol import Limits

# A pair of terms costs here about so many times what it does in a whole bracket, and takes memory too.
_COST_OF_A_PAIR = 30
_MOST_PAIRS = 500_000


def wave_classes(waves: np.ndarray, resonances: Sequence[IntegerVector]) -> np.ndarray:
    """A hash of each wave vector, modulo the resonances. Hashes add as the vectors do, and 0 is resonant."""
    count = waves.shape[1]
    basis = np.array(conserved(resonances, count), dtype=object).reshape(-1, count)
    weights = row_hashes(count)[: len(basis)].astype(object) @ basis % 2**64 if len(basis) else [0] * count
    return waves @ np.array(weights, dtype=np.uint64).view(np.int64)


class AveragedBrackets:
    """The map from f to the average of {f, chi}, for one numerical chi of order 0 that has no average."""

    def __init__(self, chi: Graded, resonances: Sequence[IntegerVector], limits: Limits) -> None:
        self._chi, self._resonances, self._limits, space = chi, resonances, limits, chi.space
        terms = chi.terms()
        # The other half of chi gives the complex conjugate.
        self._half = half = terms.take(leading_signs(space.wave_vectors(terms.exponents)) > 0)
        self._classes = wave_classes(space.wave_vectors(half.exponents), resonances)
        self._weights = 1 / space.domain.array(space.scales)
        self._size = sum(space.domain.log_sizes(values).max() for values in (half.values, self._weights))

    def __call__(self, f: Graded) -> tuple[Graded, float]:
        """The average for an f of one block, and about log2 of the largest term of the whole bracket."""
        space, terms = f.space, f.terms()
        largest = space.domain.log_sizes(terms.values).max() + self._size + np.log2(max(f.blocks)[0])
        classes = wave_classes(space.wave_vectors(terms.exponents), self._resonances)
        order = classes.argsort()
        starts, stops = (classes[order].searchsorted(-self._classes, side) for side in ("left", "right"))
        if (stops - starts).sum() > min(len(classes) * len(starts) / _COST_OF_A_PAIR, _MOST_PAIRS):
            return bracket(f, self._chi, self._limits).averaged(self._resonances), largest
        of_chi, of_f = index_pairs(starts, stops)
        half = _brackets_of_pairs(space, terms.take(order[of_f]), self._half.take(of_chi), self._weights)
        if self._limits.harmonics is not None:
            half = half.take(space.harmonics(half.exponents) <= self._limits.harmonics)
        return Graded.of(space, joined([half, space.conjugate(half)]).grouped()[0]), largest


def index_pairs(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All (i, j) with starts[i] <= j < stops[i]."""
    counts = stops - starts
    first = np.repeat(np.arange(len(counts)), counts)
    return first, np.arange(len(first)) + (stops - counts.cumsum())[first]


def _brackets_of_pairs(space: PhaseSpace, f: Terms, g: Terms, weights: np.ndarray) -> Terms:
    """The sum over i of the bracket of the i-th terms of f and g, by the formula of `Ring.bracket`."""
    (m, a, b, k), (other_m, other_a, other_b, other_k) = space.split(f.exponents), space.split(g.exponents)
    factors = np.hstack([k * other_m - m * other_k, a * other_b - b * other_a])
    lowered = space.action_monomials(np.eye(len(weights), dtype=int))
    exponents, quarters = f.exponents + g.exponents, 1 + f.imaginary.astype(int) + g.imaginary
    monomials = np.unique(exponents @ row_hashes(exponents.shape[1]), return_inverse=True)[1]
    _, first, where = np.unique(4 * monomials + quarters, return_index=True, return_inverse=True)
    products, parts = f.values * g.values, [space.no_terms()]
    for pair, weight in enumerate(weights):
        used = np.flatnonzero(factors[:, pair])
        sums = np.zeros(len(first), dtype=products.dtype)
        np.add.at(sums, where[used], products[used] * factors[used, pair].astype(products.dtype))
        met = np.unique(where[used])
        rows = exponents[first[met]] - lowered[pair]
        parts.append(Terms(rows, np.zeros(len(met), bool), sums[met] * weight).turned(quarters[first[met]]))
    return joined(parts).grouped()[0]

"""The Birkhoff-Gustavson normalization with Lie series, degree by degree (section 6 of the paper).

`BirkhoffSteps` is the whole algorithm. `AveragingSteps` is a shortcut that gives the normal form alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symtori.core.progress import progress_bar
from symtori.core.resonances import IntegerVector, in_span, independent
from symtori.errors import InputError
from symtori.numbers.arrays import all_finite
from symtori.numbers.precision import DOUBLE
from symtori.series.algebra.averages import AveragedBrackets
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.homological import SmallDivisor, resonance_error, solve_nonresonant
from symtori.series.algebra.lie import transformed
from symtori.series.algebra.truncation import Cut
from symtori.series.domains.protocol import Limits


class BirkhoffPass(NamedTuple):
    """What a pass of the normalization gives.

    `spread` is the most bits by which a term of the normal form lies below the largest of its degree.
    """

    hamiltonian: Graded
    generators: list[Graded]
    spread: float
    small_divisors: list[SmallDivisor]


@dataclass
class BirkhoffSteps:
    """Normalizes a Hamiltonian with one block for each degree, up to degree `top` and |k| = `harmonics`."""

    top: int
    harmonics: int | None
    resonances: Sequence[IntegerVector]
    progress: bool | None
    # For a degree whose block is not computed whole, log2 of the largest term that it would have.
    _largest: dict[int, float] = field(default_factory=dict, init=False)

    def normalize(self, hamiltonian: Graded, frequencies: np.ndarray, degree: int) -> BirkhoffPass:
        """H in normal form through `degree`, and the generating function of each degree from 3.

        Section 6: for the terms f of degree r + 2, {nu.I, chi} + f = Z_r, and H becomes exp(L_chi) H. Z_r is
        the average of f over all angles, with the terms along `resonances`.
        """
        space, generators, spread = hamiltonian.space, [], 0.0
        vectors, undeclared, small_divisors = list(self.resonances), list[IntegerVector](), []
        with progress_bar(self.progress, "Birkhoff", range(3, degree + 1)) as degrees:
            for l in degrees:
                terms = hamiltonian.block(l).terms()
                if space.domain.precision == DOUBLE and not all_finite(terms.values):
                    raise InputError(f"the terms of degree {l} overflow double precision; use precision=128")
                waves = space.wave_vectors(terms.exponents)
                while True:
                    stays = in_span(waves, vectors)
                    chi, found, small = solve_nonresonant(space, terms, frequencies, 0, stays)
                    if not found:
                        break
                    # The work goes on, so that the error can name all the resonances that it takes.
                    undeclared, vectors = undeclared + found, independent(vectors + found)
                if undeclared and len(vectors) >= len(frequencies) - 1:
                    break
                generators.append(chi.with_cut(Cut(degree)))
                small_divisors += small
                sizes = np.append(space.domain.log_sizes(terms.values), self._largest.get(l, -np.inf))
                stays &= (sizes > space.domain.noise(sizes))[:-1]
                spread = max(spread, sizes.max() - sizes[:-1][stays].min()) if stays.any() else spread
                hamiltonian = self._apply(hamiltonian, chi, l, Graded.of(space, terms.take(stays)))
        if undeclared:
            advice = f"For the resonant normal form pass resonances={vectors}."
            raise resonance_error(space, undeclared[0], frequencies, advice)
        return BirkhoffPass(hamiltonian, generators, spread, small_divisors)

    def remainder(self, hamiltonian: Graded, normal_form: Graded, generators: Sequence[Graded]) -> Graded:
        """Section 6: the remainder R in H = Z_0 + ... + Z_r + R, from generating functions that are known."""
        with progress_bar(self.progress, "remainder", generators) as bar:
            for l, chi in enumerate(bar, 3):
                hamiltonian = self._apply(hamiltonian, chi, l, normal_form.block(l))
        return hamiltonian.select(lambda key: key[0] > len(generators) + 2)

    def _apply(self, hamiltonian: Graded, chi: Graded, l: int, normal_part: Graded) -> Graded:
        """exp(L_chi) H for a chi of degree l. Lower degrees stay, and degree l becomes `normal_part`."""
        below = hamiltonian.select(lambda key: key[0] < l)
        # Brackets cache tables on chi that are many times its size, so they get a copy that is not kept.
        above = self._above(hamiltonian, chi if chi.space.domain.is_exact else chi.scaled(1), l)
        return Graded(chi.space, below.blocks | normal_part.blocks | above.blocks, Cut(self.top))

    def _above(self, hamiltonian: Graded, chi: Graded, l: int) -> Graded:
        """exp(L_chi) H above the degree l of chi."""
        return self._transformed(hamiltonian, chi, range(l + 1, self.top + 1))

    def _transformed(self, f: Graded, chi: Graded, degrees: Sequence[int], first_divisor: int = 1) -> Graded:
        return transformed(f, chi, {(d, 0): Limits(self.harmonics) for d in degrees}, first_divisor)


class AveragingSteps(BirkhoffSteps):
    """Finds the normal form without the generating functions above degree top / 2 + 1, which come out as 0.

    Up to `top`, such a chi acts only by one bracket with the normal form, and that bracket has no average.
    So a block is needed whole only while a later chi can take it to `top`. After that its average is enough.
    """

    def _above(self, hamiltonian: Graded, chi: Graded, l: int) -> Graded:
        # Without resonances, only even degrees have an average.
        degrees = [d for d in range(l + 1, self.top + 1) if self.resonances or d % 2 == 0]
        last_whole = max(degrees, default=0) - (l - 1)
        result = self._transformed(hamiltonian, chi, range(l + 1, last_whole + 1))
        brackets = AveragedBrackets(chi, self.resonances, Limits(self.harmonics)) if chi else None
        for d in (d for d in degrees if d > last_whole):
            block = hamiltonian.block(d)
            if d not in self._largest:
                terms = block.terms()
                self._largest[d] = block.space.domain.log_sizes(terms.values).max(initial=-np.inf)
                stays = in_span(block.space.wave_vectors(terms.exponents), self.resonances)
                block = Graded.of(block.space, terms.take(stays))
            # exp(L) f = f + L g, where g is the sum of L^n f / (n + 1)!.
            if brackets and (inner := self._transformed(hamiltonian, chi, [d - (l - 2)], 2)):
                average, largest = brackets(inner)
                block, self._largest[d] = block + average, max(self._largest[d], largest)
            result += block
        return result

"""Deferred terms: the terms of degree 3 and above, to which the Lie series of X2 and Y2 are not yet applied.

X2 and Y2 keep the degree of a term. So their Lie series can wait until chi0 or chi1 has lowered the term to
degree 2, where it acts on the torus. That spares the most costly brackets of a large system.
"""

from collections.abc import Mapping

from symtori.series.algebra.graded import Graded
from symtori.series.algebra.lie import transformed
from symtori.series.algebra.truncation import Key
from symtori.series.domains.protocol import NO_LIMITS, Limits


class DeferredTerms:
    """A part U G of the Hamiltonian, held as G and the generating functions of U.

    U is the product of the Lie series of all X2 and Y2 so far. It is canonical, so for chi0 or chi1
    exp(L_chi) U G = U exp(L_psi) G with psi = U^-1 chi. Hence U acts only on chi, and on the terms that have
    come down to degree 2. Orders add up on both sides, so the cut in order drops the same terms.
    """

    def __init__(self, series: Graded) -> None:
        self._series = series
        # (chi, -chi) for each factor of U, in the order in which they act.
        self._factors: list[tuple[Graded, Graded]] = []
        self._low_keys: Mapping[Key, Limits] = {}

    def apply(self, chi: Graded, keys: Mapping[Key, Limits]) -> None:
        """Apply exp(L_chi), or defer it if it keeps degrees. chi is one block; only `keys` are computed."""
        if not self._series or not chi:
            return
        [(degree, _)] = chi.blocks
        if degree == 2:
            self._factors.append((chi, chi.scaled(-1)))
            return
        self._low_keys = {key: NO_LIMITS for key in keys if key[0] <= 2}
        for _, negative in reversed(self._factors):
            chi = transformed(chi, negative, self._low_keys)
        self._series = transformed(self._series, chi, keys)

    def block(self, l: int, r: int) -> Graded:
        """The block (l, r) of U G, for l <= 2 and no lower order of that degree in G.

        It equals the block of G, since U is the identity at order 0.
        """
        return self._series.block(l, r)

    def pop_low_degrees(self) -> Graded:
        """Remove the terms up to degree 2 from G, and return them with U applied."""
        low = self._series.select(lambda key: key[0] <= 2)
        self._series = self._series.select(lambda key: key[0] > 2)
        for chi, _ in self._factors if low else ():
            low = transformed(low, chi, self._low_keys)
        return low

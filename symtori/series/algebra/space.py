"""The phase space of a series: its variables, their names and scales, and the domain of its coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.errors import InputError
from symtori.series.algebra.terms import Terms
from symtori.series.domains.protocol import AngleBracket, Bracket, Domain, Ring, Scalar
from symtori.series.domains.symbols import Symbols, as_sympy
from symtori.symbolic.expression import Expression

if TYPE_CHECKING:
    import sympy

# The limits of a series made by hand.
MOST_DEGREE = 200
MOST_HARMONIC = 2000

ColumnPairs = Sequence[tuple[int, int]]


def check_cut(degree: int | None, steps: int | None) -> None:
    """Refuse a degree or an order past the limit of a series made by hand."""
    if max(degree or 0, steps or 0) > MOST_DEGREE:
        raise InputError(f"degree and steps may be {MOST_DEGREE} at most")


@dataclass(frozen=True, eq=False)
class PhaseSpace:
    """The variables of a series: first `angles` pairs (q, p), and then the oscillators (eta, xi).

    `modes` and `scales` have an entry for each pair. The action of a pair is its scale times the stored p or
    z conj(z). Numerical scales are powers of two that bring all stored variables near 1; exact ones keep
    square roots out of the number field.

    `rounding` is the relative error of the floats that the series were typed with. `system_symbols` names the
    coordinates, momenta and time of the system that they come from, which no coefficient may hold.

    A series made by hand has the `names` of its coordinates and then of its momenta, angle pairs first. If it
    has a symbol `small`, the block of order s stands for small ** s times its terms. `sympy_symbols` has the
    user's own symbols of these names.

    With `actions_in_coefficients`, the actions p are symbols of an exact domain, and may stand in quotients
    and roots. Their exponents are then all zero, so a degree counts the oscillators alone.
    """

    domain: Domain
    angles: int
    modes: tuple[int, ...]
    scales: tuple[Scalar, ...]
    rounding: float = 0
    system_symbols: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    small: str | None = None
    sympy_symbols: Symbols = field(default_factory=dict)
    actions_in_coefficients: bool = False

    @property
    def oscillators(self) -> int:
        return len(self.modes) - self.angles

    @cached_property
    def ring(self) -> Ring:
        return self.domain.ring(self.angles, self.oscillators, self.scales)

    @cached_property
    def angle_bracket(self) -> AngleBracket:
        """The part of the bracket that belongs to the angle pairs, for `actions_in_coefficients`."""
        return self.domain.angle_bracket(self.symbols[2])

    def brackets(self, degree: int) -> list[tuple[int, Bracket]]:
        """The parts of a bracket with a block of this degree, each with the degree that it costs."""
        if not self.actions_in_coefficients:
            return [(2, self.ring)]
        return [(0, self.angle_bracket), *[(2, self.ring)] * bool(degree and self.oscillators)]

    def for_brackets(self, count: int) -> "PhaseSpace":
        """This space, over a domain that holds the coefficients of `count` nested brackets."""
        if not self.actions_in_coefficients:
            return self
        return self.over(self.domain.with_derivatives(self.symbols[2], count))

    def split(self, exponents: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Views of the columns m, a, b and k of the exponents of terms p^m z^a conj(z)^b u^k."""
        n1, n = self.angles, len(self.modes)
        k = n + self.oscillators
        return exponents[:, :n1], exponents[:, n1:n], exponents[:, n:k], exponents[:, k:]

    @property
    def oscillator_columns(self) -> ColumnPairs:
        """The columns a and b of each oscillator."""
        return [(j, j + self.oscillators) for j in range(self.angles, len(self.modes))]

    def pair_degrees(self, exponents: np.ndarray) -> np.ndarray:
        """The degree of each term in the square root of each pair's action."""
        m, a, b, _ = self.split(exponents)
        return np.hstack([2 * m, a + b])

    def degrees(self, exponents: np.ndarray) -> np.ndarray:
        """The degree of each term in the square roots of the actions."""
        m, a, b, _ = self.split(exponents)
        return 2 * m.sum(axis=1) + a.sum(axis=1) + b.sum(axis=1)

    def harmonics(self, exponents: np.ndarray) -> np.ndarray:
        """The harmonic |k| = Σ |k[j]| of each term."""
        return np.abs(self.split(exponents)[3]).sum(axis=1)

    def wave_vectors(self, exponents: np.ndarray) -> np.ndarray:
        """The wave vector (k, a - b) of each term: the multiple of each pair's angle in its phase."""
        _, a, b, k = self.split(exponents)
        return np.hstack([k, a - b])

    def action_monomials(self, powers: np.ndarray) -> np.ndarray:
        """The exponents of products of actions."""
        transverse = powers[:, self.angles :]
        return np.hstack([powers, transverse, np.zeros_like(powers[:, : self.angles])])

    def conjugate(self, terms: Terms) -> Terms:
        """The complex conjugate of each term."""
        m, a, b, k = self.split(terms.exponents)
        return terms._replace(exponents=np.hstack([m, b, a, -k])).turned(2 * terms.imaginary)

    def no_terms(self) -> Terms:
        return Terms(np.zeros((0, 2 * len(self.modes)), int), np.zeros(0, bool), self.domain.array([]))

    # The names of the variables.

    @cached_property
    def variable_names(self) -> tuple[str, ...]:
        """The names of the coordinates and then of the momenta: `names`, or q1.., eta1.., p1.., xi1..."""
        counts = self.angles, self.oscillators
        groups = zip(("q", "eta", "p", "xi"), 2 * counts, strict=True)
        return self.names or tuple(f"{letter}{j + 1}" for letter, count in groups for j in range(count))

    @property
    def action_angle_names(self) -> tuple[tuple[str, ...], ...]:
        """The names of the oscillators' actions, and the names of their phases."""
        letters = "J" if self.angles else "I", "phi"
        return tuple(tuple(f"{letter}{j + 1}" for j in range(self.oscillators)) for letter in letters)

    @cached_property
    def symbols(self) -> tuple[tuple[Expression, ...], ...]:
        """The SymEngine symbols of q, of eta, of p and of xi."""
        symbols, n1, n = tuple(map(se.Symbol, self.variable_names)), self.angles, len(self.modes)
        return symbols[:n1], symbols[n1:n], symbols[n : n + n1], symbols[n + n1 :]

    @property
    def weights(self) -> dict[Expression, int]:
        """The symbols that make up the degree, each with the degree that it has."""
        _, eta, p, xi = self.symbols
        return dict.fromkeys(() if self.actions_in_coefficients else p, 2) | dict.fromkeys(eta + xi, 1)

    @cached_property
    def sympy_variables(self) -> "tuple[sympy.Expr, ...]":
        return tuple(as_sympy(symbol, self.sympy_symbols) for symbol in sum(self.symbols, ()))

    @property
    def sympy_small(self) -> "sympy.Expr":
        """The small parameter, or 1."""
        return as_sympy(se.Symbol(self.small) if self.small else se.Integer(1), self.sympy_symbols)

    @property
    def known_symbols(self) -> Symbols:
        """The user's own symbols for the variables and the parameters."""
        parameters = {
            name: s for name, s in self.domain.sympy_symbols.items() if name not in self.system_symbols
        }
        return parameters | self.sympy_symbols

    def as_sympy(self, expression: Expression) -> "sympy.Expr":
        return as_sympy(expression, self.known_symbols)

    def pairs(self, as_symbols: bool) -> "dict[str, list[tuple[sympy.Expr | str, ...]]]":
        """The "angles" and the "oscillators", each a (coordinate, momentum) of SymPy symbols or of names."""
        n, variables = len(self.modes), self.sympy_variables if as_symbols else self.variable_names
        pairs = [variables[j::n] for j in range(n)]
        return {"angles": pairs[: self.angles], "oscillators": pairs[self.angles :]}

    def described(self) -> str:
        """The variables as the arguments of `Series.from_sympy` would give them."""
        return " and ".join(f"{kind}={chosen}" for kind, chosen in self.pairs(True).items() if chosen)

    # From one space to another with the same variables.

    def shared_with(self, other: "PhaseSpace") -> "PhaseSpace":
        """The space that holds series of this one and of `other`. Both are exact, or both numerical.

        A numerical space has the lower of the two precisions, and an exact one has the scales of this space.
        """
        inputs.merged_symbols(self.known_symbols, other.known_symbols)
        if self.domain.is_exact:
            space = self.over(self.domain.shared_with(other.domain) or self.domain)
        else:
            space = min(self, other, key=lambda each: (each.domain.precision, -each.domain.bits))
        rounding = max(self.rounding, other.rounding)
        system_symbols = tuple(dict.fromkeys(self.system_symbols + other.system_symbols))
        if (rounding, system_symbols) == (space.rounding, space.system_symbols):
            return space
        return replace(space, rounding=rounding, system_symbols=system_symbols)

    def over(self, domain: Domain) -> "PhaseSpace":
        """This space over another domain, which must hold its scalars."""
        if domain is self.domain:
            return self
        return replace(self, domain=domain, scales=tuple(domain.array(self.scales)))

    def has_scales_of(self, other: "PhaseSpace") -> bool:
        with self.domain.working():
            return all(self.domain.array(self.scales) == self.domain.array(other.scales))

    def with_roots_for(self, terms: Terms, origin: "PhaseSpace") -> "PhaseSpace":
        """The exact space that also holds the square roots which `adopted` needs."""
        domain, is_odd = self.domain, (self.pair_degrees(terms.exponents) % 2).any(axis=0)
        for ratio in (domain.array(self.scales) / domain.array(origin.scales))[is_odd]:
            domain = domain.with_sqrt(domain.array([ratio])[0])[0]
        return self.over(domain)

    def adopted(self, terms: Terms, origin: "PhaseSpace") -> Terms:
        """Terms of a space that `shared_with` accepts, in the domain and the scales of this one."""
        domain, halves = self.domain, self.pair_degrees(terms.exponents)
        values, ratios = domain.array(terms.values), domain.array(self.scales) / domain.array(origin.scales)
        if not domain.is_exact:
            return terms._replace(values=domain.times_roots(values, list(ratios), halves))
        for ratio, powers in zip(ratios, halves.T, strict=True):
            for half in set(powers.tolist()) - {0} if ratio != 1 else ():
                factor = domain.with_sqrt(ratio)[1] ** half if half % 2 else ratio ** (half // 2)
                values[powers == half] *= domain.array([factor])
        return terms._replace(values=values)

    def __reduce__(self) -> tuple[object, ...]:
        labels = [getattr(self, each.name) for each in fields(self)[4:]]
        return _restore, (self.domain, self.angles, self.modes, self.domain.encode(self.scales), labels)


def _restore(
    domain: Domain, angles: int, modes: tuple[int, ...], scales: list, labels: Sequence = ()
) -> PhaseSpace:
    with domain.working():
        return PhaseSpace(domain, angles, modes, tuple(domain.decode(scales)), *labels)

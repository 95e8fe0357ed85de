"""What the algorithms ask of a coefficient domain. Only a domain knows how terms are stored.

A series is a real function of n1 pairs (q, p) and n2 pairs (eta, xi). It is stored in the variables

    u = exp(i(q - pi/2)),   p / scale,   z = (eta - i xi) / sqrt(2 scale),   conj z,

in which the homological equations are diagonal and a reversible Hamiltonian has real coefficients. A row of
exponents is (m, a, b, k) for p^m z^a conj(z)^b u^k.

The real and the imaginary part of the coefficients are separate polynomials, so a domain is a field of real
numbers. The mirror image of such a polynomial is its complex conjugate: a and b are exchanged and k is
negated. Because the function is real, each part equals its mirror image times a sign, its parity: 1 for the
real part and -1 for the imaginary part. So half of the terms tell the rest.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from symtori.numbers.precision import Numbers, Real
from symtori.series.domains.symbols import Symbols
from symtori.symbolic.expression import Expression

if TYPE_CHECKING:
    import sympy


class Scalar(Protocol):
    """A float, an arb or an exact number. It mixes with ints and with its own kind, also in NumPy arrays."""

    def __add__(self, other: Self | int, /) -> Self: ...
    def __mul__(self, other: Self | int, /) -> Self: ...
    def __rmul__(self, other: int, /) -> Self: ...
    def __truediv__(self, other: Self | int, /) -> Self: ...
    def __pow__(self, exponent: int, /) -> Self: ...
    def __float__(self) -> float: ...


class Limits(NamedTuple):
    """The terms that a bracket {f, g} may leave out. It drops all with |k| above `harmonics`.

    If g is at most linear in p, the terms whose degree in p is below `least_power` may come out wrong.
    """

    harmonics: int | None = None
    least_power: int = 0


NO_LIMITS = Limits()


class Polynomial(Protocol):
    """An immutable polynomial with real coefficients, homogeneous in degree."""

    def __bool__(self) -> bool: ...

    def __add__(self, other: Self) -> Self: ...

    def scaled(self, factor: Scalar | int) -> Self: ...

    def size(self) -> int:
        """About how many coefficients are stored."""

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows of exponents and the coefficients, without zeros."""


P = TypeVar("P", bound=Polynomial)
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


class Bracket(Protocol[P]):
    """The Poisson bracket of polynomials, or the part of it that some of the pairs make."""

    def bracket(self, f: P, g: P, divisor: int, limits: Limits, addend: P | None) -> P | None:
        """addend + {f, g} / (i divisor).

        In the stored variables, {f, g} / i is the sum over the pairs of 1 / scale times
        (u df/du) dg/dp - df/dp (u dg/du), or times df/dz dg/d(conj z) - df/d(conj z) dg/dz.
        """


class AngleBracket(Bracket[P], Protocol[P]):
    """The part that the angle pairs make, where their actions stand in the coefficients."""

    def by_action(self, f: P, j: int) -> P | None:
        """The derivative by the j-th action."""


class Ring(Bracket[P], Protocol[P]):
    """The arithmetic of the polynomials of one phase space. None is zero, as an addend and as a result."""

    def polynomial(self, exponents: np.ndarray, values: np.ndarray, parity: int = 1) -> P:
        """A polynomial from distinct rows of exponents. It is `parity` times its mirror image."""

    def product(self, f: P, g: P, sign: int = 1, addend: P | None = None) -> P | None:
        """addend + sign f g."""

    def without_noise(self, f: P) -> P:
        """`f` without the terms that are nothing but rounding errors, where the ring can tell them."""
        return f


class Domain(Protocol):
    """A kind of coefficient. Scalars and polynomials are used inside `working()` only.

    A domain inherits from this class, and is a frozen dataclass: it is compared, hashed and pickled.
    """

    is_exact: bool = False
    bits: int  # the bits that it computes with; 0 if exact
    sympy_symbols: Symbols = {}  # noqa: RUF012 (never changed)

    if TYPE_CHECKING:  # a real property could not be overridden by a dataclass's field

        @property
        def precision(self) -> int | None:
            """The bits that users get; None if exact."""

        def __hash__(self) -> int:
            return super().__hash__()  # mypy does not see the one that a dataclass makes

    @property
    def trusted_bits(self) -> float:
        """The bits that are free of round-off. A sum that cancels by this many counts as zero."""

    @property
    def known_frequencies(self) -> Sequence[Scalar]:
        """The distinct |nu| of a system, if the domain was built to hold them exactly."""
        return ()

    @property
    def conditions(self) -> "tuple[sympy.Expr, ...]":
        """The expressions that are taken as positive, beyond the assumptions of the user's symbols."""
        return ()

    @property
    def field_degree(self) -> int:
        """The degree over the rationals of an exact domain's number field."""
        return 1

    def working(self) -> AbstractContextManager[None]: ...

    def including(self, constants: Iterable[Expression], sympy_symbols: Symbols) -> "Domain":
        """The domain whose `scalar` also takes some expressions."""
        return self

    def shared_with(self, other: "Domain") -> "Domain | None":
        """The domain in which scalars of both can be combined, if there is one."""

    def with_sqrt(self, value: Scalar) -> tuple["Domain", Scalar]:
        """The domain that also holds the square root of a positive scalar, and that root."""
        return self, self.times_roots(self.array([1]), [value], np.ones((1, 1), int))[0]

    def substituted(
        self, values: Mapping[Expression, Expression], sympy_symbols: Symbols
    ) -> tuple["Domain", Callable[[np.ndarray], np.ndarray]]:
        """The domain with values put for some symbols, and the map of arrays of scalars into it.

        The map raises a `ResonanceError` that names a denominator which vanishes.
        """
        return self, self.array

    def with_stretch(self, square: Scalar) -> tuple["Domain", Scalar]:
        """As `with_sqrt`, for a root that cancels in the end. Symbols of no sign count as positive."""
        return self.with_sqrt(square)

    def with_derivatives(self, symbols: Sequence[Expression], count: int) -> "Domain":
        """The domain that also holds the first `count` derivatives of its scalars by some symbols."""
        return self

    def angle_bracket(self, actions: Sequence[Expression]) -> AngleBracket:
        """The bracket for an exact domain that has these actions among its symbols."""
        raise TypeError("only exact coefficients hold actions")

    def is_constant(self, value: Scalar) -> bool:
        """Whether a scalar holds no symbol."""
        return True

    def ring(self, angles: int, oscillators: int, scales: Sequence[Scalar]) -> Ring:
        """The fastest ring for the series of a phase space."""

    def sparse_ring(self, angles: int, oscillators: int, scales: Sequence[Scalar]) -> Ring:
        """A ring on FLINT that stores every term, so that its sums and products need no mirror symmetry."""

    def scalar(self, constant: Expression) -> Scalar:
        """The value of a SymEngine expression."""

    def root(self, j: int, action: Scalar) -> Scalar:
        """The amplitude |z| of the torus's j-th mode, which has this action: sqrt(action / (2 weight))."""

    def array(self, values: Numbers) -> np.ndarray:
        """Ints and scalars as an array of scalars."""

    def log_sizes(self, values: np.ndarray) -> np.ndarray:
        """About log2 |value|, and -inf for a zero. An exact domain gives 0 for every other value."""

    def magnitudes(self, values: np.ndarray) -> np.ndarray:
        """About log2 |value| also for exact numbers, and nan for a value that holds a symbol."""
        return self.log_sizes(values)

    def noise(self, sizes: np.ndarray) -> np.ndarray:
        """The log2 of the rounding errors in the coefficients of one polynomial, from their `log_sizes`."""

    def times_roots(self, values: np.ndarray, bases: Sequence[Scalar], halves: np.ndarray) -> np.ndarray:
        """Each value times the product of bases[j] ** (halves[:, j] / 2), ready for `export`."""

    def export(self, value: Scalar | int) -> Real:
        """A value as users get it: a float, an mpf, or a SymPy expression if exact."""

    def factored(self, value: Scalar | int) -> Real:
        """A value as `export` gives it, but with a polynomial factored where that is shorter."""
        return self.export(value)

    def absolute_sum(self, values: np.ndarray) -> Real:
        """The sum of the absolute values of what `times_roots` gave, as users get it."""

    def encode(self, values: Numbers) -> list:
        """Scalars, without loss, as nested lists of Python ints and floats."""

    def decode(self, data: list) -> np.ndarray:
        """The inverse of `encode`."""

    def map(self, run: Callable[[Job], Outcome], jobs: list[Job], work: Callable[[], float]) -> list[Outcome]:
        """Run independent jobs, on threads where that pays. `work` estimates the products in a bracket."""
        return [run(job) for job in jobs]

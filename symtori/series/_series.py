"""The Poisson series that users hold."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symtori import _inputs
from symtori.errors import InputError
from symtori.series import _printing
from symtori.series._block import Block
from symtori.series._function import NumericalFunction
from symtori.series._protocol import Scalar
from symtori.series._real_form import action_angle_form, cartesian_form
from symtori.series._space import PhaseSpace
from symtori.series._terms import Terms, joined

Key = tuple[int, int]  # (degree l, order s)

_ZERO = Block()


class Term(NamedTuple):
    """coefficient * p**p * xi**xi * eta**eta * cos or sin (as `kind` says) of k.q"""

    coefficient: Any
    p: tuple[int, ...]
    xi: tuple[int, ...]
    eta: tuple[int, ...]
    k: tuple[int, ...]
    kind: str


class Cut(NamedTuple):
    """The degree and the order at which a series was cut: the defaults of a Lie series on it."""

    degree: int = 0
    steps: int = 0


class Series:
    """A real polynomial in p, xi and eta whose coefficients are trigonometric polynomials in q.

    Series come from `initial_hamiltonian` and from normal forms. They are immutable, and add and multiply
    with each other and with numbers. Sums, products and brackets drop no terms.

    >>> import symtori as st
    >>> H = st.initial_hamiltonian(st.FPUChain(2, beta=1), [1])
    >>> float(H.block(0, 2).norm()), len(H.block(0, 2) * H.block(0, 2))
    (0.125, 2)
    """

    # NumPy must hand `number * series` over to us rather than take a series for a sequence.
    __array_ufunc__ = None

    def __init__(self, space: PhaseSpace, blocks: Mapping[Key, Block], cut: Cut | None = None) -> None:
        self._space = space
        self._blocks = {key: block for key, block in sorted(blocks.items()) if block != _ZERO}
        self._cut = cut or Cut()

    def block(self, l: int, s: int | None = None) -> "Series":
        """The terms of degree `l` in the square roots of the actions and of order `s` (any, if None)."""
        l, s = _inputs.integer(l, "l", 0), None if s is None else _inputs.integer(s, "s", 0)
        return self._select(lambda key: key[0] == l and s in (None, key[1]))

    def blocks(self) -> list[Key]:
        """The (l, s) of the blocks that hold terms."""
        return list(self._blocks)

    def terms(self) -> list[Term]:
        """The terms in real form, by rising degree."""
        terms = _printing.in_reading_order(self._space, self._real_form)
        m, eta, xi, k = (map(tuple, part.tolist()) for part in self._space.split(terms.exponents))
        values = map(self._space.domain.export, terms.values)
        kinds = ("sin" if sine else "cos" for sine in terms.imaginary)
        return list(map(Term, values, m, xi, eta, k, kinds))

    def norm(self) -> Any:
        """The sum of the absolute values of the coefficients in real form."""
        with self._space.domain.working():
            return self._space.domain.absolute_sum(self._real_form.values)

    def evaluate(self, p: Any = (), q: Any = (), xi: Any = (), eta: Any = ()) -> Any:
        """The value at one point. Each argument has an entry for each of its variables."""
        space = self._space
        if space.domain.precision is None:
            raise InputError("an exact series has no numerical value: substitute into to_sympy() instead")
        sizes = space.angles, space.angles, space.oscillators, space.oscillators
        named = zip((q, p, eta, xi), ("q", "p", "eta", "xi"), sizes, strict=True)
        q, p, eta, xi = (_inputs.fractions(*argument, space.domain.precision) for argument in named)
        with space.domain.working():
            state = space.domain.array([*q, *eta, *p, *xi])
            return space.domain.export(self._function.value(state[:, None])[0])

    def to_sympy(self, action_angle: bool = False) -> Any:
        """A SymPy expression in p1.., q1.., xi1.. and eta1...

        With `action_angle`, xi = sqrt(2 J) cos(phi) and eta = sqrt(2 J) sin(phi). The action is called
        I where there is no torus.
        """
        terms = self._action_angle_form if action_angle else self._real_form
        return _printing.to_sympy(self._space, terms, action_angle)

    def __len__(self) -> int:
        return len(self._real_form.values)

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def __add__(self, other: Any) -> "Series":
        f, g = self._with(other if isinstance(other, Series) else self._constant(other))
        with f._space.domain.working():
            return f._sum([*f._blocks.items(), *g._blocks.items()], g)

    def __mul__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            space, factor = self._scalar(other, "the factor")
            with space.domain.working():
                return self._moved(space)._scaled(factor)
        f, g = self._with(other)
        with f._space.domain.working():
            pairs = ((a, b) for a in f._blocks.items() for b in g._blocks.items())
            ring = f._space.ring
            return f._sum((((l + m, s + r), a.product(b, ring)) for ((l, s), a), ((m, r), b) in pairs), g)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: Any) -> "Series":
        return self + -(other if isinstance(other, Series) else self._constant(other))

    def __rsub__(self, other: Any) -> "Series":
        return -self + other

    def __truediv__(self, other: Any) -> "Series":
        divisor = _inputs.expression(other, "the divisor")
        if divisor == 0:
            raise InputError("a series cannot be divided by zero")
        return self._moved(self._space.including([], _inputs.sympy_symbols(other))) * (1 / divisor)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Series):
            return NotImplemented
        return self.blocks() == other.blocks() and self.terms() == other.terms()

    def __hash__(self) -> int:
        return hash(tuple(self._blocks))

    def __repr__(self) -> str:
        return _printing.text(self._space, *self._shown())

    def _repr_latex_(self) -> str:
        return _printing.latex(self._space, *self._shown())

    def __reduce__(self) -> tuple[Any, ...]:
        encode = self._space.domain.encode
        with self._space.domain.working():
            tables = {key: block.terms() for key, block in self._blocks.items()}
            return _restore, (
                self._space,
                {k: (*t[:2], encode(t.values)) for k, t in tables.items()},
                self._cut,
            )

    # The rest serves the algorithms, which run inside `domain.working()`.

    @classmethod
    def _of(cls, space: PhaseSpace, terms: Terms, orders: Any = 0, cut: Cut | None = None) -> "Series":
        """The series of some terms, each in the block of its degree and of its entry in `orders`."""
        degrees, blocks = space.degrees(terms.exponents), {}
        span = int(degrees.max(initial=0)) + 1
        labels = degrees + span * np.asarray(orders)
        for label in (used := np.flatnonzero(np.bincount(labels)).tolist()):
            part = terms if len(used) == 1 else terms.take(labels == label)
            blocks[label % span, label // span] = Block.of(space.ring, part)
        return cls(space, blocks, cut)

    def _terms(self) -> Terms:
        """The stored terms, block after block."""
        return joined([block.terms() for block in self._blocks.values()] or [self._space.no_terms()])

    def _select(self, keep: Callable[[Key], bool]) -> "Series":
        return Series(self._space, {key: b for key, b in self._blocks.items() if keep(key)}, self._cut)

    def _scaled(self, factor: Scalar) -> "Series":
        return Series(self._space, {key: b.scaled(factor) for key, b in self._blocks.items()}, self._cut)

    def _sum(self, items: Iterable[tuple[Key, Block]], other: "Series | None" = None) -> "Series":
        """The sum of some blocks that came from this series and `other`."""
        blocks: dict[Key, Block] = {}
        for key, block in items:
            blocks[key] = blocks[key].plus(block) if key in blocks else block
        return Series(self._space, blocks, Cut(*map(max, self._cut, (self if other is None else other)._cut)))

    def _scalar(self, number: Any, name: str) -> tuple[PhaseSpace, Scalar]:
        """A user's number or expression, and a space that holds both it and this series."""
        value = _inputs.expression(number, name)
        space = self._space.including([value], _inputs.sympy_symbols(number))
        with space.domain.working():
            return space, space.domain.scalar(value)

    def _constant(self, number: Any) -> "Series":
        space, value = self._scalar(number, "the term")
        with space.domain.working():
            exponents = np.zeros((1, 2 * len(space.modes)), int)
            return Series._of(space, Terms(exponents, np.zeros(1, bool), space.domain.array([value])))

    def _with(self, other: "Series") -> tuple["Series", "Series"]:
        """Both series in one phase space, at the lower of their precisions."""
        space = self._space.shared_with(other._space)
        return self._moved(space), other._moved(space)

    def _moved(self, space: PhaseSpace) -> "Series":
        if space is self._space:
            return self
        blocks = {}
        for key, block in self._blocks.items():
            with self._space.domain.working():
                terms = block.terms()
            with space.domain.working():
                blocks[key] = Block.of(space.ring, space.adopted(terms, self._space))
        return Series(space, blocks, self._cut)

    @cached_property
    def _real_form(self) -> Terms:
        with self._space.domain.working():
            return cartesian_form(self._space, [block.terms() for block in self._blocks.values()])

    @cached_property
    def _action_angle_form(self) -> Terms:
        with self._space.domain.working():
            return action_angle_form(self._space, [block.terms() for block in self._blocks.values()])

    @cached_property
    def _function(self) -> NumericalFunction:
        return NumericalFunction.of(self._space, self._real_form)

    def _shown(self) -> tuple[Terms, bool]:
        """Enough terms of low degree to fill a display, and whether blocks are left out."""
        degrees = sorted({l for l, _ in self._blocks})
        for degree in degrees[:-1]:
            head = self._select(lambda key: key[0] <= degree)  # noqa: B023
            if len(head) > _printing.MOST_TERMS:
                return head._real_form, True
        return self._real_form, False


def _restore(space: PhaseSpace, tables: dict[Key, tuple[Any, ...]], cut: Cut) -> Series:
    with space.domain.working():
        terms = {
            key: Terms(rows, flags, space.domain.decode(data)) for key, (rows, flags, data) in tables.items()
        }
        return Series(space, {key: Block.of(space.ring, table) for key, table in terms.items()}, cut)

"""The Poisson series that users hold."""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from symtori.core import inputs
from symtori.core.argument_types import (
    ExpressionLike,
    NumberLike,
    PointsLike,
    ResonancesLike,
    SymbolLike,
    SymbolPairs,
)
from symtori.core.resonances import checked_resonances
from symtori.core.typesetting import latex_writer
from symtori.errors import InputError
from symtori.numbers.precision import Real, Vector
from symtori.series import printing
from symtori.series._derivative import derivative
from symtori.series._listing import Term, coefficient_of, real_terms
from symtori.series._operands import are_equal, degrees_of, in_common_space
from symtori.series._order import known_block
from symtori.series._powers import power, quotient_factors
from symtori.series._substitution import in_space_of_values, substituted
from symtori.series._values import values_at
from symtori.series.algebra import round_off
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.algebra.truncation import NO_TAIL, Cut, Key
from symtori.series.conversion.expressions import (
    expression_of,
    graded_from,
    graded_like,
    is_constant,
    new_space,
    order_symbol,
    read,
    without_parameters,
)
from symtori.series.conversion.false_constants import moving_names, refuse_functions_of
from symtori.series.conversion.lost_terms import warn_of_lost_summands
from symtori.symbolic.expression import Expression

if TYPE_CHECKING:
    import sympy
    from sympy.printing.printer import Printer


class Series:
    """A Poisson series: a real polynomial in actions and oscillators, times sines and cosines of angles.

    Series come from `Series.from_sympy`, `initial_hamiltonian` and normal forms. Those of results are in the
    angle pairs (q1, p1).. and the oscillators (eta1, xi1).., each a (coordinate, momentum). Terms lie in
    blocks (l, s). The degree l counts an oscillator's variables once and an action twice. The order s is the
    power of a small parameter, or the step of the normalization that deals with the term.

    An exact series may hold roots and quotients of its actions. The actions then stand in its coefficients,
    and in those of all that is computed from it, and its degree counts the oscillators alone.

    A series that symtori has cut knows where, and prints with O(...). Every operation carries that on, and
    keeps only the terms that are right.

    Series are immutable. `+`, `-`, `*` and `/` take series, numbers and expressions, and `**` a whole number.
    `==` compares the terms that two series have, and `sympy.sympify` gives their sum.

    Example:
        >>> import sympy, symtori as st
        >>> x, px = sympy.symbols("x px")
        >>> f = st.Series.from_sympy(x + px**2, oscillators=[(x, px)])
        >>> (f**2).truncated(3).diff(x)
        2*x
        + 2*px**2
    """

    # NumPy and SymPy must hand `number * series` over to us, and not convert the series.
    __array_ufunc__ = None
    _op_priority = 20.0

    def __init__(self, graded: Graded, history: round_off.Sizes | None = None) -> None:
        self._graded, self._space, self._history = graded, graded.space, history or {}

    @staticmethod
    def from_sympy(
        expr: "ExpressionLike | Series",
        oscillators: SymbolPairs = (),
        angles: SymbolPairs = (),
        degree: int | None = None,
        small: SymbolLike | None = None,
        precision: int | None = None,
        *,
        like: "Series | None" = None,
        steps: int | None = None,
    ) -> "Series":
        """An expression as a series, in your own symbols. Those that are no variables are parameters.

        Args:
            expr: A SymPy or SymEngine expression, a number or a series.
            oscillators: Pairs (coordinate, momentum), in which the series is a polynomial.
            angles: Pairs (angle, action). Angles are in radians, and stand in sines and cosines.
            degree: Cuts the Taylor expansion about 0. An action counts twice. A polynomial needs none, and is
                exact if it fits.
            small: A symbol whose power is the order s of a term.
            precision: In bits. Without it the series is exact, and only then may it have parameters.
                A term that it cannot hold beside far larger ones brings a `ConvergenceWarning`.
            like: In the place of the pairs, a series whose variables, precision and `small` to take.
            steps: Cuts the expansion in `small`.

        Raises:
            InputError: A term is no Poisson series in these variables, and the message names it. Or `steps`
                comes without `small`.

        Example:
            >>> import sympy, symtori as st
            >>> x, px, g = sympy.symbols("x px g")
            >>> st.Series.from_sympy(px**2 / 2 + g * (1 - sympy.cos(x)), oscillators=[(x, px)], degree=4)
            g*x**2/2 + px**2/2
            - g*x**4/24 + O(degree 5)
        """
        if like is not None and not isinstance(like, Series):
            raise InputError(f"like must be a Series, not {type(like).__name__}")
        space = new_space(oscillators, angles, small, precision, None if like is None else like._space)
        expression, space = read(_as_expression(expr), "expr", space, is_first=like is None)
        degree, steps = checked_limits(degree, steps)
        cut = (Cut() if like is None else like._graded.cut._replace(tail=NO_TAIL)).but(degree, steps)
        has_orders = space.small or not space.names or (like is not None and like._has_orders)
        if steps is not None and not has_orders:
            raise InputError("steps counts the powers of a small parameter; name it with small=")
        checked = not isinstance(expr, Series) or not expr._has_round_off
        if isinstance(expr, Series) and expr._graded.tail:
            # Its tail has to follow it into the new variables.
            f = substituted(expr._graded, {}, {}, space, checked)
            expression, cut = expression_of(f, order_symbol(space)), cut.joined(f.cut).but(degree, steps)
        f = graded_from(expression, space, degree, steps, checked=checked)
        return Series(f.with_cut(cut).with_tail(cut.tail + f.tail))

    @property
    def variables(self) -> "tuple[sympy.Expr, ...]":
        """The SymPy symbols of the coordinates and then of the momenta, each with the angle pairs first."""
        return self._space.sympy_variables

    def block(self, l: int | None = None, s: int | None = None) -> "Series":
        """The terms of degree `l` in the square roots of the actions and of order `s`; any, where None.

        Raises:
            InputError: The block lies past the order of the series. The message says what to raise.
        """
        return self._part(known_block(self._graded, *checked_limits(l, s, ("l", "s"))))

    def blocks(self) -> list[Key]:
        """The (l, s) of the blocks that hold terms."""
        return list(self._graded.blocks)

    def truncated(self, degree: int | None = None, steps: int | None = None) -> "Series":
        """The terms that it has up to `degree` and the order `steps`, as a sum that is exact as it stands.

        A Lie series on them is cut there too.
        """
        l, s = checked_limits(degree, steps)
        kept = self._graded.select(lambda key: (l is None or key[0] <= l) and (s is None or key[1] <= s))
        return self._part(kept.with_cut(kept.cut.but(l, s)).with_tail(NO_TAIL))

    def coefficient(self, term: ExpressionLike) -> "Real | sympy.Expr":
        """The coefficient of one term, in the parameters and in the known powers of `small`.

        Args:
            term: A product of powers of the variables, and at most one sine or cosine. It may be in an
                oscillator's I1 and phi1, and may hold a power of `small`. Where the actions stand in the
                coefficients, a term without them gives a function of them.

        Raises:
            InputError: It is no such term, or lies past the order of the series.
        """
        expression = inputs.expression(term, "term", sum(self._space.symbols, ()))
        return coefficient_of(self._graded, self._space.as_sympy(expression))

    def average(self, resonances: ResonancesLike = ()) -> "Series":
        """The average over all angles, and over the phases of all oscillators.

        Args:
            resonances: Integer vectors, with an entry for each angle and then for each oscillator. Terms
                along them stay. To average over the angles alone, give the unit vector of each oscillator.
        """
        vectors = checked_resonances(resonances, len(self._space.modes))
        with self._space.domain.working():
            return Series(self._graded.averaged(vectors), self._sizes)

    def chop(self, tolerance: NumberLike | None = None) -> "Series":
        """The series without its round-off, or without the terms whose coefficients are below `tolerance`.

        Round-off is what lies in about the last ten bits of the largest numbers that a block was computed
        from. An exact series has none, and stays as it is.
        """
        least = None if tolerance is None else inputs.positive_fraction(tolerance, "tolerance")
        if self._space.domain.is_exact:
            return self
        size = None if least is None else math.log2(least.numerator) - math.log2(least.denominator)
        return self._part(round_off.chopped(self._graded, self._sizes, size))

    def diff(self, *symbols: SymbolLike | int) -> "Series":
        """The derivative by each of `symbols`. As in SymPy, `x, 2` is `x, x`.

        A symbol is a variable, a parameter, or the action I1 or the phase phi1 of an oscillator.
        """
        f, items = self._graded, [each for item in symbols for each in inputs.sequence(item, "diff")]
        if not items:
            raise InputError("diff needs a symbol, such as one of the series' variables")
        while items:
            symbol = self._symbol(items.pop(0), "the symbol of a derivative", moving_names(self._space))
            count = items.pop(0) if items and isinstance(items[0], Integral) else 1
            for _ in range(inputs.integer(count, "the order of a derivative", 0)):
                if not (f := derivative(f, symbol)) and (not f.tail or (0, 0) in f.tail):
                    break
        return Series(f)

    def subs(
        self,
        values: "SymbolLike | Mapping[SymbolLike, ExpressionLike | Series]",
        new: "ExpressionLike | Series | None" = None,
    ) -> "Series":
        """The series with values for parameters or variables, all put in at once.

        Args:
            values: A dict from symbols to numbers, expressions or series; or one symbol. Series in other
                variables, such as a form's `transformation`, give a result in those. An angle is no series,
                so a series in its place is the shift q - Q, as Lie series give it.
            new: The value of that one symbol.

        Raises:
            ResonanceError: A denominator vanishes. The message names it, and a term over it.
            InputError: The result is no series, a shift needs terms that were cut, or a value is against an
                assumed sign.
        """
        pairs = inputs.substitutions(values, new)
        symbols = [self._symbol(old, "what subs replaces") for old, _ in pairs]
        given = {old: v for old, (_, v) in zip(symbols, pairs, strict=True) if isinstance(v, Series)}
        f, space, series = in_space_of_values(
            self._graded, symbols, {old: v._graded for old, v in given.items()}
        )
        images = {}
        for symbol, (old, value) in zip(symbols, pairs, strict=True):
            if symbol not in given:
                images[symbol], space = read(value, f"the value of {old}", space)
        # A numerical transformation cancels terms down to their round-off, which is no loss.
        maps = [value._sizes for value in given.values() if value._graded.tail]
        result = Series(
            substituted(f, images, series, space, not (maps or self._has_round_off)), self._history
        )
        return Series(result._graded, round_off.after_maps(result._sizes, maps)) if maps else result

    def terms(self) -> list[Term]:
        """The terms by rising degree, each a `Term`. A coefficient holds its power of `small`."""
        return real_terms(self._graded)

    def norm(self) -> "Real | sympy.Expr":
        """The sum of the absolute values of the coefficients in real form (section 5.1 of the paper).

        A small parameter counts as 1.
        """
        values = np.concatenate([part.real_form.values for part in self._graded.by_power.values()])
        with self._space.domain.working():
            return self._space.domain.absolute_sum(values)

    def evaluate(
        self, p: PointsLike = (), q: PointsLike = (), xi: PointsLike = (), eta: PointsLike = ()
    ) -> Real | Vector:
        """The value at one point, or at one point a row; with 128 bits if the series is exact.

        Args:
            p: The action of each angle pair.
            q: The angles, in radians.
            xi: The momentum of each oscillator.
            eta: The coordinate of each oscillator.
        """
        return values_at(self._graded, p, q, xi, eta)

    def to_sympy(self, action_angle: bool = False) -> "sympy.Expr":
        """The series as a SymPy expression in `variables`.

        Args:
            action_angle: Write each oscillator as `xi = sqrt(2 J) cos(phi)` and `eta = sqrt(2 J) sin(phi)`.
                The action is called I if the series has no angle pair.
        """
        return printing.to_sympy(self._graded, action_angle)

    def _sympy_(self) -> "sympy.Expr":
        return self.to_sympy()

    def _symengine_(self) -> object:
        """Refuse SymEngine, which would else evaluate `number * series` itself, by way of `_sympy_`."""
        return NotImplemented

    def __len__(self) -> int:
        return sum(len(part.real_form.values) for part in self._graded.by_power.values())

    def __bool__(self) -> bool:
        # Blocks of one degree and different orders can cancel.
        degrees = Counter(l for l, _ in self._graded.blocks)
        return 1 in degrees.values() or len(self) > 0

    def __add__(self, other: "ExpressionLike | Series") -> "Series":
        term = self._operand(other, "the term")
        f, g = in_common_space(self._graded, term._graded)
        with f.space.domain.working():
            total = f + g
        if f.space.names:  # made by hand
            warn_of_lost_summands(total, f, g, self._sizes, term._sizes)
        return Series(total, round_off.largest_sizes([*self._sizes.items(), *term._sizes.items()]))

    def __mul__(self, other: "ExpressionLike | Series") -> "Series":
        if not isinstance(other, Series):
            return self._times(*read(other, "the factor", self._space))
        f, g = in_common_space(self._graded, other._graded)
        with f.space.domain.working():
            return Series(f * g, round_off.of_product(self._sizes, other._sizes))

    __radd__, __rmul__ = __add__, __mul__

    def __pos__(self) -> "Series":
        return self

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: "ExpressionLike | Series") -> "Series":
        return self + -self._operand(other, "the term")

    def __rsub__(self, other: "ExpressionLike | Series") -> "Series":
        return -self + other

    def __truediv__(self, other: "ExpressionLike | Series") -> "Series":
        if isinstance(other, Series) and other._graded.tail:
            g = other._graded
        else:
            divisor, space = read(_as_expression(other), "the divisor", self._space)
            g = graded_like(divisor, space, self._reach)
            if g and is_constant(divisor, space):
                return self._times(1 / divisor, space)
        f, inverse = quotient_factors(self._graded, g, self._reach.joined(g.cut))
        return Series(f) * Series(inverse)

    def __rtruediv__(self, other: ExpressionLike) -> "Series":
        return (self * 0 + other) / self

    def __pow__(self, exponent: int) -> "Series":
        n = inputs.integer(exponent, "the power of a series", 0)
        return Series(power(self._graded, n)) if n else self * 0 + 1

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return False
        try:
            g = other._graded if isinstance(other, Series) else graded_from(*read(other, "", self._space))
            return are_equal(self._graded, g)
        except InputError:
            return NotImplemented

    def __hash__(self) -> int:
        degrees = degrees_of(self._graded)
        if degrees <= {0} and len(self) <= 1 and (value := self.to_sympy()).is_Number:
            return hash(inputs.fraction(value, "") if value.is_Rational else self.terms()[0].coefficient)
        return hash(degrees)

    def __repr__(self) -> str:
        return printing.text(self._graded)

    def _repr_latex_(self) -> str:
        return printing.latex(self._graded)

    # SymPy's printers would take this class for their own `Series`, of control theory.
    def _latex(self, printer: "Printer") -> str:
        return printing.formula(self._graded, is_whole=True).latex(latex_writer(printer))

    def _pretty(self, printer: "Printer") -> str:
        return printer._print(self.to_sympy())

    def __reduce__(self) -> tuple[object, ...]:
        return Series, (self._graded, self._history)

    @cached_property
    def _sizes(self) -> round_off.Sizes:
        """The size of the numbers that each block was computed from, which sets its round-off."""
        return round_off.sizes_of(self._graded, self._history)

    @property
    def _has_round_off(self) -> bool:
        return not self._space.domain.is_exact and len(self.chop()) < len(self)

    @property
    def _has_orders(self) -> bool:
        """Whether the orders of the terms mean something: powers of `small`, or the steps of a result."""
        f = self._graded
        return bool(f.space.small or any(s for _, s in (*f.blocks, *f.tail.corners)))

    @property
    def _reach(self) -> Cut:
        """The cut to which a function is expanded that meets this series. An exact result sets none."""
        return self._graded.cut if self._space.names or self._graded.tail else Cut()

    def _part(self, graded: Graded) -> "Series":
        """Some terms of this series, with what it remembers of their round-off."""
        return Series(graded, {key: size for key, size in self._history.items() if key in graded.blocks})

    def _times(self, factor: Expression, space: PhaseSpace) -> "Series":
        """The product with an expression. `space` is this series' own, with what `read` has added."""
        if not is_constant(factor, space):
            return self * Series(graded_like(factor, space, self._reach, checked=True))
        space = without_parameters(space.over(space.domain.including([factor], space.known_symbols)))
        with space.domain.working():
            value = space.domain.array([space.domain.scalar(factor)])
            history = round_off.of_product(self._history, {(0, 0): space.domain.log_sizes(value)[0]})
            product = self._graded.moved(space).scaled(value[0])
        return Series(product.with_tail(NO_TAIL) if factor == 0 else product, history)

    def _operand(self, value: object, name: str) -> "Series":
        """A series as it is, and a number or an expression as a series like this one."""
        if isinstance(value, Series):
            return value
        return Series(graded_like(*read(value, name, self._space), self._reach, checked=True))

    def _symbol(self, value: object, name: str, also: Collection[str] = ()) -> Expression:
        symbol = inputs.symbols([value], name)[0]
        if symbol.name not in also and read(value, name, self._space)[0] != symbol:
            raise InputError(
                f"{name} must be a parameter or one of the variables {self.variables}, not {value}"
            )
        refuse_functions_of([symbol.name], self._space.known_symbols, self._space)
        return symbol


def _as_expression(value: ExpressionLike | Series) -> ExpressionLike:
    return value.to_sympy() if isinstance(value, Series) else value


def checked_limits(
    degree: int | None, steps: int | None, names: tuple[str, str] = ("degree", "steps")
) -> list[int | None]:
    named = zip(names, (degree, steps), strict=True)
    return [None if value is None else inputs.integer(value, name, 0) for name, value in named]


def graded_of(series: Series) -> Graded:
    """A user's series as the algorithms hold it."""
    return series._graded

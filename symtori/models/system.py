"""A Hamiltonian given as an expression, as users hold it."""

from typing import Literal

import symengine as se

from symtori.core.argument_types import (
    ExpressionLike,
    PointsLike,
    SymbolLike,
    SymbolPairs,
    SymbolsLike,
    SymbolValues,
)
from symtori.core.results import Summary
from symtori.errors import LimitError, SymtoriError
from symtori.models.definition import Definition, read_definition
from symtori.models.expression_model import DefinedModel, ExpressionModel
from symtori.models.lagrangian import Lagrangian, read_lagrangian
from symtori.models.model import HamiltonianSystem
from symtori.models.parameters import ParameterValues
from symtori.models.periodic.model import PeriodicModel
from symtori.numbers.precision import Vector, digits, to_real
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression

_BITS = 128
_LARGEST_SOLVED_TO_SHOW = 16  # degrees of freedom; printing a larger system computes nothing
Point = tuple[tuple[Expression, ...], tuple[Expression, ...]]


def _model(definition: Definition) -> DefinedModel:
    is_periodic = definition.angles or definition.time is not None
    return PeriodicModel(definition) if is_periodic else ExpressionModel(definition)


def _float(value: Expression) -> Expression:
    return se.Float(digits(to_real(accurate_value(value, _BITS), _BITS), _BITS), precision=_BITS)


class System(HamiltonianSystem):
    """A Hamiltonian system, given as a formula.

    Every symbol is real. Those that are no variable are parameters: exact results keep them, and numerical
    ones need numbers in their place. A system is immutable, and pickles and saves.

    Args:
        H: A SymPy or SymEngine expression in elementary functions, or a 1 x 1 matrix. Where it holds floats,
            whatever vanishes within their rounding counts as zero.
        coordinates: The coordinates of the oscillators, in a list or a matrix: symbols, `q[1]` or `q(t)`.
        momenta: The momentum of each.
        equilibrium: The point (x, y), or a dict from variables to values; by default the origin. Floats need
            only two or three right digits, and are refined to the precision of each run. It may be a saddle.
            False builds a system without one. With angles or time, it is that of H averaged over them.
        near: A dict from parameters to numbers, at which modes that depend on them are ordered and signed.
            Uncoupled modes of positive symbols need none.
        angles: Pairs (angle, action) in whose angle, in radians, H is 2 pi periodic.
        time: The symbol of time, if the system is forced.
        period: The period of H in `time`.

    Raises:
        InputError: H is not real, analytic or periodic as stated, two different symbols have one name, or the
            point is far from any equilibrium. The message then names the nearest that was found.
        LimitError: A term of H is too large to work with, such as `(q + 2)**10**12`.

    Example:
        >>> import sympy, symtori as st
        >>> q, p = sympy.symbols("q p")
        >>> pendulum = st.System(p**2 / 2 - 4 * sympy.cos(q), coordinates=[q], momenta=[p])
        >>> float(pendulum.frequencies[0])
        2.0
        >>> pair = st.System(p**2 / 2 + 4 * (q**-12 - q**-6), [q], [p], equilibrium=([1.12], [0]))
        >>> float(pair.equilibrium[0][0])
        1.122462048309373
    """

    _model: DefinedModel

    def __init__(
        self,
        H: ExpressionLike,
        coordinates: SymbolsLike,
        momenta: SymbolsLike,
        equilibrium: PointsLike | SymbolValues | Literal[False] | None = None,
        *,
        near: SymbolValues | None = None,
        angles: SymbolPairs = (),
        time: SymbolLike | None = None,
        period: ExpressionLike | None = None,
    ) -> None:
        try:
            super().__init__(
                _model(read_definition(H, coordinates, momenta, equilibrium, near, angles, time, period))
            )
            self._model.check()
        except RecursionError:
            raise LimitError("H is nested too deeply for Python's recursion limit") from None

    @staticmethod
    def from_lagrangian(
        L: ExpressionLike,
        coordinates: SymbolsLike,
        velocities: SymbolsLike,
        equilibrium: PointsLike | SymbolValues | Literal[False] | None = None,
        *,
        momenta: SymbolsLike | None = None,
        near: SymbolValues | None = None,
        angles: SymbolPairs = (),
        time: SymbolLike | None = None,
        period: ExpressionLike | None = None,
    ) -> "System":
        """The Hamiltonian system of a Lagrangian, by the Legendre transform.

        Args:
            L: An expression that is quadratic in the velocities. Its coefficients may hold the coordinates,
                parameters and the time, and it may have linear terms, as in a rotating frame.
            coordinates: The coordinates of the oscillators, as for `System`.
            velocities: The velocity of each: a symbol, or `q.diff(t)` for a coordinate `q(t)`.
            equilibrium: The coordinates at rest, in a list or a dict; by default the origin. The momenta
                there are computed. (x, y) and False are as for `System`, but a y of zeros means rest.
            momenta: Symbols for the momenta, those of `angles` first. By default that of q is p_q.
            near: As for `System`.
            angles: Pairs (angle, its velocity), beside `coordinates`. The momentum of each is its action.
            time: The symbol of time, if the system is forced.
            period: The period of L in `time`.

        Raises:
            InputError: L is not quadratic in the velocities, or its mass matrix is singular, everywhere or at
                the equilibrium. The errors of `System` are raised too.
            LimitError: The inverse of the mass matrix is too large.

        Example:
            >>> import sympy, symtori as st
            >>> q, v = sympy.symbols("q v")
            >>> pendulum = st.System.from_lagrangian(v**2 + 8 * sympy.cos(q), [q], [v])
            >>> pendulum.momenta, sympy.sympify(pendulum.hamiltonian)
            ((p_q,), p_q**2/4 - 8*cos(q))
        """
        try:
            given = read_lagrangian(L, coordinates, velocities, equilibrium, near, angles, time, period)
            # The model fits a period in floats to the phases, while these are still as they were typed.
            lagrangian = Lagrangian(_model(given).definition)
            model = (system := system_of(lagrangian.transformed(momenta)))._model
            model.check()
        except RecursionError:
            raise LimitError("L is nested too deeply for Python's recursion limit") from None
        is_refined = isinstance(model, ExpressionModel) and model.has_equilibrium and model.rounded
        if is_refined and not model.parameters():
            lagrangian.refuse_singular_point(model.center(_BITS), 2.0**-100)
        return system

    def _with_values(self, put: ParameterValues) -> "System":
        system = system_of(self._model.definition.with_values(put))
        system._model.check()
        return system

    @property
    def equilibrium(self) -> Point | None:
        """The point (x, y), exact or in floats of 128 bits if it was refined. None if the system has none.

        With angles or time it is the point as it was given.
        """
        model = self._model
        if not isinstance(model, ExpressionModel):
            return None if model.definition.equilibrium is None else model.equilibrium
        if not model.has_equilibrium:
            return None
        if not model.rounded or model.parameters():
            return model.equilibrium
        point = tuple(map(_float, model.center(_BITS)))
        return point[: model.size], point[model.size :]

    @property
    def frequencies(self) -> Vector:
        """The angular frequencies of small oscillations, by rising size, at 128 bits.

        A mode of negative energy has a negative frequency. Where they depend on parameters they are SymPy
        expressions. Reading them raises `NotEllipticError` unless the equilibrium is elliptic.
        """
        return self._model.frequencies

    @property
    def angles(self) -> tuple[tuple[Expression, Expression], ...]:
        """The pairs (angle, action). They also lead `coordinates` and `momenta`."""
        return tuple(zip(self.coordinates, self.momenta, strict=True))[: self._model.angles]

    @property
    def time(self) -> Expression | None:
        """The symbol of time, or None if the system is not forced."""
        return self._model.time

    @property
    def period(self) -> Expression | None:
        """The exact period of the forcing, or None."""
        return self._model.period

    def __reduce__(self) -> tuple[object, ...]:
        return system_of, (self._model.definition,)

    def _linear_rows(self) -> list[tuple[str, object]]:
        rows: list[tuple[str, object]] = []
        if self.degrees_of_freedom > _LARGEST_SOLVED_TO_SHOW:
            return [("equilibrium near", self._model.definition.equilibrium or "none")]
        try:
            if (point := self.equilibrium) is None:
                return [("equilibrium", "none")]
            label = "equilibrium near" if self._model.is_periodic else "equilibrium"
            rows.append((label, [float(v) if isinstance(v, se.Float) else v for v in sum(point, ())]))
            return rows if self.angles else [*rows, ("frequencies", self.frequencies)]
        except SymtoriError as error:
            return [*rows, ("frequencies", f"none: {error}")]

    def _summary(self) -> Summary:
        count = len(self.angles)
        rows: list[tuple[str, object]] = [("H", self.hamiltonian)]
        if count:
            rows.append(("angles", [f"({q}, {J})" for q, J in self.angles]))
        if self._model.is_forced:
            rows.append(("time", f"{self.time}, with period {self.period}"))
        if self._model.oscillators:
            rows += [("coordinates", self.coordinates[count:]), ("momenta", self.momenta[count:])]
            rows += self._linear_rows()
        plural = "s" * (self.degrees_of_freedom > 1)
        return f"System with {self.degrees_of_freedom} degree{plural} of freedom", rows


def system_of(definition: Definition) -> System:
    """The system of arguments that have been read already. Its equilibrium is checked when first needed."""
    system = System.__new__(System)
    HamiltonianSystem.__init__(system, _model(definition))
    return system

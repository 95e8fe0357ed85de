"""What the algorithms need of a Hamiltonian system."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar, cast

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import ExpressionLike, NumberLike, SymbolLike, SymbolValues, VectorLike
from symtori.core.resonances import IntegerVector
from symtori.core.results import Summarized
from symtori.errors import InputError
from symtori.models.modes.normal_modes import UNIT_FREE, NormalModes
from symtori.models.parameters import ParameterValues
from symtori.numbers.arithmetic import ball_arithmetic
from symtori.numbers.arrays import like
from symtori.numbers.floats import margin
from symtori.numbers.precision import GUARD_BITS, Number, Numbers, Real, to_real, working_precision
from symtori.series.domains.protocol import Domain
from symtori.symbolic.evaluation import accurate_value, evaluate_at
from symtori.symbolic.expression import Expression
from symtori.symbolic.portable import portable
from symtori.symbolic.substitution import Substitution, expanded

if TYPE_CHECKING:
    import sympy

    from symtori.series.domains.exact.number_field import NumberField

_T = TypeVar("_T")
_MOST_REMEMBERED = 12


class ModeExpression(NamedTuple):
    """An expression whose terms above degree 2 are those of H, where symbols = point + matrix @ (X, Y)."""

    expression: Expression
    symbols: tuple[Expression, ...]
    point: tuple[Expression, ...]
    matrix: np.ndarray


class SparseHessian(NamedTuple):
    """The entries of the Hessian that are not identically zero, row by row."""

    rows: list[int]
    columns: list[int]
    entries: list[Expression]


class Model(ABC):
    """A Hamiltonian with an equilibrium, as the algorithms see it. A state is (x, y) in one vector."""

    system: "HamiltonianSystem"  # this model as users hold it
    hamiltonian: Expression
    coordinates: tuple[Expression, ...]  # the angles first
    momenta: tuple[Expression, ...]
    degrees_of_freedom: int  # modes plus angle pairs; less than `size` where a translation is free
    sympy_symbols: dict[str, "sympy.Symbol"]
    angles: int = 0  # so many leading pairs are (angle, action)
    time: Expression | None = None  # a symbol that H may hold, and that no state does
    period: Expression | None = None
    rounding: float = 0  # the relative error of the floats in H; whatever vanishes within it is zero
    convention: int = UNIT_FREE  # the rule for where the angle of a mode starts
    near: Mapping[Expression, Expression] = MappingProxyType({})  # parameter values that order the modes

    @property
    def size(self) -> int:
        """The length of x and of y."""
        return len(self.coordinates)

    @property
    def is_forced(self) -> bool:
        """Whether H depends on a periodic time."""
        return self.time is not None

    @property
    def phases(self) -> int:
        """How many angles turn on every torus: one for each angle pair, and the phase of a forcing."""
        return self.angles + self.is_forced

    @property
    def is_periodic(self) -> bool:
        """Whether H has angle pairs or a forcing, and so no equilibrium to start from."""
        return self.phases > 0

    @property
    def oscillators(self) -> int:
        """The number of normal modes."""
        return self.degrees_of_freedom - self.angles

    @property
    def frequency_count(self) -> int:
        """How many frequencies a regular motion has: one for each mode, and one for each of the `phases`."""
        return self.oscillators + self.phases

    @property
    def clock(self) -> tuple[Expression, ...]:
        """The symbol of time if H is forced, and else nothing."""
        return () if self.time is None else (self.time,)

    @property
    def variables(self) -> tuple[Expression, ...]:
        """The symbols that H is a function of: the coordinates, the momenta, and the time of a forcing."""
        return (*self.coordinates, *self.momenta, *self.clock)

    def forcing_period(self, bits: int) -> Fraction | None:
        """The period of the forcing to `bits` bits, or None if there is none."""
        return None if self.period is None else inputs.fraction(self.period, "period", bits)

    def torus_dimension(self, modes: tuple[int, ...]) -> int:
        """The number of angles of the torus that `modes` carry."""
        return self.phases + len(modes)

    def other_modes(self, modes: tuple[int, ...]) -> tuple[int, ...]:
        """The modes that are transverse to the torus that `modes` carry."""
        return tuple(mode for mode in range(1, self.oscillators + 1) if mode not in modes)

    def __reduce__(self) -> tuple[object, ...]:
        return model_of, (self.system,)

    @abstractmethod
    def arguments(self) -> tuple[object, ...]:
        """The arguments that build the system again."""

    @abstractmethod
    def parameters(self) -> dict[Expression, str]:
        """The free symbols, each with the argument that brought it."""

    @abstractmethod
    def polynomial_degree(self) -> int | None:
        """The degree of H, or None if it is no polynomial."""

    @abstractmethod
    def center(self, bits: int) -> tuple[Expression, ...]:
        """The equilibrium (x, y), good to `bits` bits or exact."""

    @abstractmethod
    def modes(self, domain: Domain) -> NormalModes:
        """The normal modes, in a multiprecision or an exact domain."""

    @abstractmethod
    def in_modes(self, domain: Domain) -> ModeExpression:
        """An expression with the terms of H above degree 2, and the change to the modes."""

    @abstractmethod
    def rest_energy(self, bits: int) -> Expression:
        """H at the equilibrium."""

    @abstractmethod
    def number_field(self) -> "NumberField":
        """A number field that holds the modes."""

    @abstractmethod
    def constants(self, degree: int) -> list[Expression]:
        """Constants from which sums and products make the Taylor series up to `degree`."""

    def all_modes(self, domain: Domain) -> NormalModes:
        """The modes of an equilibrium that may have saddle directions, in a multiprecision domain.

        The frequencies and the weights are those of the elliptic modes alone. The matrix is whole, with the
        columns (X, U, Y, V), where the canonical pairs (U, V) span all that is not elliptic.
        """
        return self.modes(domain)

    @property
    def frequency_rounding(self) -> float:
        """The relative error that the floats of H leave in a frequency, with a margin."""
        return margin(self.rounding)

    def variable_names(self) -> tuple[str, ...]:
        """The names of the system's variables, which a series must not take for constants."""
        return tuple(map(str, self.variables))

    def equal_frequencies(self) -> tuple[IntegerVector, ...]:
        """The 1:1 resonances that a Birkhoff form keeps by default."""
        return ()

    @property
    def rounded(self) -> bool:
        """Whether the equilibrium is known by its digits alone, and is refined for each run."""
        return False

    def check(self) -> None:  # noqa: B027
        """Refuse at once what is wrong with the arguments. A model from a file does so when first used."""

    def require_numbers(self) -> None:
        """Refuse a numerical run if a parameter is left as a symbol."""
        for symbol, argument in self.parameters().items():
            raise InputError(
                f"{argument} has the free symbol {symbol}, and a numerical run needs a number for it; "
                "substitute one, or ask for exact results"
            )

    def state(self, x: VectorLike, y: VectorLike, bits: int) -> np.ndarray:
        """Users' x and y as one vector."""
        n = self.size
        return ball_arithmetic(bits).array(
            inputs.fractions(x, "x", n, bits) + inputs.fractions(y, "y", n, bits)
        )

    def with_forcing(self, state: np.ndarray, time: VectorLike, bits: int) -> np.ndarray:
        """Add the phase of a forcing and its action to states in columns, at one `time` or at one each."""
        times = inputs.fractions(time, "time", None, bits)
        if len(times) not in (1, state.shape[1]):
            raise InputError(f"time must be one number, or one for each of the {state.shape[1]} points")
        if self.period is None:
            return state
        frequency = like([accurate_value(2 * se.pi / self.period, bits)], state)
        phase = like(times, state) * frequency + 0 * state[0]
        return np.vstack([state[: self.size], phase, state[self.size :], 0 * phase])

    def without_forcing(self, state: np.ndarray) -> np.ndarray:
        """The rows (x, y) that users see, of states that `with_forcing` extends."""
        return np.delete(state, [self.size, -1], axis=0) if self.is_forced else state

    def values(
        self, expressions: list[Expression], state: np.ndarray, time: Numbers | Number = 0
    ) -> np.ndarray:
        """Expressions at a state, or at one in each column. `time` is one number, or one for each state."""
        values = dict(zip((*self.coordinates, *self.momenta), state, strict=True))
        if self.time is not None:
            values[self.time] = np.broadcast_to(like(time, state), state.shape[1:])[()]
        return evaluate_at(expressions, values)

    @cached_property
    def gradient(self) -> list[Expression]:
        """The derivatives of H by the coordinates, and then by the momenta."""
        return [self.hamiltonian.diff(symbol) for symbol in (*self.coordinates, *self.momenta)]

    @cached_property
    def hessian(self) -> SparseHessian:
        index = {symbol: i for i, symbol in enumerate((*self.coordinates, *self.momenta))}
        hessian = SparseHessian([], [], [])
        for row, slope in enumerate(self.gradient):
            for symbol in sorted(slope.free_symbols & index.keys(), key=index.__getitem__):
                hessian.rows.append(row)
                hessian.columns.append(index[symbol])
                hessian.entries.append(slope.diff(symbol))
        return hessian

    def dense_hessian(self, entries: np.ndarray, zero: Number | Expression) -> np.ndarray:
        """The matrix with `entries` in the places of `hessian`. Any further axes of them come last."""
        dense = np.full((2 * self.size, 2 * self.size, *entries.shape[1:]), zero)
        dense[self.hessian.rows, self.hessian.columns] = entries
        return dense

    def hessian_at_center(self) -> np.ndarray:
        """The dense Hessian at the exact equilibrium, as expressions."""

        def compute() -> np.ndarray:
            at = Substitution(dict(zip(self.coordinates + self.momenta, self.center(0), strict=True)))
            entries = [expanded(at(entry)) for entry in self.hessian.entries]
            return self.dense_hessian(np.array(entries, dtype=object), se.Integer(0))

        return self.remember("hessian at center", compute)

    def remember(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """A result that every torus of this system shares, computed once."""
        memory = self.__dict__.setdefault("_memory", {})
        result = memory.get(key)
        if result is None:
            if len(memory) >= _MOST_REMEMBERED:
                memory.clear()
            result = memory[key] = compute()
        return result


class HamiltonianSystem(Summarized):
    """A system as users hold it. It is immutable, and shows only the public part of its model."""

    _model: Model

    def __init__(self, model: Model) -> None:
        vars(self)["_model"], model.system = model, self

    @property
    def hamiltonian(self) -> Expression:
        """H as a SymEngine expression in `coordinates` and `momenta`."""
        return self._model.hamiltonian

    @property
    def coordinates(self) -> tuple[Expression, ...]:
        """The SymEngine symbols of x, in the order of a state. Angles come first."""
        return self._model.coordinates

    @property
    def momenta(self) -> tuple[Expression, ...]:
        """The SymEngine symbols of y, one for each coordinate."""
        return self._model.momenta

    @property
    def degrees_of_freedom(self) -> int:
        """The number of modes and pairs of angles. A forcing and a free translation do not count."""
        return self._model.degrees_of_freedom

    def energy(self, x: VectorLike, y: VectorLike, precision: int = 128, *, time: NumberLike = 0) -> Real:
        """The value of H at a state.

        Args:
            x: The coordinates.
            y: The momenta.
            precision: In bits.
            time: The time, for a forced system.

        Returns:
            A float at 53 bits, and an `mpmath.mpf` above.

        Raises:
            InputError: H has a free parameter, or no finite real value there.

        Example:
            >>> import symtori as st
            >>> st.FPUChain(2, beta=1).energy(x=[1], y=[2], precision=53)
            3.5
        """
        precision, model = inputs.precision_bits(precision), self._model
        model.require_numbers()
        bits = precision + 2 * GUARD_BITS
        with working_precision(bits):
            state = model.state(x, y, bits)
            value = model.values([self.hamiltonian], state, inputs.fraction(time, "time", bits))[0]
        if not value.is_finite():
            raise InputError("the Hamiltonian has no finite real value at these x and y")
        return to_real(value, precision)

    def subs(self, values: SymbolLike | SymbolValues, new: ExpressionLike | None = None) -> Self:
        """The same kind of system with values for parameters, all put in at once.

        It is the system that you would get by typing them, wherever the parameters stand.

        Args:
            values: A dict from parameters to numbers or to expressions in parameters; or one parameter.
            new: The value of that one parameter.

        Raises:
            InputError: A symbol is no parameter, a value holds a variable or is against the assumptions of
                its symbol, or a term has no finite real value there, as after a division by zero.

        Example:
            >>> import sympy, symtori as st
            >>> b = sympy.Symbol("b")
            >>> st.FPUChain(4, beta=b).subs({b: "1/4"})
            FPUChain(N=4, alpha=0, beta=1/4)
        """
        model = self._model
        put = ParameterValues(values, new, model.parameters(), model.sympy_symbols)
        return cast(Self, self._with_values(put))

    def _with_values(self, put: ParameterValues) -> "HamiltonianSystem":
        raise NotImplementedError

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one")

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (type(self), portable(self._model.arguments()), self._model.sympy_symbols)

    def __copy__(self) -> "HamiltonianSystem":
        return self

    def __deepcopy__(self, memo: object) -> "HamiltonianSystem":
        return self

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._model.arguments() == other._model.arguments()

    def __hash__(self) -> int:
        return hash(self._model.arguments())


def _restore(
    kind: Callable[..., HamiltonianSystem], arguments: tuple[object, ...], symbols: dict[str, "sympy.Symbol"]
) -> HamiltonianSystem:
    system = kind(*arguments)
    system._model.sympy_symbols = symbols
    return system


def model_of(system: object) -> Model:
    """The model of the `system` argument."""
    if not isinstance(system, HamiltonianSystem):
        raise InputError(f"system must be a System, a Lattice or an FPUChain, not {type(system).__name__}")
    return system._model

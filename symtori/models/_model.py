"""What the algorithms need of a Hamiltonian system."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from symtori import _inputs
from symtori._arrays import numbers
from symtori._display import Summarized
from symtori._evaluation import evaluate_at
from symtori._inputs import Expression
from symtori._precision import Real, to_real, working_precision
from symtori.errors import InputError
from symtori.models._modes import NormalModes
from symtori.series._multiprecision import GUARD_BITS
from symtori.series._protocol import Domain

_T = TypeVar("_T")
_MOST_REMEMBERED = 12


class ModeExpression(NamedTuple):
    """An expression whose terms above degree 2 are those of H, where symbols = point + matrix @ (X, Y)."""

    expression: Expression
    symbols: tuple[Expression, ...]
    point: tuple[Expression, ...]
    matrix: np.ndarray


class Model(Summarized):
    """An immutable Hamiltonian with an elliptic equilibrium."""

    hamiltonian: Expression
    coordinates: tuple[Expression, ...]
    momenta: tuple[Expression, ...]
    degrees_of_freedom: int
    _sympy_symbols: dict[str, Any]

    def energy(self, x: Any, y: Any, precision: int = 128) -> Real:
        """H at the coordinates x and the momenta y."""
        precision = _inputs.precision_bits(precision)
        self._require_numbers()
        bits = precision + 2 * GUARD_BITS
        with working_precision(bits):
            value = self._values([self.hamiltonian], self._state(x, y, bits))[0]
        if not value.is_finite():
            raise InputError("the Hamiltonian has no finite real value at these x and y")
        return to_real(value, precision)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), self._arguments(), self._sympy_symbols)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(self._arguments())

    def _arguments(self) -> tuple[Any, ...]:
        """The arguments that build this system again."""
        raise NotImplementedError

    def _parameters(self) -> dict[Expression, str]:
        """The free symbols, each with the argument that brought it."""
        raise NotImplementedError

    def _polynomial_degree(self) -> int | None:
        """The degree of H, or None if it is no polynomial."""
        raise NotImplementedError

    def _center(self, bits: int) -> tuple[Expression, ...]:
        """The equilibrium (x, y), good to `bits` bits or exact."""
        raise NotImplementedError

    def _modes(self, domain: Domain) -> NormalModes:
        """The normal modes, in a multiprecision or an exact domain."""
        raise NotImplementedError

    def _in_modes(self, domain: Domain) -> ModeExpression:
        raise NotImplementedError

    def _rest_energy(self, bits: int) -> Expression:
        """H at the equilibrium."""
        raise NotImplementedError

    def _number_field(self) -> Any:
        """A number field that holds the modes."""
        raise NotImplementedError

    def _constants(self, degree: int) -> list[Expression]:
        """Constants from which sums and products make the Taylor series up to `degree`."""
        raise NotImplementedError

    def _require_numbers(self) -> None:
        for symbol, argument in self._parameters().items():
            raise InputError(
                f"{argument} has the free symbol {symbol}, and a numerical run needs a number for it; "
                "substitute one, or ask for exact results"
            )

    def _state(self, x: Any, y: Any, bits: int) -> np.ndarray:
        """Users' x and y as one vector."""
        n = self.degrees_of_freedom
        return numbers(_inputs.fractions(x, "x", n, bits) + _inputs.fractions(y, "y", n, bits), bits)

    def _values(self, expressions: list[Expression], state: np.ndarray) -> np.ndarray:
        return evaluate_at(expressions, dict(zip((*self.coordinates, *self.momenta), state, strict=True)))

    @cached_property
    def _gradient(self) -> list[Expression]:
        return [self.hamiltonian.diff(symbol) for symbol in (*self.coordinates, *self.momenta)]

    def _remember(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """A result that every torus of this system shares, computed once."""
        memory = self.__dict__.setdefault("_memory", {})
        result = memory.get(key)
        if result is None:
            if len(memory) >= _MOST_REMEMBERED:
                memory.clear()
            result = memory[key] = compute()
        return result


def _restore(kind: type[Model], arguments: tuple[Any, ...], sympy_symbols: dict[str, Any]) -> Model:
    model = kind(*arguments)
    model.__dict__["_sympy_symbols"] = sympy_symbols
    return model


def checked_model(system: Any) -> Model:
    """The `system` argument."""
    if not isinstance(system, Model):
        raise InputError(f"system must be an FPUChain or a System, not {type(system).__name__}")
    return system

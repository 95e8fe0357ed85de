"""One face for two kinds of array: doubles at 53 bits, and object arrays of mpmath numbers above."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np

from symtori._precision import DOUBLE, Real, read_only, to_real, working_precision

# Round-off grows with the number of steps or samples; these bits absorb it.
_GUARD_BITS = 24


def _each(function: Callable[[Any], Any], values: Any) -> Any:
    with np.errstate(invalid="ignore"):
        return np.frompyfunc(function, 1, 1)(values)


@dataclass(frozen=True)
class Arithmetic:
    """Numbers for results of `bits` bits. Above 53, compute inside `with arithmetic.active()`.

    In a product of an array and an mpf the array goes first: mpmath is slow to decline an array.
    """

    bits: int

    @property
    def double(self) -> bool:
        return self.bits == DOUBLE

    @property
    def working_bits(self) -> int:
        return DOUBLE if self.double else self.bits + _GUARD_BITS

    @property
    def epsilon(self) -> Real:
        return 2.0 ** (1 - DOUBLE) if self.double else mpmath.ldexp(1, 1 - self.bits)

    @property
    def pi(self) -> Real:
        return np.pi if self.double else +mpmath.pi

    @property
    def bytes_each(self) -> int:
        """The memory that one real number of an array takes."""
        return 8 if self.double else 240 + self.bits // 7

    def active(self) -> AbstractContextManager[None]:
        return nullcontext() if self.double else working_precision(self.working_bits)

    def number(self, value: Any) -> Real:
        return to_real(value, self.working_bits)

    def array(self, values: Any) -> np.ndarray:
        """A new real array, from ints, floats, fractions or mpf."""
        if self.double:
            return np.array(values, dtype=float)
        return _each(self.number, np.array(values, dtype=object))

    def zeros(self, *shape: int) -> np.ndarray:
        return np.zeros(shape) if self.double else np.full(shape, mpmath.mpf(0))

    def turn(self, half_turns: Any) -> Any:
        """exp(iπ half_turns)."""
        return np.exp(1j * np.pi * half_turns) if self.double else _each(mpmath.expjpi, half_turns)

    def parts(self, values: Any) -> tuple[Any, Any]:
        """The real and the imaginary part, each contiguous."""
        if self.double:
            return np.real(values).copy(), np.imag(values).copy()
        return _each(mpmath.re, values), _each(mpmath.im, values)

    def angle(self, values: Any) -> Any:
        return np.angle(values) if self.double else _each(mpmath.arg, values)

    def result(self, values: Any) -> Any:
        """A number or a read-only array, rounded to `bits` bits."""
        if not self.double:
            with working_precision(self.bits):
                values = _each(lambda value: +mpmath.mpmathify(value), values)
        if np.ndim(values):
            return read_only(values)
        return float(values) if self.double else values

    def vector(self, values: Any) -> Any:
        """A short vector as users get it: an array at 53 bits, a tuple above."""
        rounded = self.result(np.array(values, dtype=None if self.double else object))
        return rounded if self.double else tuple(rounded)

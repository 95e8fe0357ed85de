"""Working precision, and the passage between FLINT's numbers and the ones that users get."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import mpmath
import numpy as np
from flint import arb, fmpq, fmpz
from mpmath import libmp

DOUBLE = 53

Real = Any  # a float at 53 bits, an mpmath.mpf above

# Both libraries keep their precision in one global, so threads must take turns with it.
_LOCK = threading.RLock()


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Run a block with FLINT and mpmath at `bits` bits, and leave both as they were."""
    with _LOCK:
        saved = flint.ctx.prec, mpmath.mp.prec
        flint.ctx.prec = mpmath.mp.prec = bits
        try:
            yield
        finally:
            flint.ctx.prec, mpmath.mp.prec = saved


def to_arb(value: Any) -> arb:
    """An int, float, Fraction, mpf or arb as an arb of the working precision."""
    if type(value) is arb:
        return value
    if isinstance(value, Fraction):
        return arb(fmpq(value.numerator, value.denominator))
    if isinstance(value, np.integer):
        return arb(int(value))
    return arb(value)


def arb_array(values: Any) -> np.ndarray:
    """An object array of arb, of the shape of `values`."""
    return np.frompyfunc(to_arb, 1, 1)(np.array(values, dtype=object))


def fraction_of(value: arb) -> Fraction:
    """The midpoint of a finite ball, exactly."""
    mantissa, exponent = value.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def to_real(value: Any, bits: int) -> Real:
    """A number as users get it: a float at 53 bits, an mpf of `bits` bits above."""
    if bits == DOUBLE:
        return float(value)
    if isinstance(value, Fraction):
        return mpmath.mp.make_mpf(libmp.from_rational(value.numerator, value.denominator, bits, "n"))
    middle = to_arb(value).mid()
    if not middle.is_finite():
        return mpmath.nan
    mantissa, exponent = middle.man_exp()
    return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent), bits, "n"))


def to_reals(values: Iterable[Any], bits: int) -> Any:
    """A vector as users get it: a read-only NumPy array at 53 bits, a tuple of mpf above."""
    reals = tuple(to_real(value, bits) for value in values)
    return read_only(np.array(reals, dtype=float)) if bits == DOUBLE else reals


def read_only(array: np.ndarray) -> np.ndarray:
    """The same array, locked against writes."""
    array.flags.writeable = False
    return array


def binary_exponent(value: arb) -> int:
    """The e with 2**(e - 1) <= |value| < 2**e, for a finite non-zero midpoint."""
    mantissa, exponent = value.mid().man_exp()
    return fmpz(mantissa).bit_length() + int(exponent)


def digits(value: Real, bits: int) -> str:
    """A real number as text that reads back to the same `bits` bits."""
    return repr(float(value)) if bits == DOUBLE else libmp.to_str(value._mpf_, libmp.repr_dps(bits))

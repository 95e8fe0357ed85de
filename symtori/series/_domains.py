"""The choice of a numerical domain."""

from symtori._precision import DOUBLE
from symtori.series._double import Double
from symtori.series._multiprecision import GUARD_BITS, Multiprecision
from symtori.series._protocol import Domain


def numerical_domain(precision: int, extra_bits: int = 0) -> Domain:
    """The domain for `precision` bits. `extra_bits` are for blocks whose coefficients differ in size."""
    return Double() if precision == DOUBLE else Multiprecision(precision, precision + GUARD_BITS + extra_bits)

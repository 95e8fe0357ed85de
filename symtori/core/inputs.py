"""Users' arguments, checked and turned into exact values. Text is parsed, never evaluated.

Each function takes whatever the user passed, and the argument's `name` for the `InputError` that refuses it.
"""

import numbers
import re
from collections.abc import Collection, Iterable, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from typing import cast

import flint
import mpmath
import numpy as np
import symengine as se
from mpmath import libmp

from symtori.errors import InputError
from symtori.numbers.floats import LARGEST_EXPONENT, binary_value, read_float
from symtori.numbers.formatting import brief
from symtori.numbers.precision import (
    DOUBLE,
    binary_exponent,
    fraction_of,
    is_constant,
    rounded,
    working_precision,
)
from symtori.symbolic.evaluation import accurate_value, evaluate
from symtori.symbolic.expression import Expression
from symtori.symbolic.names import SymbolTable, is_sympy, name_of
from symtori.symbolic.names import merged_symbols as merged_symbols
from symtori.symbolic.reading import Reader
from symtori.symbolic.reading import symbolic as symbolic
from symtori.symbolic.substitution import MOST_BITS

_LARGEST_PRECISION = 100_000
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE]([-+]?\d+))?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)
_MPMATH_CONSTANTS = {
    getattr(mpmath, name).name: value
    for name, value in {
        "pi": se.pi, "e": se.E, "euler": se.EulerGamma, "phi": se.GoldenRatio, "catalan": se.Catalan,
        "degree": se.pi / 180, "ln2": se.log(2), "ln10": se.log(10),
    }.items()
}  # fmt: skip


def _parse(text: str, name: str) -> Fraction:
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise InputError(f"{name} must be a finite real number such as 0.25, 1/4 or 1e-4, not {text[:60]!r}")
    numerator, exponent, denominator, other_exponent = match.groups()
    if any(e and (len(e) > 8 or abs(int(e)) > LARGEST_EXPONENT) for e in (exponent, other_exponent)):
        raise InputError(f"{name} = {text[:60]} is out of range: exponents stop at ±{LARGEST_EXPONENT}")
    divisor = Fraction(Decimal(denominator or 1))
    if not divisor:
        raise InputError(f"{name} = {text[:60]} divides by zero")
    return Fraction(Decimal(numerator)) / divisor


def _quoted(value: object) -> str:
    try:
        return f"{value!r:.60}"
    except ValueError:
        return brief(value)


def _is_mpf(value: object) -> bool:
    return hasattr(value, "context") and hasattr(value, "_mpf_") and not is_constant(value)


def _rational(value: object, name: str) -> Fraction | None:
    """The value of a plain number, or None for anything else."""
    if isinstance(value, bool | np.bool_ | np.timedelta64):
        return None
    if isinstance(value, numbers.Rational | flint.fmpz | flint.fmpq):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, str | float | np.floating | Decimal):
        return _parse(str(value), name)
    if isinstance(value, flint.arb):
        return binary_value(rounded(value, max(value.bits(), 1)), name)
    return binary_value(value._mpf_, name) if _is_mpf(value) else None  # type: ignore[attr-defined]


def _float_rounding(value: object) -> float | None:
    """The relative rounding error of a float of any precision, or None for anything else."""
    if isinstance(value, float | np.floating) and np.isfinite(value):
        precision, fraction = np.finfo(value).nmant + 1, Fraction(*value.as_integer_ratio())
        number = libmp.from_rational(fraction.numerator, fraction.denominator, precision)
        return read_float(number, precision, "a float").rounding
    if not (isinstance(value, flint.arb) or _is_mpf(value)):
        return None
    # An arb or an mpf means its binary value, and does not tell its precision.
    number = rounded(value, MOST_BITS)
    meant, error = read_float(number, precision := max(number[3], DOUBLE), "a float")
    return error if meant == binary_value(number, "a float") else 2.0 ** max(1 - precision, -1000)


def _is_matrix(value: object) -> bool:
    return bool(getattr(value, "is_Matrix", False)) or isinstance(value, se.MatrixBase)


def _as_lists(value: object) -> object:
    """A matrix or a SymPy array as nested lists, and a row or a column as one list."""
    if type(value).__name__ == "IndexedBase" and (shape := value.shape) and len(shape) == 1:  # type: ignore[attr-defined]
        return [value[i] for i in range(shape[0])] if shape[0].is_Integer else value  # type: ignore[index]
    if not (_is_matrix(value) or (is_sympy(value) and hasattr(value, "tolist"))):
        return value
    table = cast(np.ndarray, value.as_explicit() if hasattr(value, "as_explicit") else value).tolist()
    is_vector = _is_matrix(value) and (len(table) == 1 or all(len(row) == 1 for row in table))
    return [entry for row in table for entry in row] if is_vector else table


def read(reader: Reader, value: object, name: str) -> Expression:
    """An argument as `expression` gives it. `reader` gathers the symbols and the rounding of several."""
    if _is_matrix(value) or isinstance(value, np.ndarray):
        entries = list(value.flat) if isinstance(value, np.ndarray) else sequence(value, name)
        if len(entries) != 1:
            shape = " x ".join(map(str, value.shape))  # type: ignore[attr-defined]
            raise InputError(f"{name} must be a real number or a single expression, not a {shape} array")
        value = entries[0]
    rational = _rational(value, name)
    if rational is not None:
        if (error := _float_rounding(value)) is not None:
            reader.note_float(error)
        return symbolic(rational)
    if is_constant(value):
        if (title := value.name) not in _MPMATH_CONSTANTS:  # type: ignore[attr-defined]
            raise InputError(f"{name} cannot hold {title} exactly; call it for a number, with prec=bits")
        return _MPMATH_CONSTANTS[title]
    if not isinstance(value, se.Basic) and not is_sympy(value):
        raise InputError(f"{name} must be a real number or a symbolic expression, not {_quoted(value)}")
    return reader(cast(Expression, value), name)


def expression(value: object, name: str, variables: Collection[Expression] = ()) -> Expression:
    """A number or a SymPy or SymEngine expression, in SymEngine, real, and with every float made exact.

    Give `variables`, from `symbols`, for an expression that is to be differentiated by them.
    """
    return read(Reader(variables), value, name)


def symbols(values: object, name: str) -> tuple[Expression, ...]:
    """A list or a matrix of variables: symbols, or SymPy's q[1] or q(t)."""
    names, items = Reader().names, sequence(values, name)
    for item in items:
        if not (isinstance(item, se.Basic) or is_sympy(item)) or name_of(cast(Expression, item)) is None:
            raise InputError(f"{name} must be SymPy or SymEngine symbols, not {_quoted(item)}")
    return tuple(names.symbol(cast(Expression, item)) for item in items)


def _scanned(values: Iterable[object], reader: Reader) -> Reader:
    """The reader, after it has noted the symbols and floats in `values`, which may be lists or anything."""
    for value in map(_as_lists, values):
        if isinstance(value, list | tuple | np.ndarray):
            _scanned(np.ravel(value) if isinstance(value, np.ndarray) else value, reader)
        elif isinstance(value, se.Basic) or is_sympy(value):
            node = cast(Expression, value)
            _ = reader(node, "an argument") if name_of(node) is None else reader.names.symbol(node)
        elif (error := _float_rounding(value)) is not None:
            reader.note_float(error)
    return reader


def sympy_symbols(*values: object) -> SymbolTable:
    """The caller's own symbols in some arguments, by name. Two different ones of one name are refused."""
    return _scanned(values, Reader()).names.table()


def rounding(*values: object) -> float:
    """The relative error of the floats in some arguments; 0 if all are short decimals such as 0.1."""
    return _scanned(values, Reader()).rounding


def constant(value: object, name: str) -> Expression:
    """A finite real number, as an exact SymEngine expression."""
    result = expression(value, name)
    if result.free_symbols:
        raise InputError(f"{name} = {brief(result)} has a free symbol; a numerical run needs a number")
    with working_precision(128):
        ball = evaluate(result)
    if not ball.is_finite():
        raise InputError(f"{name} must be a finite real number, not {brief(result)}")
    if ball.mid() != 0 and abs(binary_exponent(ball)) > MOST_BITS:
        raise InputError(f"{name} = {brief(result)} is out of range: sizes stop at 2**±{MOST_BITS}")
    return result


def positive(value: object, name: str) -> Expression:
    """A number above zero, as an exact SymEngine expression."""
    result = constant(value, name)
    if not accurate_value(result, 256) > 0:
        raise InputError(f"{name} must be positive, not {brief(value)}")
    return result


def fraction(value: object, name: str, bits: int = 128) -> Fraction:
    """A finite real number as a fraction: exact if it is rational, else good to `bits` bits."""
    rational = _rational(value, name)
    if rational is not None:
        return rational
    if is_constant(value):
        return binary_value(rounded(value, bits + 32), name)
    result = constant(value, name)
    if result.is_Rational:
        return Fraction(int(result.p), int(result.q))
    return fraction_of(accurate_value(result, bits + 32))


def positive_fraction(value: object, name: str, bits: int = 128) -> Fraction:
    """A number above zero, as a fraction."""
    return fraction(positive(value, name), name, bits)


def integer(value: object, name: str, minimum: int | None = None) -> int:
    """A whole number, at least `minimum`."""
    try:
        result = fraction(value, name)
    except InputError:
        result = None
    if result is None or result.denominator != 1:
        raise InputError(f"{name} must be a whole number, not {_quoted(value)}")
    if minimum is not None and result < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {brief(result)}")
    return int(result)


def precision_bits(value: object) -> int:
    """The `precision` argument, as a number of bits."""
    bits = integer(value, "precision")
    if not DOUBLE <= bits <= _LARGEST_PRECISION:
        raise InputError(f"precision is in bits, from {DOUBLE} to {_LARGEST_PRECISION}; got {brief(bits)}")
    return bits


def choice(value: object, name: str, options: Collection[str]) -> str:
    """A word that is among the `options`."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be {' or '.join(map(repr, options))}, not {_quoted(value)}")
    return value


def sequence(values: object, name: str, length: int | None = None) -> list[object]:
    """The items of a list-like argument. A lone value stands for a list of one."""
    if isinstance(values, Mapping | Set):
        raise InputError(f"{name} must be a list in order, not a {type(values).__name__}")
    values = np.atleast_1d(values) if isinstance(values, np.ndarray) else _as_lists(values)
    is_list = isinstance(values, Iterable | mpmath.matrix) and not isinstance(values, str | bytes)
    items = list(cast(Iterable[object], values)) if is_list else [values]
    if length is not None and len(items) != length:
        raise InputError(f"{name} must have {length} value{'s' * (length != 1)}, not {len(items)}")
    return items


def substitutions(values: object, new: object) -> list[list[object]]:
    """The arguments of a `subs` as pairs (old, new): a dict, a list of pairs, or one symbol and its value."""
    items = (
        list(values.items()) if isinstance(values, Mapping) else values if new is None else [(values, new)]
    )
    return [sequence(pair, "each (old, new) of subs", 2) for pair in sequence(items, "subs")]


def fractions(values: object, name: str, length: int | None = None, bits: int = 128) -> list[Fraction]:
    """A list of finite real numbers."""
    return [fraction(item, f"{name}[{i}]", bits) for i, item in enumerate(sequence(values, name, length))]


def rows(values: object, name: str, length: int, bits: int) -> tuple[list[list[Fraction]], bool]:
    """A vector, or a table with a vector in each row, as a table; and whether a table was given."""
    items = sequence(np.asarray(values) if hasattr(values, "__array__") else values, name)
    many = bool(items) and isinstance(items[0], list | tuple | np.ndarray)
    named = [(f"{name}[{i}]", row) for i, row in enumerate(items)] if many else [(name, items)]
    return [fractions(row, name, length, bits) for name, row in named], many

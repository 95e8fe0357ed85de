"""The check that a Hamiltonian is periodic in its angles and its time, and the exact period of floats."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.errors import InputError
from symtori.models.definition import Definition, ForcingRounding
from symtori.models.periodic.waves import linear_part, phases
from symtori.numbers.formatting import brief
from symtori.numbers.precision import arb_array, fraction_of, working_precision
from symtori.symbolic.evaluation import accurate_value, evaluate, evaluate_at
from symtori.symbolic.expression import Expression, summands
from symtori.symbolic.substitution import expanded

_BITS, _MOST_BITS, _SAMPLES = 512, 8192, 96
# A period and a frequency that were typed in floats fit each other this well.
_ROUNDING = 2e-15
_LARGEST_DENOMINATOR = 1000


def with_exact_period(definition: Definition) -> Definition:
    """The definition with a period and frequencies that fit exactly, if their floats do within rounding."""
    time, period, errors = definition.time, definition.period, definition.doubts
    if time is None or period is None or errors is None:
        return definition
    H, period = _commensurate(definition.hamiltonian, time, period, errors)
    return replace(definition, hamiltonian=H, period=period, doubts=None)


def check_periodic(definition: Definition) -> None:
    """Refuse a Hamiltonian that lacks the period of an angle or of the time, naming the term."""
    H, time = definition.hamiltonian, definition.time
    shifts = dict.fromkeys(definition.coordinates[: definition.angles], 2 * se.pi)
    if time is not None:
        shifts[time] = definition.period
    for symbol, shift in shifts.items():
        if not _repeats(definition, symbol, shift):
            terms = summands(H)
            culprits = (t for t in terms if not _repeats(replace(definition, hamiltonian=t), symbol, shift))
            name = "time" if symbol == time else "angle"
            raise InputError(
                f"H is not periodic in the {name} {symbol}: the term {brief(next(culprits, H))} changes when "
                f"{symbol} grows by {shift}"
            )
    for value in definition.equilibrium or ():
        for symbol in value.free_symbols & shifts.keys():
            raise InputError(f"the equilibrium is that of H averaged over {symbol}, and cannot depend on it")


def _tolerance(error: float) -> float:
    """How far a number with a relative `error` may be moved, relative to its size.

    An exact number may not move, and only a float much longer than a double gets less than `_ROUNDING`.
    """
    return min(max(_ROUNDING, 4 * error), 1000 * error)


def _frequency_ratio(slope: Expression, period: Expression, tolerance: float) -> Expression | None:
    """The ratio of a frequency to 2 pi / period, if it is a fraction within the tolerance."""
    ratio = expanded(slope * period / (2 * se.pi))
    if tolerance and not ratio.free_symbols:
        value = fraction_of(accurate_value(ratio, _BITS + _bits_of(ratio)))
        near = value.limit_denominator(_LARGEST_DENOMINATOR)
        if abs(value - near) <= Fraction(tolerance) * abs(value):
            return inputs.symbolic(near)
    return ratio if ratio.is_Rational else None


def _commensurate(
    H: Expression, time: Expression, period: Expression, errors: ForcingRounding
) -> tuple[Expression, Expression]:
    """Move the floats so that each ratio of a frequency to 2 pi / period is rational, where it nearly is.

    An exact number stays. Of floats, the one with fewer digits is taken as meant: cos(1.3*t) sets the period
    2*pi/1.3, and period=1.0 the frequency in cos(6.283185307179586*t).
    """
    parts = {phase: linear_part(phase, [time]) for phase in phases(H, [time])}
    typed: dict[Expression, float] = {}
    for phase, error in sorted(errors.phases, key=lambda item: -item[1]):  # the least one counts
        (slope,), _ = linear_part(phase, [time])
        typed[slope] = typed[expanded(-slope)] = _tolerance(error)
    tolerances = {slope: typed.get(slope, 0) for (slope,), _ in parts.values()}
    own = _tolerance(errors.period)
    candidates = [(own and max(own, _ROUNDING), len(str(period)), "", period)]
    for slope, tolerance in tolerances.items():
        if own and (ratio := _frequency_ratio(slope, period, max(own, tolerance))) is not None:
            rank = tolerance and max(tolerance, _ROUNDING), len(str(slope)), str(slope)
            candidates.append((*rank, 2 * se.pi * ratio / slope))
    period = min(candidates, key=lambda item: item[:3])[3]
    ratios = {slope: _frequency_ratio(slope, period, tolerance) for slope, tolerance in tolerances.items()}
    exact = {
        phase: 2 * se.pi * ratio / period * time + rest
        for phase, ((slope,), rest) in parts.items()
        if (ratio := ratios[slope]) is not None and expanded(slope * period - 2 * se.pi * ratio) != 0
    }
    return _rewritten(H, exact), period


def _bits_of(node: Expression) -> int:
    """Enough bits to tell the longest fraction in an expression from a simple one, within a bound."""
    lengths = [(int(number.p) * int(number.q)).bit_length() for number in node.atoms(se.Rational)]
    return min(max(lengths, default=0), _MOST_BITS)


def _rewritten(node: Expression, images: dict[Expression, Expression]) -> Expression:
    """An expression with `images` in the place of their originals, also where these are nested."""
    for _ in images:
        node = node.xreplace(images)
    return node


def _repeats(definition: Definition, symbol: Expression, shift: Expression) -> bool:
    """Whether H is the same after the shift, at points of many sizes wherever it is real.

    Balls enclose the difference, so one that is not zero is a proof, however small.
    """
    H = definition.hamiltonian
    if symbol not in H.free_symbols:
        return True
    symbols = sorted(H.free_symbols | shift.free_symbols, key=str)
    random, shape = np.random.RandomState(0), (len(symbols), _SAMPLES)
    samples = random.uniform(0.1, 1, shape) * 10.0 ** random.randint(-3, 4, shape)
    samples[:, ::2] = random.uniform(0.1, 1, shape)[:, ::2]
    samples[:, ::3] *= random.choice([-1, 1], shape)[:, ::3]
    values = dict(zip(symbols, arb_array(samples), strict=True))
    variables = (*definition.coordinates[definition.angles :], *definition.momenta[definition.angles :])
    with working_precision(_BITS + max(_bits_of(H), _bits_of(shift))):
        for variable, value in zip(variables, definition.equilibrium or (), strict=False):
            if variable in values and not value.free_symbols:
                values[variable] = values[variable] / 4 + evaluate(value)
        before, step = evaluate_at([H, shift], values)
        after = evaluate_at([H], values | {symbol: values[symbol] + step})[0]
        return not any(change.is_finite() and not change.contains(0) for change in after - before)

"""The warning that a numerical series cannot hold a term beside a far larger one of its block.

In the stored variables, a x² + b px² has the coefficients a + b and a - b, so the smaller one is rounded as
the larger is.
"""

import math
import sys
from collections.abc import Iterable, Mapping

import numpy as np

from symtori.core.warning import warn
from symtori.series import printing
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.round_off import Sizes
from symtori.series.algebra.terms import Terms, joined
from symtori.series.algebra.truncation import Key
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression

# A term may lose so many bits with no warning. Above 53 bits of precision, the guard bits absorb the loss.
ABSORBED_BITS = 16


def warn_of_lost_terms(f: Graded, summands: Mapping[Key, list[Terms]]) -> None:
    """Compare blocks of f with the terms in real form whose sum they should be, and name the worst."""
    domain, worst = f.space.domain, None
    least_bits = (domain.precision or 0) - ABSORBED_BITS
    with domain.working():
        for key, parts in summands.items():
            given, held = joined(parts), f.block(*key).real_form
            errors, where = joined([given, held._replace(values=-held.values)]).grouped()
            bits = (
                domain.log_sizes(given.values) - domain.log_sizes(errors.values)[where[: len(given.values)]]
            )
            # A sum is as good as its largest summand allows.
            best = np.full(len(errors.values), -np.inf)
            np.maximum.at(best, where[: len(bits)], bits)
            bits[bits < best[where[: len(bits)]]] = np.inf
            if bits.min(initial=np.inf) < least_bits:
                i = bits.argmin()
                exponents, is_sine, value = (column[i] for column in given)
                order = key[1] if f.space.small else 0
                worst, least_bits = (
                    printing.RealTerm(key[0], order, exponents.tolist(), is_sine, value),
                    bits[i],
                )
    if worst is not None:
        digits = int(least_bits * math.log10(2))
        fate = f"keeps only {digits} of its digits" if digits > 0 else "is lost"
        warn(
            f"at {domain.precision} bits the term {printing.term_text(f.space, worst)} {fate} beside the far "
            "larger ones of its degree. Rescale the variables, or make the series from one expression with "
            "precision=128 or with none"
        )


def warn_of_underflow(coefficients: Iterable[Expression]) -> None:
    """Name a coefficient that is too small for a double."""
    for value in (accurate_value(coefficient, 64) for coefficient in coefficients):
        if value != 0 and abs(float(value)) < sys.float_info.min / 2**ABSORBED_BITS:
            warn(f"the coefficient {value.str(3, radius=False)} is lost at 53 bits; use precision=128")
            return


def warn_of_lost_summands(total: Graded, f: Graded, g: Graded, of_f: Sizes, of_g: Sizes) -> None:
    """Warn of a term of f or g that their sum loses. Only blocks of very unequal sizes can lose one."""
    apart = [key for key in of_f.keys() & of_g.keys() if abs(of_f[key] - of_g[key]) > ABSORBED_BITS]
    if not apart:
        return
    summands = {key: [f.block(*key).real_form, g.block(*key).real_form] for key in sorted(apart)}
    warn_of_lost_terms(total, summands)

"""The terms of a Birkhoff form in action-angle variables: its averages, and the term that a user names."""

from typing import NamedTuple

import numpy as np

from symtori.core import inputs
from symtori.core.argument_types import IntegersLike, VectorLike
from symtori.errors import InputError
from symtori.series.algebra.graded import Graded
from symtori.series.algebra.space import PhaseSpace
from symtori.series.domains.protocol import Scalar


def averages_of(f: Graded) -> dict[tuple[int, ...], Scalar]:
    """The coefficient of each product of actions, with the guard digits. A forcing has no action."""
    terms, pairs = f.action_angle_form, np.flatnonzero(f.space.modes)
    terms = terms.take(~np.any(np.delete(terms.exponents, pairs, axis=1), axis=1))
    items = zip(map(tuple, (terms.exponents[:, pairs] // 2).tolist()), terms.values, strict=True)
    return dict(sorted(items, key=lambda item: (sum(item[0]), [-power for power in item[0]])))


class NamedTerm(NamedTuple):
    """`sign` times the term of an action-angle form with these powers of square roots and this wave."""

    halves: list[int]
    wave: list[int]
    is_sine: bool
    sign: int

    def value_in(self, f: Graded) -> Scalar | int:
        """The coefficient in f, without `sign`."""
        exponents, sines, values = f.action_angle_form
        found = values[(exponents == self.halves + self.wave).all(axis=1) & (sines == self.is_sine)]
        return found[0] if len(found) else 0


def named_term(
    space: PhaseSpace,
    degree: int,
    harmonics: int | None,
    powers: VectorLike,
    k: IntegersLike | None,
    kind: str,
) -> NamedTerm:
    """The arguments of `BirkhoffForm.coefficient`, for a form that is cut at `degree` and `harmonics`."""
    n, pairs = len(space.modes), np.flatnonzero(space.modes).tolist()
    exponents = inputs.fractions(powers, "powers", len(pairs))
    given = f"powers ({', '.join(f'{power!s:.20}' for power in exponents)})"
    if any(power < 0 or power.denominator > 2 for power in exponents):
        raise InputError(f"{given} must be whole numbers or halves, and at least 0")
    of_pair = {j: int(2 * power) for j, power in zip(pairs, exponents, strict=True)}
    halves = [of_pair.get(j, 0) for j in range(n)]
    if sum(halves) > degree:
        raise InputError(f"{given} have degree {sum(halves)}, and the normal form stops at {degree}")
    wave = [0] * n if k is None else [inputs.integer(m, "an entry of k") for m in inputs.sequence(k, "k", n)]
    is_sine = inputs.choice(kind, "kind", ("cos", "sin")) == "sin"
    if is_sine and not any(wave):
        raise InputError('kind="sin" needs a k that is not zero')
    if any(half % 2 for half in halves[: space.angles]):
        raise InputError(f"no term has {given}: the power of an action p of the torus is a whole number")
    oscillators = space.action_angle_names[0], halves[space.angles :], wave[space.angles :]
    for action, half, multiple in zip(*oscillators, strict=True):
        if abs(multiple) > half or (half - multiple) % 2:
            choices = " or ".join(f"±{m}" if m else "0" for m in range(half, -1, -2))
            raise InputError(
                f"no term has {given} and k = {tuple(wave)}: with that power of {action}, "
                f"its entry of k must be {choices}"
            )
    if harmonics is not None and (harmonic := sum(map(abs, wave[: space.angles]))) > harmonics:
        raise InputError(
            f"k = {tuple(wave)} has the harmonic {harmonic} in the angles of the torus, and the normal form "
            f"stops at {harmonics}; build the torus with more steps"
        )
    # Of k and -k, the one whose first entry is positive is stored.
    sign = -1 if wave < [0] * n else 1
    return NamedTerm(halves, [sign * m for m in wave], is_sine, sign if is_sine else 1)

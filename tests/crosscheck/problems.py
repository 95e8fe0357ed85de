"""Small problems drawn from a seed: a system, the torus that is wanted of it, and its units."""

import random
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy
from sympy import Rational, cos, exp, pi, sin

import symtori as st

Q, P, TIME = sympy.symbols("q1:4"), sympy.symbols("p1:4"), sympy.Symbol("t")
_STRETCH = sympy.Symbol("d")


@dataclass(frozen=True)
class Units:
    """A coordinate counts in its length, its momentum in action / length, and H in action / time."""

    lengths: tuple
    action: Rational = sympy.S.One
    time: Rational = sympy.S.One

    @property
    def of_state(self):
        return np.array([*self.lengths, *(self.action / length for length in self.lengths)], dtype=float)


@dataclass(frozen=True)
class Problem:
    """`plain` is the system in units near 1, which SciPy is given. symtori gets `system` and `actions`."""

    seed: int
    kind: str
    plain: object
    system: object
    units: Units
    modes: tuple
    plain_actions: tuple
    lie_options: dict

    @cached_property
    def actions(self):
        return [action * self.units.action for action in self.plain_actions]

    @property
    def is_forced(self):
        return getattr(self.plain, "time", None) is not None

    @property
    def has_equilibrium(self):
        return not self.is_forced and not getattr(self.plain, "angles", ())

    def __str__(self):
        return (
            f"problem {self.seed}, {self.kind}: H = {self.plain.hamiltonian}, modes {self.modes}, actions "
            f"{[float(action) for action in self.plain_actions]}, {self.units}, {self.lie_options}"
        )


class _Draw(random.Random):
    def between(self, low, high):
        return Rational(round(1000 * self.uniform(low, high)), 1000)

    def size(self, low, high):
        """Even in the logarithm, with three digits."""
        return Rational(f"{10 ** self.uniform(np.log10(low), np.log10(high)):.2e}")

    def chance(self, probability):
        return self.random() < probability

    def frequencies(self, n):
        return [self.between(0.5 + 0.8 * j, 1.2 + 0.8 * j) for j in range(n)]

    def coupling(self, variables):
        """Some terms of degree 3 and 4, and at times one that is no polynomial."""
        terms = [
            sympy.prod(self.choices(variables, k=self.choice([3, 4]))) for _ in range(len(variables) + 2)
        ]
        u = sum(self.sample(variables, min(2, len(variables))))
        if self.chance(0.3):
            terms.append(self.choice([cos(u) + u**2 / 2, exp(u) - u - u**2 / 2, u**4 / (1 + u**2)]))
        return sum(self.between(-0.3, 0.3) * term for term in terms) + sum(v**4 for v in variables) / 8


def _oscillators(frequencies):
    return sum(p**2 + (nu * q) ** 2 for nu, q, p in zip(frequencies, Q, P, strict=False)) / 2


def _natural(draw):
    n = draw.choice([1, 2, 2, 3])
    H = _oscillators(draw.frequencies(n)) + draw.coupling(Q[:n]) + Q[0] * Q[n - 1] * draw.between(-0.1, 0.1)
    return H + draw.choice([0, 0, draw.between(0, 0.5)]) * (Q[0] * P[n - 1]) ** 2, n, {}


def _gyroscopic(draw):
    """On a hill of the potential the Coriolis force holds the particle, and a mode has negative energy."""
    field, sign = draw.between(0.9, 1.5), draw.choice([1, -1])
    kinetic = ((P[0] + field * Q[1]) ** 2 + (P[1] - field * Q[0]) ** 2) / 2
    potential = sign * sum(draw.between(0.2, 0.7) * q**2 for q in Q[:2]) / 2
    return kinetic + potential + draw.coupling(Q[:2]) / 2, 2, {}


def _subspace(draw):
    """The other oscillators can stay at rest while the first moves, and then obey Hill's equation."""
    n = draw.choice([2, 2, 3])
    H = (
        _oscillators([1, *(draw.between(0.3, 2.2) for _ in range(n - 1))])
        + draw.choice([0, 1]) * Q[0] ** 4 / 8
    )
    for q in Q[1:n]:
        H += (draw.choice([0, 1]) * draw.between(-1, 1) * Q[0] + draw.between(-0.5, 1) * Q[0] ** 2) * q**2 / 2
    return H + sum(q**4 for q in Q[1:n]) / 8, n, {}


def _resonant(draw):
    ratio = draw.choice([1, 2, 3, 4, Rational(3, 2), Rational(5, 2)])
    detuning = draw.choice([0, 1, 1, 1, -1, -1, -1]) * draw.size(1e-5, 3e-2)
    return _oscillators([1, ratio * (1 + detuning)]) + draw.coupling(Q[:2]), 2, {}


def _forced(draw):
    n, rate = draw.choice([1, 1, 2]), draw.between(0.6, 3)
    H = _oscillators(draw.frequencies(n)) + draw.coupling(Q[:n])
    H += draw.choice([0, 1]) * draw.size(1e-3, 0.3) * Q[0] * sin(rate * TIME)
    H += draw.size(1e-3, 0.8) * Q[0] * Q[n - 1] * cos(rate * TIME)
    return H, n, {"time": TIME, "period": 2 * pi / rate}


def _rotor(draw):
    """The first pair is an angle with its action."""
    H = P[0] ** 2 / 2 + (P[1] ** 2 + (draw.between(0.4, 2) * Q[1]) ** 2) / 2 + Q[1] ** 4 / 8
    H += cos(Q[0]) * sum(draw.choice([0, 1, 1]) * draw.size(1e-3, 0.2) * Q[1] ** power for power in range(3))
    return H + cos(Q[0]) / 1000, 2, {"angles": [(Q[0], P[0])]}


def _units(draw, n, shared=False):
    """Often all 1. Else as far apart as an electron's are from a planet's, also between two coordinates."""
    if draw.chance(0.6):
        return Units((Rational(1),) * n)
    first, *lengths = (Rational(10) ** draw.randint(-10, 10) for _ in range(n + 1))
    action, time = (Rational(10) ** draw.randint(-most, most) for most in (30, 12))
    return Units((first,) * n if shared or draw.chance(0.5) else tuple(lengths), action, time)


def _system(H, n, extra, units):
    q, p, turning = Q[:n], P[:n], len(extra.get("angles", ()))
    plain = {v: v / length for v, length in zip(q, units.lengths, strict=True)} | {TIME: TIME / units.time}
    plain |= {v: v * length / units.action for v, length in zip(p, units.lengths, strict=True)}
    extra = extra | ({"period": extra["period"] * units.time} if "period" in extra else {})
    return st.System(H.xreplace(plain) * units.action / units.time, q[turning:], p[turning:], **extra)


def _lattices(draw):
    d, ends = _STRETCH, draw.choice(["fixed", "fixed", "periodic", "free"])
    N, masses = draw.randint(3, 6) - (ends == "free"), draw.choice([[1], [1], [1, draw.between(1, 3)]])
    cubic = draw.choice([0, draw.between(0, 0.5)])
    bond = draw.choice([d**2 / 2 + cubic * d**3 / 3 + draw.between(0.1, 1) * d**4 / 4] * 3 + [exp(d) - 1 - d])
    site = draw.choice([0, 0, d**2 / 2 + d**4 / 4, 1 - cos(d)])
    plain = st.Lattice(N, bond, site, masses, ends)
    units = _units(draw, len(plain.coordinates), shared=True)
    energy, length = units.action / units.time, units.lengths[0]
    bond, site = (energy * sympy.sympify(V).subs(d, d / length) for V in (bond, site))
    masses = [mass * units.action * units.time / length**2 for mass in masses]
    return plain, st.Lattice(N, bond, site, masses, ends), units


_HAMILTONIANS = {
    "natural": _natural,
    "gyroscopic": _gyroscopic,
    "invariant subspace": _subspace,
    "near a resonance": _resonant,
    "forced": _forced,
    "rotor": _rotor,
}
KINDS = (*_HAMILTONIANS, "lattice", "lattice")


def problem(seed):
    """The kinds take turns. Actions run from nearly linear to well past the loss of stability."""
    draw, kind = _Draw(seed), KINDS[seed % len(KINDS)]
    if kind == "lattice":
        plain, system, units = _lattices(draw)
    else:
        H, n, extra = _HAMILTONIANS[kind](draw)
        units = _units(draw, n)
        if kind == "rotor":  # an angle is in radians
            units = Units((Rational(1), *units.lengths[1:]), units.action, units.time)
        plain, system = (_system(H, n, extra, each) for each in (Units((1,) * n), units))
    count = draw.choice([0, 0, 0, 1] if kind in ("forced", "rotor") else [1, 1, 1, 1, 2])
    oscillators = plain.degrees_of_freedom - (kind == "rotor")
    modes = tuple(sorted(draw.sample(range(1, oscillators + 1), min(count, oscillators))))
    is_orbit = len(modes) == 1 and kind not in ("forced", "rotor")
    actions = [draw.size(1e-3, 3) if is_orbit else draw.size(1e-4, 0.1) for _ in modes]
    if not is_orbit and modes and draw.chance(0.3):  # so faint that it hardly shows in a state
        actions[draw.randrange(len(modes))] *= draw.size(1e-12, 1e-4)
    if kind == "rotor":
        actions.insert(0, draw.between(1, 3) * draw.choice([1, -1]))
    options = {"precision": draw.choice([53, 53, 53, 80]), "tolerance": draw.choice([1e-6, 1e-6, 1e-3])}
    if draw.chance(0.3):
        options |= {"steps": 6, "degree": 4, "grading": draw.choice(["order", "harmonic"])}
    return Problem(seed, kind, plain, system, units, modes, tuple(actions), options)

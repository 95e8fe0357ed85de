"""The Legendre transform, against the Euler-Lagrange equations and known frequencies."""

import math
import pickle

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from sympy import Rational, cos, sin, sqrt

import symtori as st
from tests.common import distance

from_lagrangian = st.System.from_lagrangian
t, x, y, z, u, v = sympy.symbols("t x y z u v")
X, Y = (f(t) for f in sympy.symbols("X Y", cls=sympy.Function))


def pendulums(masses, lengths, g=1):
    """L is typed in the Cartesian velocities of the bobs."""
    angles = [sympy.Function(f"q{j}")(t) for j in range(1, len(masses) + 1)]
    across = down = L = 0
    for q, mass, length in zip(angles, masses, lengths, strict=True):
        across, down = across + length * sin(q), down + length * cos(q)
        L += mass * (across.diff(t) ** 2 + down.diff(t) ** 2) / 2 + mass * g * down
    return from_lagrangian(L, angles, [q.diff(t) for q in angles])


@pytest.mark.parametrize(
    "L",
    [
        ((u - y) ** 2 + (v + x) ** 2) / 2 + 1 / sqrt(4 + x**2 + y**2),
        ((u + v * cos(y)) ** 2 + (v * sin(y) + sin(t)) ** 2 + u**2 / (1 + x**2)) / 2
        + cos(y)
        + u * y * cos(t),
        (2 + cos(t)) * u * v + (u * sympy.sinh(x)) ** 2 - (u * sympy.cosh(x)) ** 2 + 0.1**2 * v**2 - x * y,
    ],
    ids=["rotating", "driven", "indefinite"],
)
def test_the_flow_of_h_solves_the_euler_lagrange_equations(L):
    system = from_lagrangian(L, [x, y], [u, v], False, time=t, period=2 * sympy.pi)
    q, rates, p = sympy.Matrix([x, y]), sympy.Matrix([u, v]), list(map(sympy.sympify, system.momenta))
    slopes, H = sympy.Matrix([L]).jacobian(rates).T, sympy.sympify(system.hamiltonian)
    force = sympy.Matrix([L]).jacobian(q).T - slopes.jacobian(q) * rates - slopes.diff(t)
    parts = sympy.lambdify([t, [x, y, u, v]], [slopes.jacobian(rates), list(force), list(slopes)])
    hamilton = sympy.lambdify([t, [x, y, *p]], [*map(H.diff, p), -H.diff(x), -H.diff(y)])

    def end(field, state):
        return solve_ivp(field, (0, 2), state, method="DOP853", rtol=1e-12, atol=1e-12).y[:, -1]

    start = [0.3, -0.2, 0.1, 0.4]
    theirs = end(lambda s, state: [*state[2:], *np.linalg.solve(*parts(s, state)[:2])], start)
    ours = end(hamilton, [*start[:2], *parts(0, start)[2]])
    assert distance(ours, [*theirs[:2], *parts(2, theirs)[2]]) < 1e-9


@pytest.mark.parametrize("n", [2, 4])
def test_the_frequencies_of_a_hanging_chain_are_the_roots_of_laguerre(n):
    roots = np.polynomial.laguerre.laggauss(n)[0]
    assert distance(pendulums([1] * n, [1] * n).frequencies, np.sqrt(roots)) < 1e-14


def test_the_double_pendulum_has_the_hamiltonian_of_the_textbooks():
    m1, m2, l1, l2 = sympy.symbols("m1 m2 l1 l2", positive=True)
    system = pendulums([m1, m2], [l1, l2], g=0)
    q1, q2, p1, p2 = map(sympy.sympify, system.coordinates + system.momenta)
    above = m2 * l2**2 * p1**2 + (m1 + m2) * l1**2 * p2**2 - 2 * m2 * l1 * l2 * p1 * p2 * cos(q1 - q2)
    H = above / (m2 * l1**2 * l2**2 * (m1 + m2 * sin(q1 - q2) ** 2)) / 2
    assert str(sympy.sympify(system.hamiltonian)) == str(H)
    assert pickle.loads(pickle.dumps(system)) == system


@pytest.mark.parametrize(
    "point", [[2, 0], {X: 2, X.diff(t): 0}, ([2, 0], [0, 0]), ([2, 0], [0, 2]), [2.01, 0]]
)
def test_momenta_at_rest_in_a_rotating_frame(point):
    """An isotropic oscillator of frequency 3 has the frequencies 3 - 1 and 3 + 1 there."""
    fixed = X * cos(t) - Y * sin(t), X * sin(t) + Y * cos(t)
    L = sum(sympy.Derivative(each, t) ** 2 for each in fixed) / 2 - 9 * (X**2 + Y**2) / 2 + 16 * X
    system = from_lagrangian(L, [X, Y], [X.diff(t), Y.diff(t)], point)
    assert list(map(float, sum(system.equilibrium, ()))) == [2, 0, 0, 2]
    assert distance(system.frequencies, [2, 4]) < 1e-30


def test_symbols_keep_their_assumptions_and_momenta_are_new():
    m, taken, own = sympy.Symbol("m", positive=True), *sympy.symbols("p_x own")
    assert from_lagrangian(u**2 / (2 * m**2) - x**2 / 2, x, u).frequencies == (m,)
    assert str(from_lagrangian(u**2 - taken * x**2, x, u).momenta) == "(p_x_,)"
    assert from_lagrangian(u**2 - x**2, x, u, momenta=own) == st.System(own**2 / 4 + x**2, x, own)


def test_angles_and_a_period_in_floats():
    J, p = sympy.symbols("J p")
    forcing = {"time": t, "period": 2 * math.pi / 1.3}
    V = x**2 + cos(y - 1.3 * t)
    system = from_lagrangian(u**2 + v**2 / 2 - V, [x], [u], angles=[(y, v)], momenta=[J, p], **forcing)
    assert system == st.System(p**2 / 4 + J**2 / 2 + V, [x], [p], angles=[(y, J)], **forcing)


def test_floats_keep_their_rounding():
    L = (u**2 + v**2 - 0.1**2 * x**2 - 0.3**2 * y**2) / 2 - x**3 * y
    with pytest.raises(st.ResonanceError, match="rounding"):
        st.birkhoff(from_lagrangian(L, [x, y], [u, v]), degree=4)


SPHERE = u**2 + sin(x) ** 2 * v**2 + cos(x) - y**2


@pytest.mark.parametrize(
    ("L", "options", "message"),
    [
        ((u + v) ** 2 - x**2, {}, r"singular: the momenta do not fix u, v, .* \(u \+ v\)\*\*2"),
        (u**2 + x * v, {}, r"do not fix v, which L has only in v\*x"),
        (u**2, {}, "do not fix v, which L has in no term"),
        (u**2 + 2 * u * v + (sin(x) ** 2 + cos(x) ** 2) * v**2, {}, "do not fix u, v"),
        (sympy.expand((0.1 * 3 * u + v / 7.0) ** 2), {}, "do not fix u, v"),
        (SPHERE, {}, "singular at the equilibrium, which is the origin"),
        (SPHERE, {"equilibrium": [math.pi, 0]}, "singular at the equilibrium: .* fix v"),
        (v**2 - sqrt(1 - u**2), {}, r"sqrt\(1 - u\*\*2\), which is not quadratic"),
        (u**2 + v**2 + u * v**2, {}, r"u\*v\*\*2, which is not quadratic"),
        (u**2 + v**2, {"momenta": [z, x]}, "x is in use"),
        (u**2 + v**2, {"equilibrium": {u: Rational(1, 2)}}, "a velocity is 0 at rest"),
        ("u**2", {}, "L must be"),
    ],
)
def test_bad_lagrangians_are_refused(L, options, message):
    with pytest.raises(st.InputError, match=message):
        from_lagrangian(L, [x, y], [u, v], **options)


@pytest.mark.parametrize(
    ("L", "velocity", "message"),
    [
        (X.diff(t, 2) ** 2, X.diff(t), "none of the velocities"),
        (Y.diff(t) ** 2, Y.diff(t), "is not its derivative"),
        (X.diff(t) ** 2 - cos(t) * X**2, X.diff(t), "give time=t"),
    ],
)
def test_bad_functions_of_time_are_refused(L, velocity, message):
    with pytest.raises(st.InputError, match=message):
        from_lagrangian(L, [X], [velocity])

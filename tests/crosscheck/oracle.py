"""The independent values: SymPy's derivatives, and SciPy's DOP853 in units near 1."""

from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import solve_ivp

# What DOP853 is good to over some periods, before the tangent map magnifies it.
ACCURACY = 1e-10


class Flow(NamedTuple):
    """The end of an orbit, its derivative by the start, the integral of y dx, and its largest entry."""

    end: np.ndarray
    tangent: np.ndarray
    area: float
    size: float

    @property
    def gain(self):
        return np.abs(self.tangent).max()


class Oracle:
    """It takes and gives states, times and energies in the units of the plain system."""

    def __init__(self, system):
        H = sympy.sympify(system.hamiltonian)
        z = [sympy.sympify(v) for v in (*system.coordinates, *system.momenta)]
        self.n, time = len(z) // 2, sympy.sympify(getattr(system, "time", None) or sympy.Symbol("t"))
        field = sympy.Matrix([H.diff(v) for v in z[self.n :]] + [-H.diff(v) for v in z[: self.n]])
        self.energy = sympy.lambdify([time, z], H, "math")
        self.field = sympy.lambdify([time, z], list(field), "math", cse=True)
        self.jacobian = sympy.lambdify([time, z], field.jacobian(z).tolist(), "math", cse=True)

    def solution(self, rate, start, duration, start_time=0, **options):
        span = (start_time, start_time + duration)
        return solve_ivp(rate, span, start, "DOP853", rtol=1e-13, atol=1e-16, **options)

    def flow(self, state, duration, start_time=0):
        n = self.n

        def rate(t, u):
            z = u[: 2 * n].tolist()
            velocity = self.field(t, z)
            tangent = np.array(self.jacobian(t, z), dtype=float) @ u[2 * n : -1].reshape(2 * n, -1)
            return [*velocity, *tangent.ravel(), np.dot(z[n:], velocity[:n])]

        path = self.solution(rate, [*state, *np.eye(2 * n).ravel(), 0], duration, start_time).y
        end = path[:, -1]
        return Flow(end[: 2 * n], end[2 * n : -1].reshape(2 * n, -1), end[-1], np.abs(path[: 2 * n]).max())

    def linear_frequencies(self):
        """Their sizes, rising. A free translation has a zero among them."""
        exponents = np.linalg.eigvals(np.array(self.jacobian(0, [0.0] * 2 * self.n), dtype=float))
        return np.sort(np.abs(exponents))[::2]

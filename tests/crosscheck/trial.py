"""The one rule of the cross-checks, and what the checks of a problem share.

A call agrees with an independent value within the error that it states, or else it warns or raises.
"""

import time
import traceback
import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np

import symtori as st
from tests.crosscheck.oracle import Oracle

# A stated error is an estimate, and is held to its order of magnitude.
SLACK = 10


class Declined(Exception):
    """symtori warned or raised, and so claims nothing."""


class Inapplicable(Exception):
    """The problem is not one for this call, or there is no value to compare with."""


class Outcome(NamedTuple):
    """`verdict` is "agrees", "declines", "inapplicable" or "WRONG"."""

    seed: int
    call: str
    verdict: str
    seconds: float
    detail: str = ""


def claimed(call, *arguments, **options):
    """The result of a call that came with no warning and no error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", st.ConvergenceWarning)
        try:
            return call(*arguments, **options)
        except (st.SymtoriError, st.ConvergenceWarning) as error:
            raise Declined(f"{type(error).__name__}: {error}") from None


def given(call, *arguments, **options):
    """The same for a value that only serves to check another."""
    try:
        return claimed(call, *arguments, **options)
    except Declined as reason:
        raise Inapplicable(str(reason)) from None


def agree(what, ours, theirs, allowed):
    error = floats(np.abs(np.asarray(ours) - np.asarray(theirs)))
    assert (error <= allowed).all(), f"{what}: {ours} against {theirs}, off by {error}, allowed {allowed}"


def floats(values):
    return np.array(values, dtype=float)


class Trial:
    """A problem with its oracle, and its torus by Newton's method, which `invariant_torus` checks first."""

    def __init__(self, problem):
        self.problem, self.system, self.oracle = problem, problem.system, Oracle(problem.plain)
        self.time, self.action = float(problem.units.time), float(problem.units.action)

    @cached_property
    def _found(self):
        try:
            return claimed(
                st.invariant_torus, self.system, self.problem.actions, self.problem.modes, precision=90
            )
        except Declined as reason:
            return reason

    def found(self):
        if isinstance(self._found, Declined):
            raise self._found
        return self._found

    def torus(self, dimension=None, stable=None):
        """The same as a reference, if it is of the kind that is asked for."""
        torus = self._found
        if (
            isinstance(torus, Declined)
            or dimension not in (None, torus.dimension)
            or stable not in (None, torus.stable)
        ):
            raise Inapplicable
        return torus

    def plain(self, x, y):
        """A state in the units of the oracle."""
        return np.concatenate([floats(x), floats(y)], axis=-1) / self.problem.units.of_state

    def posed(self, state):
        return np.split(state * self.problem.units.of_state, 2)

    def rates(self, frequencies):
        return floats(frequencies) * self.time

    def flow_on(self, torus, angles, duration):
        """The oracle's orbit from a point of a torus."""
        start_time = angles[-1] / self.rates(torus.frequencies)[-1] if self.problem.is_forced else 0
        return self.oracle.flow(self.plain(*torus.point(angles)), duration, start_time)

    def outcome(self, check):
        started, verdict, detail = time.perf_counter(), "agrees", ""
        try:
            check(self)
        except (Declined, Inapplicable) as reason:
            verdict, detail = "declines" if isinstance(reason, Declined) else "inapplicable", str(reason)
        except Exception:
            verdict, detail = "WRONG", traceback.format_exc(-2)
        return Outcome(self.problem.seed, check.__name__, verdict, time.perf_counter() - started, detail)

"""Continuation in the actions, from the equilibrium and across the gaps that resonances open.

Near k.omega = Omega_j, the coefficient a of harmonic k in mode j obeys a (detuning + b a^2) = forcing. The
family is the small root, the forced response. It changes sign across the resonance, and on the way there is a
gap where only a large root exists: a free oscillation of mode j, locked to the torus. A continuation that
merely takes small steps slides on to that other branch.
"""

import bisect
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symtori.normal.newton import _fourier as fourier
from symtori.normal.newton._balance import Balance, Component, Jacobian, Unresolved, solved
from symtori.normal.newton._field import Field
from symtori.normal.newton._fourier import largest
from symtori.normal.newton._obstacle import Obstacle, resonance_vector

_TAIL = 1e-8
# a f''(a) / f'(a) for the cubic above: 0 for a linear response, 2 at zero detuning, 3 on the locked branch.
_LOCKED = 2
# Locking makes a coefficient change with the action at a rate far above this.
_SUSPECT_RATE = 0.02
_SHORTEST_STEP = 5e-4
_HOPS = (0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.15, 0.25)


class _Station(NamedTuple):
    """A torus of the family, with the derivative of c by log(action) and what is nearest to locking."""

    torus: Balance
    rate: np.ndarray
    suspect: Component | None = None
    detuning: float = math.inf


def _foreign_rates(torus: Balance, rate: np.ndarray) -> np.ndarray:
    """|rate|, without the overtones that each angle has in its own mode."""
    sizes, k = np.abs(rate) / largest(torus.c), fourier.harmonics(torus.shape)
    for a in range(len(torus.shape)):
        sizes[~np.delete(k, a, axis=-1).any(axis=-1), a] = 0
    return sizes


def _response(torus: Balance, jacobian: Jacobian, index: tuple[Any, ...]) -> tuple[float, float]:
    """f'(a) and a f''(a) / f'(a), where f(a) is the force that holds one coefficient at the size a."""
    size = abs(torus.c[index])
    push = np.zeros_like(torus.c)
    push[index] = phase = torus.c[index] / size if size else 1
    first = jacobian.solve(push)
    step = 1e-4 * largest(torus.c) / largest(first)
    bend = torus.moved(step * first).defect() + torus.moved(-step * first).defect() - 2 * torus.defect()
    second = jacobian.solve(bend / step**2)
    compliance = (first[index] / phase).real
    return 1 / compliance, size * (second[index] / phase).real / compliance**2


def _station(guess: Balance) -> _Station | None:
    """The torus next to a guess, if it is on the branch that the chosen modes dominate."""
    found = solved(guess, _TAIL)
    if found is None:
        return None
    torus, jacobian = found
    if (torus.mode_actions()[:, : len(torus.shape)].sum(axis=1) <= torus.shares / 2).any():
        return None
    station = _Station(torus, jacobian.slope(torus.shares)[0] - torus.c / 2)
    rates = _foreign_rates(torus, station.rate)
    for flat in np.argsort(rates, axis=None)[:-4:-1]:
        index = np.unravel_index(flat, rates.shape)
        if not rates[index] > _SUSPECT_RATE:
            break
        detuning, locking = _response(torus, jacobian, index)
        if not locking < _LOCKED:
            return None
        if abs(detuning) < abs(station.detuning):
            k = tuple(fourier.harmonics(torus.shape)[index[:-1]].tolist())
            station = station._replace(suspect=(k, int(index[-1])), detuning=detuning)
    return station


class Family:
    """The tori whose actions are in the proportions `shares`. It remembers those that it has found."""

    def __init__(self, field: Field, shares: np.ndarray) -> None:
        self.field, self.shares = field, shares
        origin = Balance.linear(field, shares, 0)
        self._stations = [_Station(origin, np.zeros_like(origin.c))]
        self._unresolved = False

    def at(self, action: float, bar: Any = None) -> Balance:
        """The torus whose largest action is given, or an `Obstacle`."""
        station = self._stations[bisect.bisect(self._stations, action, key=_action) - 1]
        goal = action
        while (here := _action(station)) < action:
            self._unresolved = False
            if found := self._tried(_predicted(station, goal)):
                station, goal = found, min(action, goal * (goal / here) ** 1.5 if here else 3 * goal)
            elif goal > here * (1 + _SHORTEST_STEP) and goal > max(action * 1e-60, 1e-280):
                goal = math.sqrt(here * goal) if here else goal / 8
            else:
                station = self._hopped(station, action)
                goal = min(action, _action(station) * 1.05)
            if bar is not None:
                bar.set_postfix_str(f"action {_action(station):.4g}")
                bar.update(0)
        return station.torus

    def _tried(self, guess: Balance, pinned: Component | None = None) -> _Station | None:
        try:
            if pinned:
                held = solved(guess, _TAIL, pinned)
                station = held and _station(held[0])
            else:
                station = _station(guess)
        except Unresolved:
            self._unresolved, station = True, None
        if station:
            bisect.insort(self._stations, station, key=_action)
        return station

    def _hopped(self, edge: _Station, limit: float) -> _Station:
        """The first torus found beyond a gap. With the resonant coefficient held at zero there is no gap."""
        here, torus = _action(edge), edge.torus
        if edge.suspect is None or self._unresolved:
            raise self._end(edge)
        for hop in _HOPS:
            goal = min(limit, here * (1 + hop))
            c = torus.c.copy()
            c[torus.index(edge.suspect)] = 0
            if station := self._tried(replace(torus, action=goal, c=c).with_mean_frequencies(), edge.suspect):
                return station
            if goal == limit:
                break
        k, mode = edge.suspect
        raise Obstacle("gap", resonance_vector(self.field, k, [(mode, -1)]), -edge.detuning, here)

    def _end(self, edge: _Station) -> Obstacle:
        if self._unresolved:
            return Obstacle("harmonics", last_good=_action(edge))
        if _action(edge):
            return Obstacle("end", last_good=_action(edge))
        # Not even the smallest torus exists: the linear frequencies are to blame.
        torus = edge.torus
        divisors = (fourier.harmonics(torus.shape) @ torus.omega)[..., None] - self.field.frequencies
        divisors[torus.anchors] = np.inf
        *where, mode = index = np.unravel_index(np.abs(divisors).argmin(), divisors.shape)
        k = fourier.harmonics(torus.shape)[tuple(where)]
        return Obstacle("gap", resonance_vector(self.field, k, [(int(mode), -1)]), divisors[index], 0)


def _action(station: _Station) -> float:
    return station.torus.action


def _predicted(station: _Station, action: float) -> Balance:
    here = _action(station)
    # Coefficients are power series in the amplitude.
    change = 2 * (math.sqrt(action / here) - 1) * station.rate if here else 0
    return replace(station.torus, action=action, c=station.torus.c + change).with_mean_frequencies()

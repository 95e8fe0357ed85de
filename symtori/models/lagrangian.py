"""The Legendre transform: L = v.M v / 2 + b.v - V has p = M v + b and H = (p - b).M^-1 (p - b) / 2 + V."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Literal, cast

import numpy as np
import symengine as se

from symtori.core import inputs
from symtori.core.argument_types import (
    ExpressionLike,
    PointsLike,
    SymbolLike,
    SymbolPairs,
    SymbolsLike,
    SymbolValues,
)
from symtori.errors import InputError
from symtori.models.definition import Definition, angle_pairs, read_definition
from symtori.models.taylor import polynomial_degree
from symtori.numbers.floats import margin
from symtori.numbers.formatting import brief, show
from symtori.symbolic.expression import Expression, kind_of, summands
from symtori.symbolic.matrices import blocks, inverse_form, singular_rows, tidied
from symtori.symbolic.names import is_function_of_one_symbol
from symtori.symbolic.substitution import Substitution, expanded


def _velocity_symbol(velocity: object, coordinate: object) -> object:
    """A symbol of the same name for the derivative q'(t) of a coordinate. Any other velocity stays."""
    if kind_of(cast(Expression, velocity)) != "Derivative":
        return velocity
    import sympy

    derivative = sympy.sympify(velocity)
    if derivative.derivative_count != 1 or str(derivative.expr) != str(coordinate):
        raise InputError(f"{derivative} is given as the velocity of {coordinate}, and is not its derivative")
    return sympy.Symbol(str(derivative))


def _without_derivatives(L: ExpressionLike, velocities: Sequence[object]) -> ExpressionLike:
    """L with each derivative worked out, and with the `_velocity_symbol` for each that is a velocity."""
    if not hasattr(L, "atoms") or (isinstance(L, se.Basic) and not L.atoms(se.Derivative)):
        return L
    import sympy

    names = {str(velocity): velocity for velocity in velocities}
    worked_out = sympy.sympify(L).replace(sympy.Derivative, sympy.diff)
    derivatives = sorted(worked_out.atoms(sympy.Derivative), key=str)
    for node in derivatives:
        if str(node) not in names:
            raise InputError(f"L has the term {brief(node)}, which is none of the velocities")
    return worked_out.xreplace({node: names[str(node)] for node in derivatives})


def read_lagrangian(
    L: ExpressionLike,
    coordinates: SymbolsLike,
    velocities: SymbolsLike,
    equilibrium: PointsLike | SymbolValues | Literal[False] | None,
    near: SymbolValues | None,
    angles: SymbolPairs,
    time: SymbolLike | None,
    period: ExpressionLike | None,
) -> Definition:
    """The arguments of `from_lagrangian` as a definition, with L for H and the velocities for the momenta."""
    x = inputs.sequence(coordinates, "coordinates")
    v = list(map(_velocity_symbol, inputs.sequence(velocities, "velocities", len(x)), x))
    pairs = [(q, _velocity_symbol(rate, q)) for q, rate in angle_pairs(angles)]
    L = _without_derivatives(L, v + [rate for _, rate in pairs])
    if isinstance(equilibrium, Mapping):
        names = set(map(str, v))
        for key, value in equilibrium.items():
            if str(key) in names and inputs.expression(value, "equilibrium") != 0:
                raise InputError(f"equilibrium has {key} = {value}, and a velocity is 0 at rest")
        equilibrium = {key: value for key, value in equilibrium.items() if str(key) not in names}
    elif equilibrium is not None and equilibrium is not False:
        items = inputs.sequence(equilibrium, "equilibrium")
        is_state = len(items) == 2 and len(inputs.sequence(items[0], "equilibrium")) == len(x)
        equilibrium = items if is_state else (items, [0] * len(x))
    return read_definition(L, x, v, equilibrium, near, pairs, time, period, ("L", "velocities"))


class Lagrangian:
    """A Lagrangian that is quadratic in its velocities. `given` has L for H, and velocities for momenta."""

    def __init__(self, given: Definition) -> None:
        self._given, self._velocities = given, given.momenta
        L = se.Add(*map(self._quadratic, summands(given.hamiltonian)))
        at_rest = Substitution(dict.fromkeys(self._velocities, 0))
        slopes = [L.diff(velocity) for velocity in self._velocities]
        self._mass = np.array([[at_rest(slope.diff(v)) for v in self._velocities] for slope in slopes])
        self._linear, self._at_rest = [tidied(at_rest(slope)) for slope in slopes], tidied(at_rest(L))

    def _quadratic(self, term: Expression) -> Expression:
        """A term of L, in a form that shows that it is at most quadratic."""
        velocities = frozenset(self._velocities)
        for form in (lambda node: node, expanded):
            if polynomial_degree(written := form(term), velocities) in (0, 1, 2):
                return written
        own = show([v for v in self._velocities if v in term.free_symbols])
        raise InputError(f"L has the term {brief(term)}, which is not quadratic in the velocities ({own})")

    def _singular(self, rows: Sequence[int], where: str = "", advice: str = "") -> InputError:
        velocities = [self._velocities[i] for i in rows]
        terms = [term for term in summands(self._given.hamiltonian) if term.free_symbols & set(velocities)]
        found = f"only in {brief(se.Add(*terms), 200)}" if terms else "in no term"
        return InputError(
            f"the mass matrix is singular{where}: the momenta do not fix {show(velocities)}, which L has "
            f"{found}{advice}"
        )

    def refuse_singular_point(self, point: Sequence[Expression], error: float = 0) -> None:
        """Refuse an equilibrium at which the mass matrix is singular, within a relative `error`."""
        given = self._given
        x = dict(zip(given.coordinates[given.angles :], point, strict=False))
        if rows := self._singular_rows(x, max(error, margin(given.rounding))):
            where = " at the equilibrium" + ", which is the origin unless one is given" * given.assumed
            raise self._singular(rows, where, "; give another equilibrium, or equilibrium=False")

    def _singular_rows(self, point: Mapping[Expression, Expression], error: float) -> list[int]:
        for block in blocks(self._mass):
            if rows := singular_rows(self._mass[np.ix_(block, block)], point, error):
                return [block[i] for i in rows]
        return []

    def _momenta(self, momenta: SymbolsLike | None) -> tuple[Expression, ...]:
        given = self._given
        taken = {*map(str, given.parameters()), *map(str, (*given.coordinates, *given.momenta, given.time))}
        if momenta is not None:
            symbols = inputs.symbols(inputs.sequence(momenta, "momenta", len(given.momenta)), "momenta")
        else:
            names = []
            for coordinate in given.coordinates:
                name = "p_" + coordinate.name.partition("(")[0]
                while name in taken or name in names:
                    name += "_"
                names.append(name)
            symbols = tuple(map(se.Symbol, names))
        for symbol in symbols:
            if symbol.name in taken or symbols.count(symbol) > 1:
                raise InputError(f"momenta must be new symbols, and {symbol} is in use already")
        return symbols

    def _equilibrium(self) -> tuple[Expression, ...] | None:
        """The given point, with the momenta at rest in the place of zeros."""
        given, n = self._given, len(self._velocities) - self._given.angles
        if (point := given.equilibrium) is None:
            return None
        at = Substitution(dict(zip(given.coordinates[given.angles :], point, strict=False)))
        try:
            _, linear = at(self._at_rest), list(map(at, self._linear[given.angles :]))
        except InputError:  # as for Kepler's problem at the origin; the check of H names the term
            return point
        self.refuse_singular_point(point)
        if any(value != 0 for value in point[n:]):
            return point
        # With angles or time the point only starts a search, so the terms that vary with them may go.
        phases = {*given.coordinates[: given.angles], given.time}
        steady = ([term for term in summands(expanded(b)) if not term.free_symbols & phases] for b in linear)
        return (*point[:n], *(se.Add(*terms) for terms in steady))

    def transformed(self, momenta: SymbolsLike | None) -> Definition:
        """The definition of the Hamiltonian system, in these `momenta` or in new ones."""
        given, p = self._given, self._momenta(momenta)
        if rows := self._singular_rows({}, margin(given.rounding)):
            raise self._singular(rows)
        mass = np.frompyfunc(cache(tidied), 1, 1)(self._mass)
        terms = [-term for term in summands(self._at_rest)]
        for block in blocks(mass):
            form = inverse_form(mass[np.ix_(block, block)], [p[i] - self._linear[i] for i in block])
            if form is None:
                raise self._singular(block)
            terms.append(form / 2)
        H, symbols = se.Add(*terms), inputs.merged_symbols(given.sympy_symbols, inputs.sympy_symbols(momenta))
        for q in filter(is_function_of_one_symbol, symbols.values()):
            if (t := se.Symbol(q.args[0].name)) != given.time and t in H.free_symbols:
                raise InputError(f"L depends on the time {t} of {q}; give time={t} and the period")
        point = self._equilibrium()
        return replace(given, hamiltonian=H, momenta=p, equilibrium=point, sympy_symbols=symbols).pruned()

"""A Hamiltonian given as an expression."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, cast

import mpmath
import numpy as np
import symengine as se
from flint import arb_mat, fmpq_poly

from symtori import _inputs
from symtori._arrays import midpoints, symplectic_gradient
from symtori._display import show
from symtori._inputs import Expression
from symtori._precision import arb_array, fraction_of, to_reals, working_precision
from symtori.errors import InputError
from symtori.models._model import ModeExpression, Model
from symtori.models._modes import NormalModes, numerical_modes, symplectic_modes
from symtori.models._taylor import check_analytic, constants_in, polynomial_degree
from symtori.series._multiprecision import Multiprecision, accurate_value
from symtori.series._protocol import Domain

_SUBJECT = "the equilibrium"
# How far from a true equilibrium a point given in floating point may lie, relative to its size.
_ROUNDING = 1e-10


def _symbols(values: Any, name: str) -> tuple[Expression, ...]:
    symbols = []
    for value in _inputs.sequence(values, name):
        if not getattr(value, "is_Symbol", False):
            raise InputError(f"{name} must be SymPy or SymEngine symbols, not {value!r:.60}")
        symbols.append(se.sympify(value))
    return tuple(symbols)


class RoundedPoint(tuple[Any, ...]):
    """An (x, y) whose exact values are rounded ones, as floats would be."""


def _is_rounded(value: Any) -> bool:
    if isinstance(value, float | np.floating | mpmath.mpf):
        return True
    return hasattr(value, "atoms") and any(
        not atom.is_Rational for atom in se.sympify(value).atoms(se.Number)
    )


class System(Model):
    """A SymPy or SymEngine Hamiltonian that is analytic at an elliptic equilibrium.

    `equilibrium` is (x, y), the origin by default. If it holds floats, it is taken as the rounded value of
    an equilibrium and refined to the precision of each run. Other symbols of H are parameters of exact
    results, and may stand only above degree 2.

    >>> import sympy
    >>> q, p = sympy.symbols("q p")
    >>> pendulum = System(p**2 / 2 - 4 * sympy.cos(q), coordinates=[q], momenta=[p])
    >>> float(pendulum.frequencies[0])
    2.0
    """

    equilibrium: tuple[tuple[Expression, ...], tuple[Expression, ...]]
    _rounded: bool

    def __init__(self, H: Any, coordinates: Any, momenta: Any, equilibrium: Any = None) -> None:
        if isinstance(H, str):
            raise InputError("H must be a SymPy or SymEngine expression; text is never evaluated")
        hamiltonian = _inputs.expression(H, "H")
        # SymEngine cannot differentiate |u|, which is analytic where u is not zero.
        while moduli := hamiltonian.atoms(se.Abs):
            hamiltonian = hamiltonian.xreplace({node: se.sqrt(node.args[0] ** 2) for node in moduli})
        coordinates, momenta = _symbols(coordinates, "coordinates"), _symbols(momenta, "momenta")
        n, variables = len(coordinates), coordinates + momenta
        if not n or len(momenta) != n:
            raise InputError(
                f"coordinates ({show(coordinates)}) and momenta ({show(momenta)}) must be equally many, "
                "and at least one each"
            )
        for symbol in variables:
            if variables.count(symbol) > 1:
                raise InputError(f"{symbol} is named twice in coordinates and momenta")
        halves = _inputs.sequence(
            ([0] * n,) * 2 if equilibrium is None else equilibrium, "equilibrium (x, y)", 2
        )
        x, y = (
            _inputs.sequence(half, f"equilibrium's {name}", n)
            for half, name in zip(halves, "xy", strict=True)
        )
        point = tuple(_inputs.constant(value, "equilibrium") for value in x + y)
        self.__dict__.update(
            hamiltonian=hamiltonian,
            coordinates=coordinates,
            momenta=momenta,
            equilibrium=(point[:n], point[n:]),
            degrees_of_freedom=n,
            _sympy_symbols=_inputs.sympy_symbols(H),
            _rounded=isinstance(equilibrium, RoundedPoint) or any(map(_is_rounded, x + y)),
        )
        self._validate()

    @cached_property
    def frequencies(self) -> Any:
        """The frequencies of small oscillations by size, at 128 bits; negative for negative energy."""
        domain = Multiprecision(128, 160)
        with domain.working():
            return to_reals(self._modes(domain).frequencies, 128)

    def _validate(self) -> None:
        point = self._at(sum(self.equilibrium, ()))
        check_analytic(self.hamiltonian, point)
        for derivative in (*self._gradient, *self._hessian.flat):
            for symbol in se.expand(derivative.xreplace(point)).free_symbols:
                raise InputError(
                    f"the symbol {symbol} is no coordinate or momentum, and the equilibrium or its "
                    "frequencies depend on it; substitute a number for it"
                )
        slopes = self._evaluated(np.array(self._gradient), sum(self.equilibrium, ()), 256)
        self.__dict__["_rounded"] = self._rounded and any(slopes != 0)
        for symbol, slope in zip(point, slopes, strict=True):
            if slope != 0 and not (self._rounded and self._is_near_equilibrium()):
                raise InputError(
                    f"the point is no equilibrium: H has the linear term {float(slope):.6g}*{symbol} there; "
                    "give one as equilibrium=(x, y)"
                )
        _ = self.frequencies

    def _at(self, point: tuple[Expression, ...]) -> dict[Expression, Expression]:
        return dict(zip(self.coordinates + self.momenta, point, strict=True))

    @cached_property
    def _hessian(self) -> np.ndarray:
        rows = [
            [slope.diff(symbol) for symbol in self.coordinates + self.momenta] for slope in self._gradient
        ]
        return np.array(rows, dtype=object)

    def _substituted(self, expressions: np.ndarray, point: tuple[Expression, ...]) -> np.ndarray:
        at = self._at(point)
        return np.frompyfunc(lambda expression: se.expand(expression.xreplace(at)), 1, 1)(expressions)

    def _evaluated(self, expressions: np.ndarray, point: tuple[Expression, ...], bits: int) -> np.ndarray:
        return np.frompyfunc(lambda value: accurate_value(value, bits), 1, 1)(
            self._substituted(expressions, point)
        )

    def _newton_step(self, point: tuple[Expression, ...], bits: int) -> np.ndarray:
        hessian = arb_mat(self._evaluated(self._hessian, point, bits).tolist())
        slopes = arb_mat(self._evaluated(np.array(self._gradient), point, bits)[:, None].tolist())
        return midpoints(np.array(hessian.solve(slopes, nonstop=True).entries()))

    def _is_near_equilibrium(self) -> bool:
        point = sum(self.equilibrium, ())
        with working_precision(256):
            step = self._newton_step(point, 256).astype(float)
        return bool(np.abs(step).max() <= _ROUNDING * max(abs(float(value)) for value in point))

    def _center(self, bits: int) -> tuple[Expression, ...]:
        point = sum(self.equilibrium, ())
        return (
            self._remember(("center", bits), lambda: self._refined(point, bits)) if self._rounded else point
        )

    def _refined(self, point: tuple[Expression, ...], bits: int) -> tuple[Expression, ...]:
        with working_precision(bits + 64):
            # The start has 30 good bits or more, and each step doubles them.
            for _ in range((bits // 15).bit_length() + 1):
                values = arb_array([accurate_value(value, bits + 64) for value in point])
                values = values - self._newton_step(point, bits + 64)
                point = tuple(_inputs.symbolic(fraction_of(value)) for value in values)
        return point

    def _arguments(self) -> tuple[Any, ...]:
        point = RoundedPoint(self.equilibrium) if self._rounded else self.equilibrium
        return self.hamiltonian, self.coordinates, self.momenta, point

    def _parameters(self) -> dict[Expression, str]:
        return dict.fromkeys(
            sorted(self.hamiltonian.free_symbols - {*self.coordinates, *self.momenta}, key=str), "H"
        )

    def _polynomial_degree(self) -> int | None:
        return polynomial_degree(self.hamiltonian, frozenset(self.coordinates + self.momenta))

    def _rest_energy(self, bits: int) -> Expression:
        return se.expand(self.hamiltonian.xreplace(self._at(self._center(bits))))

    def _modes(self, domain: Domain) -> NormalModes:
        if domain.precision is None:
            return self._remember(("modes", cast(Hashable, domain)), lambda: self._exact_modes(domain))
        bits = int(domain.trusted_bits)
        # Close frequencies cost as many digits as they share, so the search runs at twice the precision.
        working = 2 * bits + 128 + 4 * self.degrees_of_freedom

        def compute() -> NormalModes:
            with working_precision(working):
                return numerical_modes(
                    self._evaluated(self._hessian, self._center(working), working), bits, _SUBJECT
                )

        return self._remember(("modes", bits), compute)

    def _exact_modes(self, domain: Any) -> NormalModes:
        hessian = np.frompyfunc(domain.scalar, 1, 1)(self._substituted(self._hessian, self._center(0)))
        sizes = [domain.number(fmpq_poly(list(element))) for element in domain.number_field.frequencies]
        return symplectic_modes(hessian, sizes, 0, _SUBJECT)

    def _in_modes(self, domain: Domain) -> ModeExpression:
        center = self._center(0 if domain.precision is None else int(domain.trusted_bits) + 64)
        return ModeExpression(
            self.hamiltonian, self.coordinates + self.momenta, center, self._modes(domain).matrix
        )

    def _constants(self, degree: int) -> list[Expression]:
        return list(constants_in(self.hamiltonian, self._at(self._center(0)), degree))

    def _number_field(self) -> Any:
        from symtori.series._number_field import VALUE_BITS, NumberField

        if self._rounded:
            raise InputError("exact results need the equilibrium exactly, and it was given in floating point")
        hessian = self._substituted(self._hessian, self._center(0))
        field = NumberField.of_cosines(2).with_constants(hessian.flat)
        precise = Multiprecision(VALUE_BITS, VALUE_BITS + 32)
        with precise.working():
            sizes = [abs(nu) for nu in self._modes(precise).frequencies]
        distinct = [
            size
            for size, before in zip(sizes, [None, *sizes], strict=False)
            if before is None or size != before
        ]
        return field.with_frequencies(symplectic_gradient(hessian), distinct)

    def _summary(self) -> tuple[str, list[tuple[str, Any]]]:
        rows = [("H", self.hamiltonian), ("coordinates", self.coordinates), ("momenta", self.momenta)]
        rows += [("equilibrium", sum(self.equilibrium, ())), ("frequencies", self.frequencies)]
        return (
            f"System with {self.degrees_of_freedom} degree{'s' * (self.degrees_of_freedom > 1)} of freedom",
            rows,
        )

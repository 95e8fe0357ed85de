"""The numerical values of exact scalars, in ball arithmetic: sizes, signs, and zeros that algebra misses."""

import random
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
import symengine as se
import sympy
from flint import arb, fmpq_mpoly

from symtori.errors import InputError
from symtori.numbers.formatting import brief
from symtori.numbers.precision import working_precision
from symtori.series.domains.exact._algebraic import Algebra, Algebraic
from symtori.series.domains.exact._fractions import Factor
from symtori.series.domains.exact._readable import Writer
from symtori.series.domains.symbols import as_sympy
from symtori.symbolic.evaluation import evaluate, evaluate_at
from symtori.symbolic.expression import Expression, kind_of
from symtori.symbolic.special import is_special

_BITS = 1024
_SAMPLES = 24
_MOST_MODULI = 4


class NotReal(InputError):
    """The error that a square root of a negative scalar is asked for."""


class UnknownSign(InputError):
    """The error that the square root of a square is asked for, and its sign cannot be told."""


class Signs(Algebra):
    """An algebra whose variables are real numbers, so that its scalars have signs and sizes."""

    @cached_property
    def writer(self) -> Writer:
        return Writer(self)

    @cached_property
    def decided(self) -> list[sympy.Expr]:
        """The expressions that have been taken as positive, beyond the user's own assumptions."""
        return list(self.positive)

    @cached_property
    def _symbols(self) -> dict[str, set[Expression]]:
        """The symbols that each variable depends on."""
        symbols = {f"a{j}": parameter.free_symbols for j, parameter in enumerate(self.parameters)}
        symbols |= {f"root{j}": root.action.free_symbols for j, root in enumerate(self.roots)}
        for j, radicand in enumerate(self.radicands):
            symbols[f"radical{j}"] = set().union(*(symbols[name] for name in radicand.variables()))
        return symbols

    def symbols_in(self, value: Algebraic) -> set[Expression]:
        return set().union(*(self._symbols[name] for name in value.variables()))

    def _balls(self, point: Mapping[Expression, arb]) -> list[arb]:
        """The variables at values of the symbols. One that has no real value there is not finite."""

        def ball(atom: Expression) -> arb:
            try:
                value = evaluate_at([atom], point)[0] if point else evaluate(atom)
            except InputError:
                return arb.nan()
            # At a large argument a special function can lose all its digits, and would then pass for zero.
            return arb.nan() if is_special(atom) and value.rel_accuracy_bits() < _BITS // 4 else value

        balls = [arb(0)] * (len(self.roots) + len(self.radicals))
        balls += [*map(ball, self.parameters), self.number_field.theta_ball()]
        for j, (action, weight) in enumerate(self.roots):
            balls[j] = (ball(action) / _value(self.number(weight), balls)).sqrt()
        for j, (radical, radicand) in enumerate(zip(self.radicals, self.radicands, strict=True)):
            below = prod(_at(factor.poly, balls) ** power for factor, power in radicand.quotient()[0])
            root = ball(radical.name) if radical.name else below * _value(radicand, balls).sqrt()
            balls[len(self.radicals) - 1 - j] = root
        return balls

    @cached_property
    def _near_balls(self) -> list[arb]:
        return self._balls({symbol: evaluate(value) for symbol, value in self.near if value is not None})

    def ball(self, value: Algebraic) -> arb:
        """The value at `near`; not finite if that leaves a symbol open."""
        with working_precision(_BITS):
            return _value(value, self._near_balls)

    def approximate(self, value: Algebraic) -> float:
        if value.variables():
            ball = self.ball(value)
            return 0.0 if ball.is_finite() and ball.contains(0) else float(ball)
        return float(self.number_field.approximate(value.element()))

    def sign_of_number(self, number: Algebraic) -> int:
        return _sign(self.number_field.approximate(number.element()))

    def sign(self, factor: Factor) -> int:
        """The sign of a factor: 1 or -1, and 0 if it cannot be told."""
        value = self.reduced(factor.poly)
        if not self.symbols_in(value):
            return _sign(self.ball(value))
        written = self.writer.polynomial(factor.poly)
        if factor.name and _is_principal_root(written):
            return 1
        for sign in (1, -1):
            if sign * written in self.decided or (sign * written).is_positive:
                return sign
        presumed = {symbol: sign for symbol, sign in self._presumed.items() if written.has(symbol)}
        roots = {power: 1 for power in written.atoms(sympy.Pow) if _is_principal_root(power)}
        signed = written.xreplace(
            {s: sign * sympy.Dummy(positive=True) for s, sign in (presumed | roots).items()}
        )
        if sign := bool(signed.is_positive) - bool(signed.is_negative):
            for symbol, of_symbol in presumed.items():
                if written.xreplace({root: sympy.Dummy() for root in roots}).has(symbol):
                    self.decide(of_symbol * symbol)
        elif sign := _sign(self.ball(value)):
            self.decide(sign * written)
        return sign

    def _signs_under_root(
        self, value: Algebraic, number: Algebraic, powers: Counter[Factor]
    ) -> dict[Factor, int]:
        """The signs of the factors of a radicand. If a single one is open, the root being real decides it."""
        signs = {factor: self.sign(factor) for factor in powers}
        odd = [factor for factor, power in powers.items() if power % 2]
        sign = prod((signs[factor] or 1 for factor in odd), start=self.sign_of_number(number))
        unknown = [factor for factor in odd if not signs[factor]]
        if not unknown and sign < 0:
            raise NotReal(f"the square root of {self._named(value)} is not real")
        if len(unknown) == 1:
            signs[unknown[0]] = sign
            self.decide(sign * self.writer.polynomial(unknown[0].poly))
        return signs

    def _sign_of(self, value: Algebraic) -> int:
        number, powers = value.factors()
        signs = (self.sign(factor) for factor, power in powers.items() if power % 2)
        return prod(signs, start=self.sign_of_number(number))

    def _unknown_sign(self, value: Algebraic) -> UnknownSign:
        return UnknownSign(
            f"the result depends on the sign of {self._named(value)}, which cannot be told; declare the "
            "signs of its symbols, or give the system values for them as near={symbol: value}"
        )

    def _named(self, value: Algebraic) -> str:
        return brief(self.writer.written(value, factored=True), 200)

    def decide(self, positive: sympy.Expr) -> None:
        """Record that an expression is taken as positive."""
        if not positive.is_positive and positive not in self.decided:
            self.decided.append(positive)

    @cached_property
    def _presumed(self) -> dict[sympy.Expr, int]:
        """The signs of the symbols in `near`."""
        signs = {}
        for symbol, value in self.near:
            written = as_sympy(symbol, self.sympy_symbols)
            sign = (-1 if written.is_nonpositive else 1) if value is None else _sign(evaluate(value))
            if sign:
                signs[written] = sign
        return signs

    @cached_property
    def possibly_related(self) -> set[str]:
        """The variables that an identity may relate, such as sin(2 a) and sin(a)."""
        bases = [parameter.args[0] if _is_root(parameter) else parameter for parameter in self.parameters]
        return {f"a{j}" for j, base in enumerate(bases) if not base.is_Symbol and base != se.pi}

    @cached_property
    def _samples(self) -> list[list[arb]]:
        """The variables at scattered points. A symbol keeps its sign, if it has one."""
        generator, samples, near = random.Random(0), [], dict(self.near)
        symbols = {
            s: as_sympy(s, self.sympy_symbols) for s in sorted(set().union(*self._symbols.values()), key=str)
        }
        for count in range(_SAMPLES):
            point = {}
            for symbol, written in symbols.items():
                sign = self._presumed.get(written) or bool(written.is_nonnegative) - bool(
                    written.is_nonpositive
                )
                size = 2 ** generator.uniform(-count / 2 - 1, count / 2 + 1)
                point[symbol] = arb((sign or generator.choice((1, -1))) * size)
                if not count and (value := near.get(symbol)):
                    point[symbol] = evaluate(value).mid() * (1 + size / 2**20)
            samples.append(self._balls(point))
        return samples

    def vanishes_by_identity(self, value: Algebraic) -> bool:
        """Whether a scalar is zero by an identity between atoms that are taken as independent.

        The test is probabilistic: the scalar must cancel to hundreds of digits at every sample where it is
        real. |a - 5| is 5 - a for some values only, and samples may miss the others. So a modulus takes both
        signs.
        """
        if not self.possibly_related or not (names := self.possibly_related & value.variables()):
            return False
        atoms = {self.context.variable_to_index(name): self.parameters[int(name[1:])] for name in names}
        moduli = [index for index, atom in atoms.items() if _is_modulus(atom)]
        is_hidden = any(
            _has_modulus(part) for i, a in atoms.items() for part in (a.args if i in moduli else [a])
        )
        if is_hidden or len(moduli) > _MOST_MODULI:
            return False
        is_real = False
        with working_precision(_BITS):
            for sample, signs in product(self._samples, product((1, -1), repeat=len(moduli))):
                flips = dict(zip(moduli, signs, strict=True))
                ball = _value(value, [x * flips.get(index, 1) for index, x in enumerate(sample)])
                if ball.is_finite() and not ball.contains(0):
                    return False
                is_real |= ball.is_finite()
        return is_real

    def magnitudes(self, values: np.ndarray) -> np.ndarray:
        def magnitude(value: Algebraic) -> float:
            if not value:
                return -np.inf
            return np.nan if self.symbols_in(value) else float(abs(self.ball(value)).log_base(2))

        return np.array([magnitude(self.adopted(value)) for value in values.flat]).reshape(values.shape)


def _is_root(atom: Expression) -> bool:
    return atom.is_Pow and atom.args[1].is_Rational


def _is_modulus(atom: Expression) -> bool:
    """Whether a parameter is an absolute value. The square root of a sum is a parameter only if it is one."""
    return kind_of(atom) == "Abs" or (_is_root(atom) and atom.args[1].q == 2 and not atom.args[0].is_Symbol)


def _has_modulus(node: Expression) -> bool:
    is_even_root = _is_root(node) and node.args[1].q % 2 == 0 and not node.args[0].is_Symbol
    return (
        kind_of(node) == "Abs"
        or (is_even_root and bool(node.free_symbols))
        or any(map(_has_modulus, node.args))
    )


def _is_principal_root(written: sympy.Expr) -> bool:
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(written))
    return all(base.is_positive or (power.is_Rational and power.q % 2 == 0) for base, power in factors)


def _sign(ball: arb) -> int:
    return (ball > 0) - (ball < 0)


def _at(poly: fmpq_mpoly, balls: list[arb]) -> arb:
    total = arb(0)
    for powers, coefficient in poly.terms():
        total += prod(
            (ball**power for ball, power in zip(balls, powers, strict=True) if power), start=arb(coefficient)
        )
    return total


def _value(value: Algebraic, balls: list[arb]) -> arb:
    total = arb(0)
    for denominator, poly in value.fractions.items():
        total += _at(poly, balls) / prod(_at(factor.poly, balls) ** power for factor, power in denominator)
    return total

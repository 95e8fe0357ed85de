"""A real number field Q(theta), extended by one algebraic number at a time.

By the primitive element theorem, theta + s r generates the field with a new number r for almost every integer
s. Its minimal polynomial is a factor of a squarefree norm (Trager 1976, "Algebraic factoring and rational
function integration"). Digits serve only to tell which of the exactly known roots of a polynomial is meant.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, count
from typing import cast

import numpy as np
import symengine as se
import sympy
from flint import acb, arb, arb_poly, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_poly

from symtori.core.results import Record
from symtori.errors import InputError, LimitError
from symtori.numbers.precision import fraction_of, to_arb, working_precision
from symtori.series.domains.exact._constants import assembled, atoms
from symtori.series.domains.exact._number_names import rational, root_name, twice_cosine
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression

VALUE_BITS = 2048
LARGEST_DEGREE = 64

Element = tuple[fmpq, ...]  # the coefficients of the powers of theta
_Coefficient = fmpq_poly | fmpq | int
_ONE, _THETA = fmpq_poly([1]), fmpq_poly([0, 1])


def polynomial_of(element: Element) -> fmpq_poly:
    return fmpq_poly(list(element))


def element_of(polynomial: fmpq_poly) -> Element:
    return tuple(polynomial.coeffs())


def _columns(size: int, *polynomials: fmpq_poly) -> fmpq_mat:
    """The matrix with the first `size` coefficients of each polynomial as a column."""
    return fmpq_mat([[polynomial[i] for polynomial in polynomials] for i in range(size)])


def _polynomial(column: fmpq_mat) -> fmpq_poly:
    return fmpq_poly(column.entries())


def _powers(base: fmpq_poly, count: int, modulus: fmpq_poly, first: fmpq_poly = _ONE) -> list[fmpq_poly]:
    """`first` times the powers of `base` below `count`."""
    return list(accumulate(range(1, count), lambda p, _: p * base % modulus, initial=first % modulus))


def _factor_with_root(polynomial: fmpq_poly, value: arb) -> fmpq_poly:
    """The monic irreducible factor of a polynomial that has the root `value`."""
    ball = value * (1 + arb(0, (1, 64 - VALUE_BITS)))
    found = [f for f, _ in polynomial.factor()[1] if _at(f, ball).contains(0)]
    if len(found) != 1:
        raise LimitError("two algebraic numbers of this system are too close to tell apart; use exact=False")
    return found[0] / found[0].leading_coefficient()


@dataclass(frozen=True)
class NumberField(Record):
    """The polynomials in theta modulo its monic minimal polynomial `modulus`. `theta` holds its value.

    `known` holds the SymEngine atoms that lie in the field, `names` SymPy numbers that span it and in which
    results are written, and `frequencies` the distinct |nu| of a system.
    """

    modulus: Element
    theta: Fraction
    known: tuple[tuple[Expression, Element], ...] = field(default=(), compare=False)
    names: tuple[tuple[sympy.Expr, Element], ...] = field(default=(), compare=False)
    frequencies: tuple[Element, ...] = ()

    @classmethod
    def of_cosines(cls, n: int) -> "NumberField":
        """The field of the sines and cosines of multiples of pi / n, for an even n; Q for n = 2."""
        modulus = fmpq_poly(fmpz_poly.cos_minpoly(2 * n))
        twice = [fmpq_poly([2]), _THETA % modulus]
        while len(twice) <= n // 2:
            twice.append((_THETA * twice[-1] - twice[-2]) % modulus)
        known, names = [], [(sympy.Integer(1), element_of(_ONE))]
        for k in range(n // 2 - 1, 0, -1):
            forms = se.cos(k * se.pi / n), se.sin((n // 2 - k) * se.pi / n)
            known += [(form, element_of(twice[k] / 2)) for form in forms]
            names.append((twice_cosine(Fraction(k, n)), element_of(twice[k])))
        with working_precision(VALUE_BITS):
            theta = fraction_of(2 * arb.cos_pi_fmpq(fmpq(1, n)))
        return cls(element_of(modulus), theta, tuple(known), tuple(names))

    @property
    def degree(self) -> int:
        return len(self.modulus) - 1

    @cached_property
    def _modulus(self) -> fmpq_poly:
        return polynomial_of(self.modulus)

    @cached_property
    def _known(self) -> dict[Expression, fmpq_poly]:
        return {atom: polynomial_of(element) for atom, element in self.known}

    def holds(self, constant: Expression) -> bool:
        """Whether all the atoms of a constant are `known`."""
        return all(atom in self._known for atom in atoms(constant))

    def element(self, constant: Expression) -> fmpq_poly:
        """A constant that the field `holds`, as a polynomial in theta."""
        # As matrices, products and powers stay reduced.
        matrix = assembled(constant, lambda atom: self._times(self._known[atom]), self._times)
        return fmpq_poly([matrix[i, 0] for i in range(self.degree)])

    def inverse(self, element: fmpq_poly) -> fmpq_poly:
        # Euclid's algorithm would go through a resultant, which is far longer than the answer.
        one = _columns(self.degree, _ONE)
        return _polynomial(self._times(element).solve(one, algorithm="dixon"))  # type: ignore[call-arg]

    def approximate(self, element: fmpq_poly) -> arb:
        """The value of an element, to 60 bits however much cancels in it."""
        slope = self._modulus.derivative()
        for doublings in count():
            with working_precision(VALUE_BITS << doublings):
                theta = to_arb(self.theta)
                for _ in range(2 * doublings):
                    theta = (theta - _at(self._modulus, theta) / _at(slope, theta)).mid()
                value = _at(element, theta * (1 + arb(0, (1, -(VALUE_BITS << doublings) // 2))))
                if value.rel_accuracy_bits() > 60:
                    break
        return value

    def with_constants(self, constants: Iterable[Expression]) -> "NumberField":
        """The field that also holds the algebraic atoms of some expressions."""
        for atom in sorted(set(atoms(*constants)), key=str):
            if not self.holds(atom):
                self = self._with_atom(atom)
        return self

    def with_frequencies(self, flow: np.ndarray, sizes: Sequence[arb]) -> "NumberField":
        """The field that also holds `sizes`, where i * size is an eigenvalue of the matrix `flow`."""
        for entry in flow.flat:
            if not self.holds(entry):
                raise InputError(
                    f"exact results need algebraic frequencies, and the quadratic part of H has the "
                    f"coefficient {entry!s:.60} (up to sign), which is no known algebraic number; "
                    "use exact=False"
                )
        blocks = [[self._table(self.element(entry)) for entry in row] for row in flow]
        matrix = fmpq_mat(np.block(blocks).tolist())
        squares = (-matrix * matrix).charpoly()
        for size in sizes:
            with working_precision(VALUE_BITS):
                self, square, name = self._with_number(squares, size * size)
            self, root = self._adjoin([-square, 0, 1], size, sympy.sqrt(name))
            names = (*self.names, (sympy.sqrt(name), element_of(root)))
            self = replace(self, names=names, frequencies=(*self.frequencies, element_of(root)))
        return self

    def _with_number(self, polynomial: fmpq_poly, value: arb) -> tuple["NumberField", fmpq_poly, sympy.Expr]:
        """The field with the root `value` of a rational polynomial, that root, and its name."""
        minimal = _factor_with_root(polynomial, value)
        name = root_name(minimal, value)
        return *self._adjoin(minimal.coeffs(), value, name), name

    def with_roots(self, equation: Sequence[fmpq_poly]) -> tuple["NumberField", list[fmpq_poly]]:
        """The field with the distinct real roots of a monic polynomial over this one, and those roots."""
        norm, found = fmpq_mat(self._companion(equation).tolist()).charpoly(), list[fmpq_poly]()
        with working_precision(VALUE_BITS):
            ours = arb_poly([self._value(coefficient) for coefficient in equation])
            roots = cast(list[tuple[acb, int]], norm.complex_roots())  # the stub forgets the multiplicities
            values = [root.real for root, _ in roots if root.imag == 0]
            for value in (value.mid() for value in values if ours(value).contains(0)):
                grown, root, _ = self._with_number(norm, value)
                theta = grown.with_field(self)[1]
                self, found = grown, [*(grown.reduced(element(theta)) for element in found), root]
        return self, found

    def with_sqrt(self, element: fmpq_poly) -> tuple["NumberField", fmpq_poly]:
        """The field with the square root of a positive element, and that root."""
        with working_precision(VALUE_BITS):
            value = self._value(element).sqrt().mid()
        return self._adjoin([-element, 0, 1], value, sympy.sqrt(self.to_sympy(element)))

    def sqrt(self, element: fmpq_poly) -> fmpq_poly | None:
        """The positive square root of an element that is not zero, if it lies in the field."""
        norm = self._times(element).det()
        if norm < 0 or not (norm.p * norm.q).is_square() or self.approximate(element) < 0:
            return None
        try:
            grown, root = self.with_sqrt(element)
        except LimitError:
            return None
        return root if grown is self else None

    def with_field(self, other: "NumberField") -> tuple["NumberField", fmpq_poly]:
        """The field that also holds `other`, and the theta of `other` in it."""
        if other.degree == 1 or (self.modulus, self.theta) == (other.modulus, other.theta):
            return self, _THETA % other._modulus
        basis, inverse, _ = other._readable_basis
        if (named := dict(self.names)).keys() >= set(basis):
            weights = (inverse * _columns(other.degree, _THETA)).entries()
            return self, sum(
                (w * polynomial_of(named[name]) for w, name in zip(weights, basis, strict=True)), 0 * _ONE
            )
        if self.degree == 1:
            return other, _THETA
        with working_precision(VALUE_BITS):
            grown, theta = self._adjoin(other.modulus, to_arb(other.theta), other.to_sympy(_THETA))
        if grown is self:
            return self, theta
        theirs = [(name, grown.reduced(polynomial_of(e)(theta))) for name, e in other.names if name in basis]
        names = (
            (own * name, element_of(grown.reduced(polynomial_of(element) * factor)))
            for name, factor in theirs
            for own, element in grown.names[: len(self.names)]
        )
        return replace(grown, names=tuple(names)), theta

    def _value(self, element: fmpq_poly) -> arb:
        return _at(element, self.theta_ball())

    def theta_ball(self) -> arb:
        return to_arb(self.theta) * (1 + arb(0, (1, 32 - VALUE_BITS)))

    def reduced(self, element: fmpq_poly) -> fmpq_poly:
        return element % self._modulus

    def _with_atom(self, atom: Expression) -> "NumberField":
        kind, most = type(atom).__name__, max(self.degree, LARGEST_DEGREE)
        equation: Sequence[_Coefficient]
        if atom.is_Pow and atom.args[1].is_Rational:
            base, exponent = atom.args
            self = self.with_constants([base])
            if not self.holds(base):
                return self
            if exponent.q > most:
                raise _too_large(sympy.sympify(atom))
            element = self.element(base)
            power = (element if exponent > 0 else self.inverse(element)) ** abs(int(exponent.p))
            equation = [-power % self._modulus, *[0] * (int(exponent.q) - 1), 1]
        elif kind in ("sin", "cos") and (turn := atom.args[0] / se.pi).is_Rational:
            turn = (turn if kind == "cos" else se.Rational(1, 2) - turn) / 2
            # The degree is half of Euler's phi of the denominator, and phi(n) > sqrt(n / 2).
            if turn.q > 8 * most**2 or fmpz(int(turn.q)).euler_phi() > 2 * most:
                raise _too_large(sympy.sympify(atom))
            minimal = fmpq_poly(fmpz_poly.cos_minpoly(int(turn.q)))(fmpq_poly([0, 2]))
            equation = (minimal / minimal.leading_coefficient()).coeffs()
        elif atom == se.GoldenRatio:
            equation = [-1, -1, 1]
        else:
            return self
        self, element = self._adjoin(equation, accurate_value(atom, VALUE_BITS), sympy.sympify(atom))
        return replace(self, known=(*self.known, (atom, element_of(element))))

    def _times(self, element: _Coefficient) -> fmpq_mat:
        """The matrix of the multiplication by an element."""
        return _columns(self.degree, *_powers(_THETA, self.degree, self._modulus, _ONE * element))

    def _table(self, element: _Coefficient) -> np.ndarray:
        return np.array(self._times(element).tolist())

    def _companion(self, equation: Sequence[_Coefficient]) -> np.ndarray:
        """The matrix of the multiplication by a root of a monic polynomial, on the basis root^j theta^i."""
        matrix = np.eye(self.degree * (len(equation) - 1), k=-self.degree, dtype=int).astype(object)
        matrix[:, -self.degree :] = np.vstack([self._table(-c) for c in equation[:-1]])
        return matrix

    def _adjoin(
        self, equation: Sequence[_Coefficient], value: arb, name: sympy.Expr
    ) -> tuple["NumberField", fmpq_poly]:
        """The field with the root `value` of a monic squarefree polynomial over this one, and that root."""
        d, n = self.degree, len(equation) - 1
        if n == 1:
            return self, -_ONE * equation[0]
        if d * n > 6 * LARGEST_DEGREE:
            raise _too_large(name)
        # On the algebra with the basis root^j theta^i, multiplication by theta and by the root:
        by_theta = np.kron(np.eye(n, dtype=int), self._table(_THETA))
        by_root = self._companion(equation)
        for shift in count(1):
            generator = fmpq_mat((by_theta + shift * by_root).tolist())
            polynomial = generator.charpoly()
            if polynomial.gcd(polynomial.derivative()).degree() == 0:
                break
        with working_precision(VALUE_BITS):
            gamma = to_arb(self.theta) + shift * value
            modulus = _factor_with_root(polynomial, gamma)
        if modulus.degree() > max(d, LARGEST_DEGREE):
            raise _too_large(name)
        one = _columns(d * n, _ONE)
        powers = accumulate(range(d * n - 1), lambda vector, _: generator * vector, initial=one)
        basis = fmpq_mat([vector.entries() for vector in powers]).transpose()
        root = _polynomial(basis.solve(fmpq_mat(by_root[:, :1].tolist()))) % modulus
        embedding = _columns(modulus.degree(), *_powers((_THETA - shift * root) % modulus, d, modulus))
        if modulus.degree() == d:
            return self, _polynomial(embedding.solve(_columns(d, root)))

        def moved(element: Element) -> Element:
            return element_of(_polynomial(embedding * _columns(d, polynomial_of(element))))

        old_names = [(old, moved(element)) for old, element in self.names]
        names = [
            (old * name**power, element_of(polynomial_of(element) * factor % modulus))
            for power, factor in enumerate(_powers(root, modulus.degree() // d, modulus))
            for old, element in old_names
        ]
        known = tuple((atom, moved(element)) for atom, element in self.known)
        frequencies = tuple(map(moved, self.frequencies))
        return NumberField(element_of(modulus), fraction_of(gamma), known, tuple(names), frequencies), root

    @cached_property
    def _readable_basis(self) -> tuple[list[sympy.Expr], fmpq_mat, dict[Element, sympy.Expr]]:
        """The first `names` that form a basis, the matrix into it, and each name by its monic element."""
        vectors = [polynomial_of(element) for _, element in self.names]
        echelon, rank = _columns(self.degree, *vectors).rref()
        pivots = [next(j for j, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]
        inverse = _columns(self.degree, *(vectors[j] for j in pivots)).inv()
        directions: dict[Element, sympy.Expr] = {}
        for (name, _), vector in zip(self.names, vectors, strict=True):
            lead = vector.leading_coefficient()
            directions.setdefault(element_of(vector / lead), name / rational(lead))
        return [self.names[j][0] for j in pivots], inverse, directions

    def combination(self, element: fmpq_poly, vectors: Sequence[fmpq_poly]) -> dict[int, sympy.Expr]:
        """The rational weights, by index, with which the first of some `vectors` add up to an element.

        A vector that depends on those before it is passed over. There are none if no combination will do.
        """
        echelon, rank = _columns(self.degree, *vectors, element).rref()
        rows = echelon.tolist()[:rank]
        weights = {next(j for j, entry in enumerate(row) if entry): row[-1] for row in rows if row[-1]}
        return {} if len(vectors) in weights else {j: rational(weight) for j, weight in weights.items()}

    def to_sympy(self, element: fmpq_poly) -> sympy.Expr:
        """An element as a rational combination of the names."""
        if element.degree() < 1:
            return rational(element[0])
        basis, inverse, directions = self._readable_basis
        lead = element.leading_coefficient()
        if (name := directions.get(element_of(element / lead))) is not None:
            return rational(lead) * name
        weights = (inverse * _columns(self.degree, element)).entries()
        return sympy.Add(*(rational(w) * name for w, name in zip(weights, basis, strict=True) if w))


def _at(polynomial: fmpq_poly, value: arb) -> arb:
    return arb_poly(list(map(arb, polynomial.coeffs())))(value)


def _too_large(name: sympy.Expr) -> LimitError:
    return LimitError(
        f"with {name!s:.60} the exact coefficients need a number field of a degree above {LARGEST_DEGREE}; "
        "use exact=False and a high precision"
    )

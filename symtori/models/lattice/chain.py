"""The Fermi-Pasta-Ulam chain (Fermi, Pasta and Ulam 1955, "Studies of nonlinear problems")."""

from functools import cached_property

import numpy as np
import symengine as se
from flint import arb

from symtori.core import inputs
from symtori.core.argument_types import ExpressionLike, NumberLike
from symtori.core.results import Summary
from symtori.errors import InputError
from symtori.models.lattice.lattice import Lattice, LatticeModel, lattice_of
from symtori.models.lattice.potential import Potential
from symtori.models.lattice.springs import exact_sines, stretches
from symtori.models.model import HamiltonianSystem
from symtori.models.parameters import ParameterValues
from symtori.numbers.arithmetic import Doubles, ball_arithmetic
from symtori.numbers.precision import GUARD_BITS, Vector, to_reals, working_precision
from symtori.symbolic.evaluation import accurate_value
from symtori.symbolic.expression import Expression

_UNIT_MASSES = (se.Integer(1),)


def _coupling(value: ExpressionLike, name: str) -> Expression:
    coupling = inputs.expression(value, name)
    return coupling if coupling.free_symbols else inputs.constant(coupling, name)


def _potentials(alpha: Expression, beta: Expression) -> tuple[Potential, Potential]:
    """Section 2 of the paper: a bond of stretch d has the energy d²/2 + α d³/3 + β d⁴/4, and a site none."""
    d = se.Symbol("d")
    while d in alpha.free_symbols | beta.free_symbols:
        d = se.Symbol(f"{d}_")
    bond = Potential(d, d**2 / 2 + alpha * d**3 / 3 + beta * d**4 / 4)
    return bond, Potential(se.Symbol("displacement"), se.Integer(0))


class ChainModel(LatticeModel):
    """The model of an `FPUChain`: the lattice of the paper, with the formulas that hold for it alone."""

    def __init__(self, N: int, alpha: ExpressionLike, beta: ExpressionLike) -> None:
        N = inputs.integer(N, "N", 2)
        self.alpha, self.beta = _coupling(alpha, "alpha"), _coupling(beta, "beta")
        # Floats stand only above degree 2, where their rounding moves no frequency.
        super().__init__(N, *_potentials(self.alpha, self.beta), _UNIT_MASSES, "fixed", 0)
        self.sympy_symbols = inputs.sympy_symbols(alpha, beta)

    @cached_property
    def frequencies(self) -> tuple[Expression, ...]:
        """The exact frequencies of small oscillations, 2 sin(j pi / 2N)."""
        self.check_size()
        return tuple(map(self.springs.frequency, range(1, self.N)))

    @cached_property
    def mode_hamiltonian(self) -> Expression:
        """Section 2 of the paper: H = Σ ν_j (X_j² + Y_j²)/2, plus the terms of V above degree 2."""
        N, modes = self.N, list(zip(self.frequencies, self.symbols("X"), self.symbols("Y"), strict=True))
        amplitudes = [se.sqrt(2 / (N * nu)) * X for nu, X, _ in modes]
        terms = self.springs.standing_waves(exact_sines).T * np.array(amplitudes)
        images = {x: se.Add(*row) for x, row in zip(self.coordinates, terms, strict=True)}
        anharmonic = se.Add(*(self.bond(d) - d**2 / 2 for d in stretches(np.array(self.coordinates))))
        return se.Add(*(nu * (X**2 + Y**2) / 2 for nu, X, Y in modes)) + anharmonic.xreplace(images)

    def variable_names(self) -> tuple[str, ...]:
        return (*super().variable_names(), *map(str, self.symbols("X") + self.symbols("Y")))

    def amplitude(self, shape: np.ndarray, specific_energy: Expression, bits: int) -> arb:
        """The least A > 0 at which the state at rest A `shape` has this E/N, for a sine wave."""
        self.require_numbers()
        energy = self.N * accurate_value(specific_energy, bits)
        if energy < 0:
            raise InputError(f"specific_energy must not be negative, not {specific_energy}")
        d = stretches(shape)
        squares = d * d
        a2 = squares.sum() / 2
        # The cubes of a sine wave's stretches add up to zero, so E = a2 A^2 + a4 A^4.
        a4 = accurate_value(self.beta, bits) * (squares * squares).sum() / 4
        discriminant = (a2 * a2 + 4 * a4 * energy).mid()
        if discriminant < 0:
            raise InputError(
                f"specific_energy = {specific_energy} is out of reach: with beta < 0 a semi-sinusoidal "
                f"start has at most {float(-a2 * a2 / (4 * a4 * self.N)):.6g}"
            )
        return (2 * energy / (a2 + discriminant.sqrt())).sqrt()

    def arguments(self) -> tuple[object, ...]:
        return self.N, self.alpha, self.beta

    def parameters(self) -> dict[Expression, str]:
        couplings = {"alpha": self.alpha, "beta": self.beta}
        return {symbol: name for name, value in couplings.items() for symbol in value.free_symbols}


class FPUChain(Lattice):
    """The Fermi-Pasta-Ulam chain: N − 1 unit masses between two walls, joined by N nonlinear springs.

    It is the `Lattice` in which a bond of stretch d has the energy d²/2 + α d³/3 + β d⁴/4. So the stiffness
    is 1 too, which sets the units. The specific energy is E/N.

    Args:
        N: The number of bonds, at least 2.
        alpha: The cubic coupling: a number, text such as `"1/4"`, or a SymPy or SymEngine symbol for exact
            results. A float means the decimal that it prints as.
        beta: The quartic coupling, likewise.

    Raises:
        InputError: N is below 2, or a coupling is no real number or expression.

    Example:
        >>> import symtori as st
        >>> chain = st.FPUChain(2, beta="1/4")
        >>> chain.hamiltonian.expand()
        x1**2 + (1/8)*x1**4 + (1/2)*y1**2
        >>> chain.frequencies
        (sqrt(2),)
    """

    _model: ChainModel

    def __init__(self, N: int, alpha: ExpressionLike = 0, beta: ExpressionLike = 0) -> None:
        HamiltonianSystem.__init__(self, ChainModel(N, alpha, beta))

    @property
    def alpha(self) -> Expression:
        """The cubic coupling, in SymEngine."""
        return self._model.alpha

    @property
    def beta(self) -> Expression:
        """The quartic coupling, in SymEngine."""
        return self._model.beta

    @property
    def frequencies(self) -> tuple[Expression, ...]:
        """The exact frequencies of small oscillations, 2 sin(j pi / 2N)."""
        return self._model.frequencies

    @property
    def mode_hamiltonian(self) -> Expression:
        """H in the normal modes X1.. and Y1.., with `x_l = sum of sqrt(2 / (N nu_j)) sin(j l pi / N) X_j`."""
        return self._model.mode_hamiltonian

    def semi_sinusoidal(
        self,
        amplitude: NumberLike | None = None,
        *,
        specific_energy: NumberLike | None = None,
        precision: int = 128,
    ) -> tuple[Vector, Vector]:
        """The state at rest in which the first mode alone is displaced, as in section 4.1 of the paper.

        It is `x_l = A sqrt(2 / (N nu_1)) sin(l pi / N)` and y = 0.

        Args:
            amplitude: A, the coordinate X1 of the first mode.
            specific_energy: In its place, E/N. The least positive A that has it is taken.
            precision: The bits of the result.

        Returns:
            The displacements x and the momenta y.

        Raises:
            InputError: Both or neither are given, or no such state has that energy.

        Example:
            >>> import symtori as st
            >>> chain = st.FPUChain(4, beta="1/4")
            >>> float(chain.energy(*chain.semi_sinusoidal(specific_energy=0.1)))
            0.4
        """
        if (amplitude is None) == (specific_energy is None):
            raise InputError("give either amplitude or specific_energy")
        precision = inputs.precision_bits(precision)
        bits = precision + GUARD_BITS
        with working_precision(bits):
            shape = self._model.linear_modes(ball_arithmetic(bits)).mode(1)[0]
            if amplitude is None:
                size = self._model.amplitude(shape, inputs.constant(specific_energy, "specific_energy"), bits)
            else:
                size = accurate_value(inputs.constant(amplitude, "amplitude"), bits)
            return to_reals(shape * size, precision), to_reals([0] * len(shape), precision)

    def _with_values(self, put: ParameterValues) -> "FPUChain":
        chain = FPUChain(self.N, put(self.alpha, "alpha"), put(self.beta, "beta"))
        chain._model.keep_symbols(put.symbols)
        return chain

    __reduce__ = HamiltonianSystem.__reduce__

    def __repr__(self) -> str:
        return f"FPUChain(N={self.N}, alpha={self.alpha}, beta={self.beta})"

    def _summary(self) -> Summary:
        frequencies = self._model.linear_modes(Doubles()).frequencies
        return repr(self), [("moving particles", self.N - 1), ("frequencies", frequencies)]


def fpu_lattice(N: int, alpha: ExpressionLike, beta: ExpressionLike, ends: str) -> Lattice:
    """A lattice with the bonds of an `FPUChain`, and with any ends."""
    if ends == "fixed":
        return FPUChain(inputs.integer(N, "N", 2), alpha, beta)
    potentials = _potentials(_coupling(alpha, "alpha"), _coupling(beta, "beta"))
    symbols = inputs.sympy_symbols(alpha, beta)
    return lattice_of(inputs.integer(N, "N", 1), *potentials, _UNIT_MASSES, ends, 0, symbols)

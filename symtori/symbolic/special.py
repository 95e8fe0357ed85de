"""The values of SymPy's special functions, which may stand in a coefficient but hold no variable of H.

FLINT computes them in complex balls, on the same branches as SymPy, so every digit is certain.
"""

from collections.abc import Callable

import numpy as np
from flint import acb, arb

from symtori.numbers.precision import working_precision
from symtori.symbolic.expression import Expression, is_undefined, kind_of


def _of_last(method: str) -> Callable[..., acb]:
    """FLINT's method of SymPy's last argument."""
    return lambda *arguments: getattr(arguments[-1], method)(*arguments[:-1])


def _spherical(method: str) -> Callable[[acb, acb], acb]:
    return lambda n, z: (acb.pi() / (2 * z)).sqrt() * getattr(z, method)(n + 0.5)


_METHODS = {
    "besselj": "bessel_j", "bessely": "bessel_y", "besseli": "bessel_i", "besselk": "bessel_k",
    "airyai": "airy_ai", "airybi": "airy_bi", "elliptic_k": "elliptic_k",
    "gamma": "gamma", "loggamma": "lgamma", "digamma": "digamma",
    "lowergamma": "gamma_lower", "uppergamma": "gamma_upper",
    "erfi": "erfi", "fresnels": "fresnel_s", "fresnelc": "fresnel_c", "expint": "expint",
    "Ei": "ei", "li": "li", "Si": "si", "Ci": "ci", "Shi": "shi", "Chi": "chi",
    "polylog": "polylog", "dirichlet_eta": "dirichlet_eta", "legendre": "legendre_p",
}  # fmt: skip
# By the name of the class in SymPy and SymEngine, and with the arguments in their order.
SPECIAL: dict[str, Callable[..., acb]] = {
    **{name: _of_last(method) for name, method in _METHODS.items()},
    "jn": _spherical("bessel_j"),
    "yn": _spherical("bessel_y"),
    "airyaiprime": lambda z: z.airy_ai(derivative=1),
    "airybiprime": lambda z: z.airy_bi(derivative=1),
    "elliptic_f": acb.elliptic_f,
    "elliptic_e": lambda *given: (acb.elliptic_e if len(given) == 1 else acb.elliptic_e_inc)(*given),
    "elliptic_pi": lambda *given: (acb.elliptic_pi if len(given) == 2 else acb.elliptic_pi_inc)(*given),
    # Of a whole order it is real, but left of 0 FLINT reaches it by way of complex powers.
    "polygamma": lambda n, z: acb(z.polygamma(n).real if n.real.is_integer() and n.real >= 0 else arb.nan()),
    "factorial": lambda n: (n + 1).gamma(),
    "binomial": lambda n, k: (n - k + 1).rising(k) * (k + 1).rgamma(),
    "beta": lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(),
    "RisingFactorial": acb.rising,
    "harmonic": lambda n, m=1: (n + 1).digamma() + arb.const_euler() if m == 1 else m.zeta() - m.zeta(n + 1),
    "LambertW": lambda z, branch=0: z.lambertw(round(float(branch.real))),
    "Li": lambda z: z.li(offset=True),
    "zeta": acb.zeta,
    "lerchphi": acb.lerch_phi,
    "erfinv": lambda u: acb(u.real.erfinv()),
    "erfcinv": lambda u: acb(u.real.erfcinv()),
}


def is_special(node: Expression) -> bool:
    """Whether it is one of the `SPECIAL` functions, and no undefined function of the same name."""
    return kind_of(node) in SPECIAL and not is_undefined(node)


def special_values(name: str, *arguments: np.ndarray) -> np.ndarray:
    """A function of `SPECIAL` on arrays of doubles or of balls. It is not finite where it is not real."""

    def value(*numbers: arb | float) -> arb:
        result = SPECIAL[name](*map(acb, numbers))
        return result.real if result.imag.is_zero() else arb.nan()

    on_arrays = np.frompyfunc(value, len(arguments), 1)
    if arguments[-1].dtype == object:
        return on_arrays(*arguments)
    with working_precision(256):
        return np.asarray(on_arrays(*arguments), dtype=float)

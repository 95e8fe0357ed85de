"""Elliptic invariant tori and normal forms of Hamiltonian systems.

>>> import symtori as st
>>> st.birkhoff(st.FPUChain(2, beta=1), degree=4, exact=True).to_sympy()
3*I1**2/8 + sqrt(2)*I1
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from symtori.core.version import VERSION as __version__  # noqa: F401

# A package is imported when one of its names is first used, so that `import symtori` is instant.
_NAMES = {
    "errors": "ConvergenceWarning EscapeError InputError LimitError NotEllipticError ProofError "
    "ResonanceError SymtoriError",
    "series": "LieTransform Series Term lie_series normalize poisson_bracket solve_homological",
    "models": "FPUChain Lattice System initial_hamiltonian",
    "tori": "EllipticTorus SeriesStep StabilityLimit Step Torus TorusSeries UnstableTorus elliptic_torus "
    "invariant_torus periodic_orbit stability_limit torus_series",
    "forms": "BirkhoffForm SemiSinusoidalStart birkhoff",
    "dynamics": "FrequencyVariation Monodromy Orbit PoincareSection RefinedTorus SpectralLines TorusFamily "
    "continue_family frequency_analysis frequency_variation integrate monodromy poincare_section read_signal "
    "refine_torus",
    "proofs": "Enclosure Proof StabilityBracket prove prove_stability_limit",
    "storage": "load save",
    "studies": "Claim Reproduction reproduce sweep_tori",
}
_PACKAGES = {name: package for package, names in _NAMES.items() for name in names.split()}

if _TYPE_CHECKING:
    from symtori.dynamics import *  # noqa: F403
    from symtori.errors import *  # noqa: F403
    from symtori.forms import *  # noqa: F403
    from symtori.models import *  # noqa: F403
    from symtori.proofs import *  # noqa: F403
    from symtori.series import *  # noqa: F403
    from symtori.storage import *  # noqa: F403
    from symtori.studies import *  # noqa: F403
    from symtori.tori import *  # noqa: F403
else:
    __all__ = sorted(_PACKAGES)


def __getattr__(name: str) -> object:
    if name == "normal":  # no call imports it, and released programs may read it as an attribute
        return _import_module("symtori.normal")
    if name not in _PACKAGES:
        raise AttributeError(f"module 'symtori' has no attribute {name!r}")
    return getattr(_import_module(f"symtori.{_PACKAGES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*_PACKAGES, "__version__"])

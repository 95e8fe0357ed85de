"""Computer-assisted proofs of periodic orbits and of their linear stability.

The ways in are `prove` and `prove_stability_limit`. They only choose: `_seed` reads a guess off a torus, and
`_search` polishes it. All that a `Proof` claims is established by the package `trusted`.
"""

from symtori.proofs._limit import prove_stability_limit
from symtori.proofs._prove import prove
from symtori.proofs.bracket import StabilityBracket
from symtori.proofs.enclosure import Enclosure
from symtori.proofs.proof import Proof

__all__ = ["Enclosure", "Proof", "StabilityBracket", "prove", "prove_stability_limit"]

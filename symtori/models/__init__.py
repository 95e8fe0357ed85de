"""Hamiltonian systems, their normal modes, and their lowering to series.

Users hold a `System`, a `Lattice` or its case `FPUChain`. Algorithms take its `model.Model` from `model_of`,
and ask that for the gradient, the Hessian and the modes. `equilibrium` checks the point that a user gave, and
`equilibrium_solver` refines it. `lowering.Expansion` makes a series of a model about a torus or its
equilibrium, which is called lowering, and `sizes` tells beforehand how large that will be.
`lagrangian` is the Legendre transform, and `parameters` puts in the values of `subs`.
"""

from symtori.models._initial import initial_hamiltonian
from symtori.models.lattice.chain import FPUChain
from symtori.models.lattice.lattice import Lattice
from symtori.models.system import System

__all__ = ["FPUChain", "Lattice", "System", "initial_hamiltonian"]

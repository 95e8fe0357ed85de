"""Hamiltonian systems, their normal modes, and their lowering to series."""

from symtori.models._chain import FPUChain
from symtori.models._lowering import initial_hamiltonian
from symtori.models._system import System

__all__ = ["FPUChain", "System", "initial_hamiltonian"]

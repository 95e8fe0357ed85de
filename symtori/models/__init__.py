"""Hamiltonian systems, their normal modes, and their lowering to series."""

from symtori.models._chain import FPUChain

__all__ = ["FPUChain"]

"""Sweeps over many tori, and the experiments of Caracciolo and Locatelli's paper."""

from symtori.studies._sweep import sweep_tori

__all__ = ["sweep_tori"]

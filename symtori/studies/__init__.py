"""Sweeps over many tori, and the experiments of Caracciolo and Locatelli's paper."""

from symtori.studies._paper._report import Claim, Reproduction
from symtori.studies._reproduce import reproduce
from symtori.studies._sweep import sweep_tori

__all__ = ["Claim", "Reproduction", "reproduce", "sweep_tori"]

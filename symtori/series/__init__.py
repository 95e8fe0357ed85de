"""Poisson series over exact, multiprecision and double coefficients."""

from symtori.series._lie import lie_series, poisson_bracket
from symtori.series._series import Series, Term

__all__ = ["Series", "Term", "lie_series", "poisson_bracket"]

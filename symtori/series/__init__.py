"""Poisson series over exact, multiprecision and double coefficients.

A Poisson series is a polynomial in some variables whose coefficients are trigonometric polynomials in others
(Henrard 1989, "A survey of Poisson series processors").

Users hold a `Series`. `calculus` has its bracket, Lie series and homological equation, and `lie_transform`
the whole normalization. The other modules here substitute, print and check. The package `conversion` reads
expressions, `algebra` does the mathematics, and only `domains` knows how coefficients are stored.
"""

from symtori.series._listing import Term
from symtori.series.calculus import lie_series, poisson_bracket, solve_homological
from symtori.series.lie_transform import LieTransform, normalize
from symtori.series.series import Series

__all__ = [
    "LieTransform",
    "Series",
    "Term",
    "lie_series",
    "normalize",
    "poisson_bracket",
    "solve_homological",
]

"""The algebra of Poisson series, written once for all domains of coefficients.

Algorithms hold a series as a `graded.Graded` in a `space.PhaseSpace`. They transform it with `lie`, solve for
generating functions with `homological`, and read or write its coefficients as `terms.Terms`. `real_form`
writes it in real variables, and `function` evaluates it. `truncation` tells how far a series is known, and
`round_off` how many of its digits are.
"""

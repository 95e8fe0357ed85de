"""SymEngine expressions: how they are read, and how they are evaluated.

`reading` turns what users write into real expressions with no float. `functions` is the table of the
functions that those may hold, and `graph` takes them apart. From the graph, `evaluation` gives their values,
`jets` their Taylor polynomials in several variables, and `recurrences` their Taylor coefficients in time.
`special` has the values of the functions that only a coefficient may hold, and `matrices` inverts a matrix.
"""

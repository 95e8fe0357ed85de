"""Between users' expressions and series.

The way in is `expressions`. It takes the terms from `expansion`, which is a Taylor expansion by jets.
`false_constants` finds the symbols that only seem constant, and `lost_terms` warns of what rounding spoils.
"""

"""Seeded cross-checks: each numerical call on generated problems, against a value obtained another way.

`problems` draws them, and `trial` has the rule. A new call gets a function in `tori`, `forms` or `orbits`.
`python -m tests.crosscheck --help` tells how to run many, or one again.
"""

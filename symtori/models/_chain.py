"""The Fermi-Pasta-Ulam chain."""

from dataclasses import dataclass
from typing import Any

from symtori import _inputs


@dataclass(frozen=True)
class FPUChain:
    """A chain of N bonds and N - 1 moving particles between fixed ends."""

    N: int
    alpha: Any = 0
    beta: Any = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "N", _inputs.integer(self.N, "N", 2))
        object.__setattr__(self, "alpha", _inputs.expression(self.alpha, "alpha"))
        object.__setattr__(self, "beta", _inputs.expression(self.beta, "beta"))

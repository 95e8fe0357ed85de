"""What all results of the numerical side share."""

from typing import Any

import numpy as np

from symtori._display import Summarized
from symtori._precision import read_only


class Result(Summarized):
    """A summarized result whose arrays stay read-only through pickling, which forgets that flag."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            self.__dict__[name] = read_only(value) if isinstance(value, np.ndarray) else value

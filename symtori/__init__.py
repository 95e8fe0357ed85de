"""Elliptic invariant tori and normal forms of Hamiltonian systems."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from symtori._version import VERSION as __version__  # noqa: F401

_PARTS = ("errors", "models", "series", "normal", "dynamics", "storage", "studies")


def __getattr__(name: str) -> Any:
    if not name.startswith("_") and name not in (*_PARTS, "plots", "cli"):
        for part in _PARTS:
            if find_spec(f"symtori.{part}") and hasattr(module := import_module(f"symtori.{part}"), name):
                return getattr(module, name)
    raise AttributeError(name)

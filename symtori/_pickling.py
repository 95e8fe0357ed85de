"""Pickling for dataclasses that cache FLINT objects, which do not pickle."""

from dataclasses import fields
from typing import Any


class PickledByFields:
    """A dataclass that is rebuilt from its fields alone, without what it has cached."""

    def __reduce__(self: Any) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

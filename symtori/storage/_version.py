"""A file's format version: the lowest that can hold its content, so that older releases open most files."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from symtori.core.json_values import Json, JsonObject

NEWEST_VERSION = 3
_needed: ContextVar[set[int]] = ContextVar("versions")


def needs_version(version: int) -> None:
    """A writer calls this for anything that the reader of an earlier version would misread or not know."""
    _needed.get(set()).add(version)


def fields_of_version(version: int, /, **fields: Json) -> JsonObject:
    """Fields that came with a version. Those that are zero, empty or None are left out."""
    written: JsonObject = {name: value for name, value in fields.items() if value}
    if written:
        needs_version(version)
    return written


@contextmanager
def needed_versions() -> Iterator[set[int]]:
    """The versions that are asked for while a file is written."""
    token = _needed.set({1})
    try:
        yield _needed.get()
    finally:
        _needed.reset(token)

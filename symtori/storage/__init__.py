"""Results on disk, bit for bit. The format is described in docs/files.md."""

from symtori.storage._document import load, save

__all__ = ["load", "save"]

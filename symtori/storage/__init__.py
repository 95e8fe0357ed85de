"""Results on disk, bit for bit. The ways in are `save` and `load`; docs/files.md has the format.

What is written and read follows from a result's fields (`_codecs`). `_layouts` and `_records` list the kinds
of result, each with the ways in which it departs from its fields.
"""

from symtori.storage._document import load, save

__all__ = ["load", "save"]

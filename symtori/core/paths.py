"""Users' paths, checked before the work starts, and the files that are written there."""

import io
import os
import secrets
import shutil
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

from symtori.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class WriteError(OSError, InputError):
    """A file cannot be written, as on a full disk. It has the `errno` of its cause."""

    def __str__(self) -> str:
        return str(self.args[0])


def write_error(name: object, cause: OSError, advice: str = "") -> WriteError:
    """The error for a file, with the `advice` in sentences after it."""
    error = WriteError(f"cannot write {name}: {cause.strerror or cause}{advice and '. '}{advice}")
    error.errno, error.strerror = cause.errno, cause.strerror
    return error


def checked_path(path: object, name: str = "path", kind: str = "file") -> Path:
    """The argument `name`, which names a file or a folder."""
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"{name} must be the name of a {kind}, not {type(path).__name__}")
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise InputError(f"{name} must be the name of a {kind}, not {text!r}")
    return Path(os.path.expanduser(text))


def _draft_beside(target: Path) -> Path:
    """An unused name in the same folder, for a file that will be renamed to `target` once it is complete."""
    return target.with_name(f".symtori-{secrets.token_hex(8)}.tmp")


def _obstacle(file: Path, by_draft: bool) -> str | None:
    """Why a file cannot be written. Permissions do not tell all, so a new file is made and removed."""
    target = Path(os.path.realpath(file))
    exists = os.path.exists(target)
    if exists and not target.is_file():
        return "it is a folder" if target.is_dir() else "it is no regular file"
    if not os.path.isdir(target.parent):
        return f"the folder {file.parent} does not exist"
    if exists and not os.access(target, os.W_OK):
        return "it is write-protected"
    if exists and not by_draft:
        return None
    if not os.access(target.parent, os.W_OK):
        return "its folder is write-protected"
    try:
        with suppress(FileNotFoundError):
            os.stat(target)  # a name that is too long, or a loop of links
        (draft := _draft_beside(target)).touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        return error.strerror or str(error)
    return None


def writable_file(path: object, name: str = "path", by_draft: bool = False) -> Path:
    """The argument `name`, which names a regular file that can be written: in place, or `by_draft`."""
    file = checked_path(path, name)
    if cause := _obstacle(file, by_draft):
        raise InputError(f"cannot write {file if name == 'path' else f'{name} {file}'}: {cause}")
    return file


def write_file(path: Path, *pieces: bytes) -> None:
    """Put a file in the place of `path` in one step, so that a failure leaves the older one whole.

    `path` must have passed `writable_file`: a rename would replace a device, and ignore a write protection.
    In a folder that takes no new file, the older one is written over.
    """
    target = Path(os.path.realpath(path))
    draft = _draft_beside(target) if os.access(target.parent, os.W_OK) else None
    try:
        with open(draft or target, "xb" if draft else "wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        if draft:
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        if draft:
            with suppress(OSError):  # it is gone, or could not be made
                draft.unlink()


def write_figure(figure: "Figure", path: Path, **options: object) -> None:
    """Likewise a figure, in the format that the name ends in. The `options` are those of `savefig`."""
    figure.savefig(content := io.BytesIO(), format=path.suffix[1:].lower(), **options)  # type: ignore[arg-type]
    write_file(path, content.getvalue())


def require_distinct(files: Mapping[str, Path | None]) -> None:
    """Refuse two arguments that name one file."""
    given = [(name, file) for name, file in files.items() if file is not None]
    for (earlier, kept), (later, file) in combinations(given, 2):
        is_link = os.path.exists(kept) and os.path.exists(file) and kept.samefile(file)
        if is_link or os.path.realpath(kept) == os.path.realpath(file):
            raise InputError(f"{later} would overwrite {earlier} {kept}; choose another name")


def made_folder(path: object, name: str) -> Path:
    """The argument `name`, which names a folder that can be written. It is made if it is missing."""
    folder = checked_path(path, name, "folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be made: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"the folder {folder} is write-protected")
    return folder

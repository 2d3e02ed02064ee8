"""Checks and writes output files. A file appears whole or not at all, so a failure keeps the old one."""

import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import InputError
from ..core.units import format_bytes
from .store import Store


def output_path(store: Store | None, output: str | os.PathLike[str], suffixes: Collection[str]) -> Path:
    """The output as a path. Raises InputError unless it is a local file outside the store with one of the endings."""
    path = Path(output).expanduser()
    if "://" in str(output):
        raise InputError(f"{output}: the output is a file on this machine; give its path")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file, such as {path / f'result{next(iter(suffixes))}'}")
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: its ending picks the format; end it with one of {', '.join(suffixes)}")
    if store and store.path and path.resolve().is_relative_to(Path(store.path).resolve()):
        raise InputError(f"{path}: lies inside the store; name a file beside it")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary file, which is renamed to `path` when the block ends without an error."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: can't be written ({error.strerror}); name another place") from None
    try:
        yield partial
        try:
            partial.replace(path)
        except OSError as error:
            raise InputError(
                f"{path}: can't be replaced ({error.strerror}); close the program that has it open, or rename it"
            ) from None
    finally:
        partial.unlink(missing_ok=True)


def require_room(path: Path, size: float) -> None:
    """Raises InputError if the disk has less than `size` bytes free."""
    nearest = next(folder for folder in path.absolute().parents if folder.exists())
    if size > (free := shutil.disk_usage(nearest).free):
        raise InputError(
            f"{path}: needs {format_bytes(size)} or more, and {format_bytes(free)} is free; export a part with --at"
        )


def filled_page(template: str, parts: Mapping[str, str]) -> bytes:
    """Replaces each {{name}} by its part. It is one pass, so a user's text is never searched for the next field."""
    return re.sub(r"\{\{(\w+)\}\}", lambda field: parts[field[1]], template).encode(errors="replace")

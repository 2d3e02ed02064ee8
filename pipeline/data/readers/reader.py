"""The interface of a reader, and the input that it is given."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...tabular.dialect import Excerpt
from ...tabular.files import read_whole
from ...tabular.frames import frame_grid
from ...tabular.grid import Grid, read_grid
from ..options import DataOptions
from ..traces import Export

EXTRA_KEYS = ("columns", "direction", "axes", "frequency")  # of [[data]]; only some formats take them


@dataclass
class DataInput:
    """A file, or a Python object that stands in place of one."""

    path: Path  # for an object, the name that messages give it
    value: Any = None  # the object; None for a file
    worksheet: str | None = None

    @cached_property
    def head(self) -> bytes:
        """The file's first kilobyte. It is empty for an object, or if the file can't be opened."""
        if self.value is None and self.path.is_file():
            with suppress(OSError), self.path.open("rb") as file:
                return file.read(1024)
        return b""

    @cached_property
    def whole(self) -> Excerpt:
        """The file's decoded text. It is empty for an object."""
        return read_whole(self.path, self.worksheet) if self.value is None else Excerpt(self.path, "")

    @cached_property
    def grid(self) -> Grid:
        """The input as one table. This raises InputError if it is not a table."""
        return read_grid(self.whole) if self.value is None else frame_grid(self.value, self.path)


@dataclass(frozen=True)
class Reader:
    """A format of data.

    Attributes:
        recognizes: Whether an input is in this format, judged by its content.
        read: Reads the input. It applies the rules of the format's vendor, or records them in the `Export`.
        is_table: If true, a column map in the job takes the place of this reader.
        extra_keys: Which of `EXTRA_KEYS` it takes. The others are refused.
    """

    recognizes: Callable[[DataInput], bool]
    read: Callable[[DataInput, DataOptions], Export]
    is_table: bool = False
    extra_keys: tuple[str, ...] = ()

"""The interface through which a job of any kind is run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..stores.folder import Folder
from ..stores.layout import Layout
from ..stores.ledger import Record
from .file import JobFile


@dataclass(frozen=True)
class Stage:
    """Tasks that may run in any order, anywhere, and more than once.

    Task i is `work(folder, argument(i))`. It writes its own files and returns a small record whose "files" maps each
    of them to its size. `work` is pickled and sent to each worker once.
    """

    name: str
    count: int
    work: Callable[[Folder, Any], Record]
    argument: Callable[[int], Any] = int


class Job(ABC):
    """A job whose every value has been checked."""

    fingerprint: str
    nbytes: int  # of the finished store
    seconds: float  # a rough cost on one core, to judge whether worker processes are worth starting
    threads: int  # how many of its tasks one process can usefully run at once

    def __init__(self, file: JobFile) -> None:
        self.file = file
        self.inputs: list[Path] = []  # the files that it reads, besides the job file
        self.warnings: list[str] = []
        # What metasweep 0.1.0 got wrong in this very job, each as a clause. Pass them to `JobFile.fingerprint` too.
        # An empty clause means that its store was laid out differently, but its numbers were right.
        self.corrections: list[str] = []

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """What a run would do, as labelled lines."""

    @abstractmethod
    def layout(self) -> Layout:
        """The axes, arrays and attributes of its store."""

    @abstractmethod
    def stages(self) -> list[Stage]:
        """The stages in order. Each may read what earlier ones wrote."""

    @abstractmethod
    def summarize(self, folder: Folder, records: Iterable[Record]) -> tuple[dict[str, str], list[str]]:
        """Labelled facts, and warnings, from the records of the last stage."""

    def warm_up(self) -> None:  # noqa: B027
        """Does once, before the workers start, what each of them would otherwise do, such as compiling."""

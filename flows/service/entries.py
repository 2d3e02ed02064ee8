"""Reads a folder's job files, and works out which job writes each store and which waits for which."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path

from ...pipeline.core.errors import InputError
from ...pipeline.jobs.file import JobFile, read_job
from ...pipeline.jobs.job import Job
from ...pipeline.jobs.kind import kinds
from .faults import reason, state_of
from .places import Listing, Places
from .record import JobOutcome
from .watching import identity, signature

_RELEASE = version("metasweep")


@dataclass
class JobEntry:
    """A job file as it was when the folder was read. It has either a `file` or an `error`."""

    name: str
    path: Path
    files: str  # its signature
    identity: str
    store: str = ""  # the store that is its own
    file: JobFile | None = None
    error: Exception | None = None
    fits: list[str] = field(default_factory=list)  # the served jobs whose stores it reads

    def has_changed(self) -> bool:
        return signature(self.path) != self.files

    @property
    def sources(self) -> list[str]:
        return list(self.file.sources.values()) if self.file else []

    def context(self) -> list[str]:
        """What its outcome depends on besides its files: the release, any error in its keys, and its fits' states."""
        return [_RELEASE, reason(self.error) if self.error else "", *map(state_of, self.sources)]

    def load(self) -> Job | Exception:
        """The loaded job, or the error from reading or loading it."""
        if not self.file:
            assert self.error
            return self.error
        try:
            job: Job = self.file.load()
        except Exception as error:
            return error
        return job


def read_entries(places: Places, known: Mapping[str, JobOutcome]) -> list[JobEntry]:
    """The folder's jobs, in the order in which to start them."""
    listing = places.listing()
    entries = [_read(path, listing, known) for path in listing.files]
    makers = _makers(entries, listing, known)
    for entry in entries:
        if entry.file:
            sources = {written: _source(at, listing, makers) for written, at in entry.file.sources.items()}
            entry.file = replace(entry.file, sources=sources)
            entry.fits = [makers[at] for at in sources.values() if makers.get(at, entry.name) != entry.name]
    last = max(kind.run_order for kind in kinds())
    interrupted = {name for name, outcome in known.items() if outcome.state == "interrupted"}

    def rank(entry: JobEntry) -> tuple[bool, int]:
        """An interrupted job goes last, so that one which crashes blocks no other."""
        return not interrupted.isdisjoint([entry.name, *entry.fits]), entry.file.kind.run_order if entry.file else last

    waiting, ordered = {entry.name: entry for entry in sorted(entries, key=rank)}, []

    def add(name: str) -> None:
        """Adds a job after its fits, whose kind is unknown if their files can't be read."""
        if entry := waiting.pop(name, None):
            for fit in entry.fits:
                add(fit)
            ordered.append(entry)

    for name in list(waiting):
        add(name)
    return ordered


def _read(path: Path, listing: Listing, known: Mapping[str, JobOutcome]) -> JobEntry:
    entry = JobEntry(listing.places.name_of(path), path, signature(path), identity(path))
    try:
        entry.file = listing.redirected(read_job(path))
        entry.store = entry.file.store
    except Exception as error:
        # It keeps the store that it had, so that no other job takes that store, or sweeps it as if it were current.
        entry.error, entry.store = error, known.get(entry.name, JobOutcome()).store
    return entry


def _makers(entries: list[JobEntry], listing: Listing, known: Mapping[str, JobOutcome]) -> dict[str, str]:
    """Returns the job that writes each store, and fails any other job that names the same store."""
    makers: dict[str, str] = {}
    readable = {entry.name for entry in entries if entry.file}
    for entry in sorted(entries, key=lambda entry: known.get(entry.name, JobOutcome()).store != entry.store):
        if entry.store and (maker := makers.setdefault(entry.store, entry.name)) != entry.name:
            if entry.file:
                where = entry.file.root / "output" / "store"
                entry.error = InputError(f"{where}: {maker} writes the same store; name another")
            entry.file, entry.store = None, ""
    for entry in entries:  # a job that has never been read most likely has the default store
        default = entry.path.parent.resolve() / f"{entry.path.stem}.zarr"
        if entry.name not in readable and not entry.store and (store := listing.mirrored(str(default))):
            makers.setdefault(store, entry.name)
    return makers


def _source(at: str, listing: Listing, makers: Mapping[str, str]) -> str:
    """The served fit that a `from` means if there is one, and else the store that it names."""
    mirror = listing.mirrored(at)
    return mirror if mirror and (mirror in makers or state_of(mirror) or not state_of(at)) else at

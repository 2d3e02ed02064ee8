"""Where served jobs are found, and where their stores go."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...pipeline.core.errors import InputError
from ...pipeline.jobs.file import JobFile
from ...pipeline.stores.attributes import read_root
from ...pipeline.stores.folder import RUN, open_folder

OWN = ".metasweep"  # the service's own folder, in the results root

_NOT_JOBS = ("prefect.toml", "pyproject.toml")
_RESERVED = re.compile(rf"{re.escape(OWN)}|.*\.(next|earlier-\d+)(\.zarr)?", re.IGNORECASE)


@dataclass(frozen=True)
class Places:
    """The results root mirrors the jobs folder: a store that `run` would put at jobs/a/b.zarr is results/a/b.zarr."""

    jobs: Path
    results: str

    @classmethod
    def of(cls, jobs: str | os.PathLike[str], results: str | None) -> "Places":
        folder = Path(jobs).expanduser().resolve()
        if not folder.is_dir():
            raise InputError(f"{jobs}: not a folder; name the folder that holds the job files")
        root = open_folder(results or folder / "results")
        root.free_bytes()  # refuses a place that can't be written
        if RUN in root.children():
            raise InputError(f"{root.location} is a store; give --results a folder to keep stores in")
        return cls(folder, root.location if "://" in root.location else str(Path(root.location).resolve()))

    def job_files(self) -> Iterator[Path]:
        for top, folders, files in os.walk(self.jobs):
            folders[:] = sorted(
                name
                for name in folders
                if not name.startswith(".")
                and Path(top, name) != Path(self.results)
                and not Path(top, name, RUN).is_dir()
            )
            for name in sorted(files):  # editors and rsync start their temporary files with one of these
                if name.lower().endswith(".toml") and not name.startswith((".", "~", "#")) and name not in _NOT_JOBS:
                    yield Path(top, name)

    def redirected(self, file: JobFile) -> JobFile:
        """The job with its store below the results root."""
        where, store = file.root / "output" / "store", self.mirrored(file.store)
        if store is None or not (parts := self._within(store)):
            where.fail(f"a served job writes only below {self.results}; give a relative path that stays in the folder")
        if any(_RESERVED.fullmatch(part) for part in parts):
            where.fail("the service uses such names for a store's next and earlier results; name another store")
        for depth in range(1, len(parts)):
            if parts[depth - 1].endswith(".zarr") or read_root(open_folder("/".join([self.results, *parts[:depth]]))):
                where.fail(f"lies inside the store {parts[depth - 1]}; name another place")
        return replace(file, store=store)

    def mirrored(self, location: str) -> str | None:
        """The matching location below the results root. None if it is outside that root and the jobs folder."""
        mirror_first = "://" not in self.results and self.jobs.is_relative_to(self.results)
        in_jobs = "://" not in location and Path(location).is_relative_to(self.jobs)
        if self._within(location) is not None and not (mirror_first and in_jobs):
            return location
        if not in_jobs:
            return None
        mirror = "/".join([self.results, *Path(location).relative_to(self.jobs).parts])
        return (
            mirror if "://" in mirror else str(Path(mirror).resolve())
        )  # resolved, to notice a link that leads outside

    def _within(self, location: str) -> tuple[str, ...] | None:
        if "://" in location or "://" in self.results:
            inside = f"{location}/".startswith(f"{self.results}/")
            return tuple(location.removeprefix(self.results).split("/")[1:]) if inside else None
        return Path(location).relative_to(self.results).parts if Path(location).is_relative_to(self.results) else None

"""Where served jobs are found, and where their stores go."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...pipeline.core.errors import InputError
from ...pipeline.jobs.file import JobFile
from ...pipeline.stores.attributes import read_root
from ...pipeline.stores.folder import RUN, Folder, open_folder

OWN = ".metasweep"  # the service's own folder, in the results root
INDEX, REPORT = "index.html", ".report.html"  # a page in the results root, and what a report adds to its store's name

_NOT_JOBS = ("prefect.toml", "pyproject.toml")
_RESERVED = re.compile(
    rf"{re.escape(OWN)}|{re.escape(INDEX)}|.*{re.escape(REPORT)}|.*\.(next|earlier-\d+)(\.zarr)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Places:
    """The results root mirrors the jobs folder: a store that `run` would put at jobs/a/b.zarr is results/a/b.zarr."""

    jobs: Path
    results: str

    @classmethod
    def of(cls, jobs: str | os.PathLike[str], results: str | None, writing: bool = True) -> "Places":
        folder = Path(jobs).expanduser().resolve()
        if not folder.is_dir():
            raise InputError(f"{jobs}: not a folder; name the folder that holds the job files")
        root = open_folder(results or folder / "results")
        if writing:
            root.free_bytes()  # refuses a place that can't be written
        if RUN in root.children():
            raise InputError(f"{root.location} is a store; give --results a folder to keep stores in")
        return cls(folder, root.location if "://" in root.location else str(Path(root.location).resolve()))

    @property
    def own(self) -> Folder:
        return open_folder(f"{self.results}/{OWN}")

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.jobs).as_posix()

    def listing(self) -> "Listing":
        """Finds the job files. A folder is read once: under its own name, or else under that of the first link."""
        found, seen, tops = Listing(self, [], {}), set(), [self.jobs]
        for top in tops:
            if (target := top.resolve()) in seen or (top != self.jobs and not self._may_follow(target)):
                continue
            found.folders[target] = top
            for at, folders, files in os.walk(top):
                seen.add(Path(at).resolve())
                below = [Path(at, name) for name in sorted(folders) if not name.startswith(".")]
                below = [path for path in below if path.resolve() not in seen and self._may_hold_jobs(path)]
                tops += [path for path in below if path.is_symlink()]
                folders[:] = [path.name for path in below]  # os.walk itself enters no link
                found.files.extend(Path(at, name) for name in sorted(files) if _is_job(name))
        return found

    def _may_hold_jobs(self, folder: Path) -> bool:
        return folder.resolve() != Path(self.results) and not os.path.isdir(folder / RUN)  # noqa: PTH112 (never raises)

    def _may_follow(self, target: Path) -> bool:
        """A link to a folder above the jobs would serve all that lies beside them."""
        return not self.jobs.is_relative_to(target) and not target.is_relative_to(self.results)


def split(location: str) -> tuple[str, str]:
    """The folder that holds a path or a URL, and its name there."""
    if "://" in location:
        folder, _, name = location.rpartition("/")
        return folder, name
    return str(Path(location).parent), Path(location).name


def _is_job(name: str) -> bool:
    # Editors and rsync start their temporary files with one of these characters.
    return name.lower().endswith(".toml") and not name.startswith((".", "~", "#")) and name not in _NOT_JOBS


@dataclass(frozen=True)
class Listing:
    """The job files of a folder. `folders` maps the real path of that folder, and of each linked one, to its name."""

    places: Places
    files: list[Path]
    folders: dict[Path, Path]

    def redirected(self, file: JobFile) -> JobFile:
        """The job with its store below the results root."""
        where, results = file.root / "output" / "store", self.places.results
        # A job's store may lie in a linked folder only if the job does too.
        own = {real: named for real, named in self.folders.items() if file.root.path.is_relative_to(named)}
        store = replace(self, folders=own).mirrored(file.store)
        if store is None or not (parts := self._within(store)):
            where.fail(f"a served job writes only below {results}; give a relative path that stays in the folder")
        if any(_RESERVED.fullmatch(part) for part in parts):
            where.fail("the service uses such names for next and earlier results, and its pages; name another store")
        for depth in range(1, len(parts)):
            if parts[depth - 1].endswith(".zarr") or read_root(open_folder("/".join([results, *parts[:depth]]))):
                where.fail(f"lies inside the store {parts[depth - 1]}; name another place")
        return replace(file, store=store)

    def mirrored(self, location: str) -> str | None:
        """The matching location below the results root. None if it is outside that root and the folders of jobs."""
        jobs, results = self.places.jobs, self.places.results
        mirror_first = "://" not in results and jobs.is_relative_to(results)
        holders = [real for real in self.folders if "://" not in location and Path(location).is_relative_to(real)]
        if self._within(location) is not None and not (mirror_first and holders):
            return location
        if not holders:
            return None
        real = max(holders, key=lambda folder: len(folder.parts))
        mirror = "/".join([results, *(self.folders[real] / Path(location).relative_to(real)).relative_to(jobs).parts])
        return mirror if "://" in mirror else str(Path(mirror).resolve())  # to notice a link that leads outside

    def _within(self, location: str) -> tuple[str, ...] | None:
        results = self.places.results
        if "://" in location or "://" in results:
            inside = f"{location}/".startswith(f"{results}/")
            return tuple(location.removeprefix(results).split("/")[1:]) if inside else None
        return Path(location).relative_to(results).parts if Path(location).is_relative_to(results) else None

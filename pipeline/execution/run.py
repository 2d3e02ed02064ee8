"""The steps of a run. `Run.all` calls them one after another, and the Prefect flow makes each a task."""

import re
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, RunError
from ..core.summary import Summary
from ..core.units import format_bytes
from ..jobs.file import JobFile
from ..jobs.job import Job, Stage
from ..jobs.stored_job import as_stored, outdated_warnings
from ..stores.attributes import CONVENTIONS, FORMAT_VERSION, read_attributes, read_root, require_root, update_attributes
from ..stores.credentials import without_credentials
from ..stores.folder import CLAIMS, LOCK, MARK, RUN, Folder, open_folder, relative_to_store, write_errors
from ..stores.integrity import arrays_of, file_shape, layout_faults, tally
from ..stores.layout import write_layout
from ..stores.ledger import DONE, Record, count_records, forget, read_records, tasks_left
from ..stores.outages import without_waiting
from .cluster import check_cluster_options, connect
from .growth import EARLIER, can_grow, reuse, set_aside, with_digests
from .tasks import run_tasks
from .workers import CheckedWorkers, Needs

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[str, int, int], None]  # the stage's name, its tasks done, its tasks in all


def checked_progress(progress: Progress | None) -> Progress:
    """The function that reports progress. If none is given, it does nothing."""
    if progress and not callable(progress):
        raise TypeError(
            f"progress must be a function of a stage's name, its tasks done and its tasks in all, not {progress!r}; "
            "try progress=print"
        )
    return progress or (lambda *_: None)


_HELD = f"{RUN}/sources"  # a store's copies of the fits that were in memory, from which it can be repaired
_ALWAYS_SHOWN = ("media", "planes")  # facts that a run prints even if an earlier release made the store


class NoRoomError(InputError):
    """The job is valid, but the disk doesn't have the `needed` bytes free."""

    needed = 0.0


class Run:
    """Runs a job, and holds its store's lock until it is closed. Each step may be called again after it fails.

    A repair gives `redo`: the stage and index of each task to run again, although its files have the right size.
    """

    def __init__(
        self,
        job: Job,
        workers: int | None = None,
        scheduler: str | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
        redo: Collection[tuple[str, int]] | None = None,
    ) -> None:
        check_cluster_options(workers, scheduler)
        self.job, self.folder = job, open_folder(job.file.store)
        self.computed = self._reused = 0
        self._workers, self._scheduler, self._overwrite, self._redo = workers, scheduler, overwrite, redo
        self._progress = checked_progress(progress)
        self._started = time.monotonic()
        self._action = ""
        self._needs = Needs()
        self._held = ExitStack()

    def inspect(self) -> str:
        """What a run would do: "create", "replace", "grow", "resume", "mend" or "nothing". It writes nothing."""
        folder, job = self.folder, self.job
        root, where = read_root(folder), job.file.root / "output" / "store"
        action = "replace" if root else "create"
        same = as_stored(job, root["attributes"]) if root and not self._overwrite else None
        if root and not self._overwrite and not same:
            action = "grow"
            if not can_grow(job, folder, root):
                where.fail(
                    f"{folder.location} holds another job, or this one before it or its data changed; "
                    "replace it with --overwrite, or name another store"
                )
        elif root and same:
            self.job = job = same
            action = "mend" if root["attributes"]["complete"] else "resume"
            if action == "mend" and self._redo is None and self._looks_whole(root):
                return "nothing"
            if not self._laid_out_alike(root):
                where.fail(
                    f"{folder.location} was laid out by metasweep {root['attributes']['metasweep_version']}, and this "
                    "release splits the job differently; finish it with that release, or replace it with --overwrite"
                )
        elif not root and folder.children() and not half_made(folder):
            where.fail(f"{folder.location} is not a metasweep store, and is never touched; name another store")

        needed, free = float(job.nbytes), folder.free_bytes()
        if root:
            tasks = root["attributes"]["tasks"]
            share = sum(count_records(folder, stage) for stage in tasks) / sum(tasks.values())
            needed -= share * root["attributes"]["nbytes"] + sum(folder.sizes(f"{RUN}/partial").values())
        if needed > free:
            error = NoRoomError(
                f"{job.file.root}: the results need {format_bytes(needed)}, and {format_bytes(free)} is free at "
                f'{folder.location}; make room, sweep fewer points, set [output] dtype = "complex64", or put the '
                "store elsewhere"
            )
            error.needed = needed
            raise error
        return action

    def prepare(self) -> None:
        """Locks the store, and writes its metadata unless the run resumes. A cluster is checked before any change."""
        self._action = self.inspect()
        if self._action == "nothing":
            return
        with self._cluster() if self._scheduler else ExitStack() as client:
            self._take()
            self._action = self.inspect()  # another run may have got further before the lock was ours
            self._checked_workers(client)
        with write_errors(self.folder):
            if self._action == "grow":
                update_attributes(self.folder, complete=False)
                set_aside(self.folder, require_root(self.folder))
            if self._action in ("create", "replace", "grow"):
                clear(self.folder, keep_earlier=not self._overwrite)
                self._copy_held_fits()
                write_layout(self.folder, self.job.layout(), first_attributes(self.job, self.folder.location))
            elif self._action != "nothing":
                self._copy_held_fits()
                self._reopen()

    def compute(self) -> None:
        """Runs the tasks that aren't done. A cluster starts only if there are any."""
        if self._action == "nothing":
            return
        self._reuse()
        with ExitStack() as stack:
            client = checked = None
            for stage in with_digests(self.job):
                if not (left := tasks_left(self.folder, stage.name, stage.count)):
                    continue
                done = stage.count - len(left)
                self._progress(stage.name, done, stage.count)
                if client is None:
                    client = stack.enter_context(self._cluster())
                    checked = self._checked_workers(client)
                with closing(run_tasks(client, checked, self._needs, stage, left)) as ends:
                    for ended in ends:
                        done, self.computed = done + ended, self.computed + ended
                        self._progress(stage.name, done, stage.count)

    def finish(self) -> Summary:
        """Marks the store complete, with its summary."""
        if self._action != "nothing":
            if self._fits() != self._needs.sources:
                raise RunError(f"{self.folder.location}: its fit was replaced during the run; run it with --overwrite")
            mark_complete(self.job, self.folder)
        attributes = read_attributes(self.folder)
        stated = {label: text for label, text in self.job.describe().items() if label in _ALWAYS_SHOWN}
        facts = {"store": self.folder.location, **stated, **attributes["summary"]}
        warnings = [*outdated_warnings(self.job), *attributes["warnings"]]
        total = sum(attributes["tasks"].values())
        share = f"{self.computed:,} of {total:,} tasks"
        if self._action == "nothing":
            facts["state"] = "already complete; nothing to do"
        elif self._action == "resume":
            facts["resumed"] = f"{share} were left to do"
        elif self._action == "mend":
            facts["mended"] = f"files were missing or short; {share} were run again"
        if self._reused:
            facts["reused"] = f"{self._reused:,} of {total:,} tasks, whose data have not changed"
        facts["time"] = f"{time.monotonic() - self._started:.1f} s"
        return Summary(self.folder.location, facts, warnings, complete=True)

    def all(self) -> Summary:
        self.prepare()
        self.compute()
        return self.finish()

    def close(self) -> None:
        self._held.close()

    def _reuse(self) -> None:
        if self._overwrite:
            return
        before = self._reused
        with write_errors(self.folder), closing(reuse(self.job, self.folder)) as steps:
            for done, total in steps:
                self._reused = before + done
                self._progress("reuse", done, total)

    @contextmanager
    def _cluster(self) -> Iterator["Client"]:
        if not self._scheduler:
            self.job.warm_up()
        left = 1 - self._reused / sum(stage.count for stage in self.job.stages())
        with connect(self._workers, self._scheduler, left * self.job.seconds, self.job.threads) as client:
            yield client

    def _checked_workers(self, client: Any) -> CheckedWorkers | None:
        return CheckedWorkers(client, self._scheduler, self._needs) if self._scheduler else None

    def _take(self) -> None:
        """Locks the store, and writes a new claim, so that tasks left from an earlier run can no longer write."""
        self.close()
        folder, claim = self.folder, f"{CLAIMS}/{uuid.uuid4().hex}"
        with write_errors(folder):
            folder.lock()
            self._held.callback(folder.unlock)
            folder.remove(CLAIMS)
            folder.write(claim, b"")
        folder.claim = claim
        self._held.callback(self._give_up_claim)
        self._needs = Needs(folder.location, claim, self._fits())

    def _fits(self) -> dict[str, str]:
        return {at: read_attributes(open_folder(at))["fingerprint"] for at in self.job.file.sources.values()}

    def _give_up_claim(self) -> None:
        self.folder.claim = None
        with suppress(OSError, RunError), without_waiting():  # the next run removes it
            self.folder.remove(self._needs.claim)

    def _copy_held_fits(self) -> None:
        for name, fit in self.job.file.held.items():
            for key in fit.sizes():
                self.folder.write(f"{_HELD}/{_folder_name(name)}/{key}", fit.read(key) or b"")

    def _reopen(self) -> None:
        """Tells readers that the store is unfinished, and puts back any metadata and coordinates that it has lost."""
        update_attributes(self.folder, complete=False)
        for stage, index in self._redo or ():
            forget(self.folder, stage, index)
        root = read_root(self.folder) or {}
        if any(layout_faults(self.folder, root)):
            write_layout(self.folder, self.job.layout(), root["attributes"])

    def _looks_whole(self, root: dict[str, Any]) -> bool:
        if any(layout_faults(self.folder, root)):
            return False
        # A stray file also changes the tally, so if the tally differs, the tasks' records decide.
        return tally(self.folder, root) == root["attributes"].get("files") or not any(
            tasks_left(self.folder, stage, count) for stage, count in root["attributes"]["tasks"].items()
        )

    def _laid_out_alike(self, root: dict[str, Any]) -> bool:
        arrays = arrays_of(root)
        return root["attributes"]["tasks"] == {stage.name: stage.count for stage in self.job.stages()} and all(
            file_shape(arrays[name]) == tuple(variable.shards or variable.chunks)
            for name, variable in self.job.layout().variables.items()
            if name in arrays
        )


@cache
def _release() -> str:
    return version("metasweep")


def provenance(file: JobFile, text: str, store: str | None) -> dict[str, Any]:
    """The attributes that say which job made a result. Paths are relative to `store`, or absolute if it is None."""

    def named(location: str) -> str:
        return relative_to_store(location, store) if store else location

    path = file.root.path
    sources = file.sources | {name: f"{store}/{_HELD}/{_folder_name(name)}" for name in file.held if store}
    return {
        "format_version": FORMAT_VERSION,
        "metasweep_version": _release(),
        "kind": file.kind.name,
        # Only a file has comments. In a dict's text, a # is part of a string.
        "job": re.sub("#.*", lambda comment: without_credentials(comment[0]), text) if file.root.text else text,
        "job_path": named(str(path.parent.resolve() / path.name if store else path.absolute())),
        "sources": {written: named(at) for written, at in sources.items()},
        "conventions": dict(CONVENTIONS),
    }


def first_attributes(job: Job, store: str | None) -> dict[str, Any]:
    """The root attributes of a new store. `store` is as for `provenance`."""
    return {
        **provenance(job.file, job.file.text, store),
        "fingerprint": job.fingerprint,
        "tasks": {stage.name: stage.count for stage in job.stages()},
        "nbytes": job.nbytes,
        "complete": False,
        "warnings": job.warnings,
    }


def _folder_name(fit: str) -> str:
    return fit.replace(" ", "-")


def mark_complete(job: Job, folder: Folder) -> None:
    """Writes the summary and the warnings of a job whose tasks have all run."""
    facts, warnings = job.summarize(folder, _records(folder, job.stages()[-1]))
    files = tally(folder, read_root(folder) or {})
    with write_errors(folder):
        update_attributes(folder, complete=True, files=files, summary=facts, warnings=[*job.warnings, *warnings])


def _records(folder: Folder, stage: Stage) -> Iterator[Record]:
    for index, record in enumerate(read_records(folder, stage.name, stage.count)):
        if record is None:
            raise RunError(f"{folder.location}: task {index} left no record there; run the job again")
        yield record


def half_made(folder: Folder) -> bool:
    """Whether a folder with no zarr.json is a store whose run ended while creating, clearing or moving it."""
    return folder.children() == [RUN] or any(folder.size(key) is not None for key in (MARK, LOCK))


def clear(folder: Folder, keep_earlier: bool = False) -> None:
    """Removes the arrays and the records. Files that someone else put beside them stay.

    With `keep_earlier`, so do the results that a growing job has set aside.
    """
    folder.remove("zarr.json")
    if not keep_earlier:
        folder.remove(EARLIER)
    folder.remove(DONE)
    folder.remove(f"{RUN}/work")
    folder.remove(f"{RUN}/samples")
    folder.remove(_HELD)
    for name in folder.children():
        if name != RUN and set(folder.children(name)) in ({"c"}, {"zarr.json"}, {"c", "zarr.json"}):
            folder.remove(name)


def describe(job: Job) -> tuple[Summary, InputError | None]:
    """What a run would do, and the reason why even `run --overwrite` would be refused, if there is one."""
    refusal, action = None, ""
    for overwrite in (False, True):
        try:
            stages = Run(job, overwrite=overwrite)
            action, refusal, job = stages.inspect(), None, stages.job
            break
        except InputError as error:
            refusal = error
    facts = {"job": f"{job.file.root.path} ({job.file.kind.name})", **job.describe(), "store": job.file.store}
    facts["run"] = {
        "create": "would create the store",
        "grow": "would fit the cells that are new or changed, and keep the others",
        "resume": "would resume the unfinished store",
        "mend": "would recompute the files that the store has lost",
        "nothing": "would do nothing: the store is complete",
        "replace": "needs --overwrite: the store holds another job",
        "": "would be refused",
    }[action]
    return Summary(
        job.file.store, facts, [*outdated_warnings(job), *job.warnings], complete=action == "nothing"
    ), refusal

"""The stages of a run. `run` calls them one after another; the Prefect flow makes each a task."""

import os
import re
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, RunError
from ..core.summary import Summary
from ..core.units import format_bytes
from ..jobs.file import read_job
from ..jobs.job import Job, Stage
from ..stores.attributes import CONVENTIONS, FORMAT_VERSION, read_attributes, read_root, update_attributes
from ..stores.credentials import without_credentials
from ..stores.folder import CLAIMS, LOCK, RUN, Folder, open_folder, relative_to_store, write_errors
from ..stores.integrity import arrays_of, file_shape, layout_faults, tally
from ..stores.layout import write_layout
from ..stores.ledger import Record, count_records, forget, read_records, tasks_left
from .cluster import check_cluster_options, connect
from .tasks import run_tasks
from .workers import CheckedWorkers, Needs

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[str, int, int], None]  # the stage's name, its tasks done, its tasks in all


class NoRoomError(InputError):
    """The job is good, and would run with `needed` bytes free."""

    needed = 0.0


class Run:
    """One job's way into its store. Each stage may be called again after it fails. Closing frees the store.

    `redo` makes it a repair: it names, by stage and index, tasks to run again although their files look whole.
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
        self.computed = 0
        self._workers, self._scheduler, self._overwrite, self._redo = workers, scheduler, overwrite, redo
        self._progress: Progress = progress or (lambda *_: None)
        self._started = time.monotonic()
        self._action = ""
        self._needs = Needs()
        self._held = ExitStack()

    def inspect(self) -> str:
        """Says what a run would do, and writes nothing: "create", "replace", "resume", "mend" or "nothing"."""
        folder, job = self.folder, self.job
        root, where = read_root(folder), job.file.root / "output" / "store"
        action = "replace" if root else "create"
        if root and not self._overwrite:
            if root["attributes"]["fingerprint"] != job.fingerprint:
                where.fail(
                    f"{folder.location} holds another job, or this one before it or its data changed; "
                    "replace it with --overwrite, or name another store"
                )
            action = "mend" if root["attributes"]["complete"] else "resume"
            if action == "mend" and self._redo is None and self._looks_whole(root):
                return "nothing"
            if not self._laid_out_alike(root):
                where.fail(
                    f"{folder.location} was laid out by metasweep {root['attributes']['metasweep_version']}, and this "
                    "release cuts the job differently; finish it with that release, or replace it with --overwrite"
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
        """Takes the store, and lays it out unless the run resumes. A cluster is checked before anything is replaced."""
        self._action = self.inspect()
        if self._action == "nothing":
            return
        with self._cluster() if self._scheduler else ExitStack() as client:
            self._take()
            self._action = self.inspect()  # another run may have got further before the lock was ours
            self._checked_workers(client)
        with write_errors(self.folder):
            if self._action in ("create", "replace"):
                clear(self.folder)
                write_layout(self.folder, self.job.layout(), first_attributes(self.job, self.folder.location))
            elif self._action != "nothing":
                self._reopen()

    def compute(self) -> None:
        """Runs the tasks that aren't done. A cluster starts only if there are any."""
        if self._action == "nothing":
            return
        with ExitStack() as stack:
            client = checked = None
            for stage in self.job.stages():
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
        facts = {"store": self.folder.location, **attributes["summary"]}
        share = f"{self.computed:,} of {sum(attributes['tasks'].values()):,} tasks"
        if self._action == "nothing":
            facts["state"] = "already complete; nothing to do"
        elif self._action == "resume":
            facts["resumed"] = f"{share} were left to do"
        elif self._action == "mend":
            facts["mended"] = f"files were missing or short; {share} were run again"
        facts["time"] = f"{time.monotonic() - self._started:.1f} s"
        return Summary(self.folder.location, facts, attributes["warnings"], complete=True)

    def all(self) -> Summary:
        self.prepare()
        self.compute()
        return self.finish()

    def close(self) -> None:
        self._held.close()

    @contextmanager
    def _cluster(self) -> Iterator["Client"]:
        if not self._scheduler:
            self.job.warm_up()
        with connect(self._workers, self._scheduler, self.job.seconds, self.job.threads) as client:
            yield client

    def _checked_workers(self, client: Any) -> CheckedWorkers | None:
        return CheckedWorkers(client, self._scheduler, self._needs) if self._scheduler else None

    def _take(self) -> None:
        """Locks the store, and lets the tasks of this run, and of no earlier one, write to it."""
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
        with suppress(OSError, RunError):  # the next run removes it
            self.folder.remove(self._needs.claim)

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
        # A stray file changes the tally too, so the records have the last word.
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


def first_attributes(job: Job, store: str | None) -> dict[str, Any]:
    """The root attributes of a new store. Paths are relative to `store`, or absolute if it is None."""

    def named(location: str) -> str:
        return relative_to_store(location, store) if store else location

    path = job.file.root.path
    return {
        "format_version": FORMAT_VERSION,
        "metasweep_version": version("metasweep"),
        "kind": job.file.kind.name,
        "job": re.sub("#.*", lambda comment: without_credentials(comment[0]), job.file.text),
        "job_path": named(str(path.parent.resolve() / path.name)),
        "sources": {written: named(at) for written, at in job.file.sources.items()},
        "fingerprint": job.fingerprint,
        "conventions": CONVENTIONS,
        "tasks": {stage.name: stage.count for stage in job.stages()},
        "nbytes": job.nbytes,
        "complete": False,
        "warnings": job.warnings,
    }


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
    """Whether a folder with no zarr.json is ours: a run died while it laid it out, cleared it or moved it."""
    return folder.children() == [RUN] or folder.size(LOCK) is not None


def clear(folder: Folder) -> None:
    """Removes the arrays and the records. Files that someone else put beside them stay."""
    folder.remove("zarr.json")
    folder.remove(f"{RUN}/done")
    folder.remove(f"{RUN}/work")
    for name in folder.children():
        if name != RUN and set(folder.children(name)) in ({"c"}, {"zarr.json"}, {"c", "zarr.json"}):
            folder.remove(name)


def run(
    job: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Runs a job file, or resumes it.

    Args:
        job: The path of the job file.
        workers: How many worker processes to start. By default a small job runs on threads of this process.
        scheduler: The address of a running dask scheduler, in place of a local cluster.
        overwrite: Start afresh, and replace the store even if it holds another job.
        progress: Called with a stage's name, its tasks done and its tasks in all.
    """
    with closing(Run(read_job(job).load(), workers, scheduler, overwrite, progress)) as stages:
        return stages.all()


def check(job: str | os.PathLike[str]) -> Summary:
    """Validates a job file and says what a run would do. It writes nothing."""
    summary, refusal = describe(read_job(job).load())
    if refusal:
        raise refusal
    return summary


def describe(job: Job) -> tuple[Summary, InputError | None]:
    """The plan, and the reason why even `run --overwrite` would be refused, if there is one."""
    facts = {"job": f"{job.file.root.path} ({job.file.kind.name})", **job.describe(), "store": job.file.store}
    refusal, action = None, ""
    for overwrite in (False, True):
        try:
            action, refusal = Run(job, overwrite=overwrite).inspect(), None
            break
        except InputError as error:
            refusal = error
    facts["run"] = {
        "create": "would create the store",
        "resume": "would resume the unfinished store",
        "mend": "would recompute the files that the store has lost",
        "nothing": "would do nothing: the store is complete",
        "replace": "needs --overwrite: the store holds another job",
        "": "would be refused",
    }[action]
    return Summary(job.file.store, facts, job.warnings, complete=action == "nothing"), refusal

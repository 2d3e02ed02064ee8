"""The stages of a run. `run` calls them one after another; the Prefect flow makes each a task."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from importlib.metadata import version

from ..errors import InputError, RunError
from ..jobs.file import read_job
from ..jobs.job import Job, Stage
from ..stores.attributes import CONVENTIONS, FORMAT_VERSION, read_attributes, read_root, update_attributes
from ..stores.folder import LOCK, RUN, open_folder
from ..stores.layout import write_layout
from ..stores.ledger import Record, count_records, is_done, read_record
from ..summary import Summary
from ..units import format_bytes
from .cluster import check_cluster_options, connect
from .tasks import run_tasks

Progress = Callable[[str, int, int], None]  # the stage's name, its tasks done, its tasks in all


class Run:
    """One job's way into its store. Each stage may be called again after it fails. Closing frees the store."""

    def __init__(
        self,
        job: Job,
        workers: int | None = None,
        scheduler: str | None = None,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> None:
        check_cluster_options(workers, scheduler)
        self.job, self.folder = job, open_folder(job.file.store)
        self._workers, self._scheduler, self._overwrite = workers, scheduler, overwrite
        self._progress: Progress = progress or (lambda *_: None)
        self._started = time.monotonic()
        self._computed = 0
        self._action = ""

    def inspect(self) -> str:
        """Says what a run would do, and writes nothing: "create", "replace", "resume" or "nothing"."""
        folder, job = self.folder, self.job
        root, where = read_root(folder), job.file.root / "output" / "store"
        if root and not self._overwrite:
            if root["attributes"]["fingerprint"] != job.fingerprint:
                where.fail(
                    f"{folder.location} holds another job, or this one before it or its data changed; "
                    "replace it with --overwrite, or name another store"
                )
            if root["attributes"]["complete"]:
                return "nothing"
        elif not root and folder.children() and not self._half_made():
            where.fail(f"{folder.location} is not a metasweep store, and is never touched; name another store")

        needed, free = float(job.nbytes), folder.free_bytes()
        if root:
            tasks = root["attributes"]["tasks"]
            share = sum(count_records(folder, stage) for stage in tasks) / sum(tasks.values())
            needed -= share * root["attributes"]["nbytes"]
        if needed > free:
            job.file.root.fail(
                f"the results need {format_bytes(needed)}, and {format_bytes(free)} is free at {folder.location}; "
                'sweep fewer points, set [output] dtype = "complex64", or put the store elsewhere'
            )
        return "create" if not root else "replace" if self._overwrite else "resume"

    def prepare(self) -> None:
        """Claims the store, and lays it out unless the run resumes."""
        self._action = self.inspect()
        if self._action == "nothing":
            return
        self.folder.unlock()
        self.folder.lock()
        self._action = self.inspect()  # another run may have got further before the lock was ours
        if self._action in ("create", "replace"):
            self._clear()
            job = self.job
            attributes = {
                "format_version": FORMAT_VERSION,
                "metasweep_version": version("metasweep"),
                "kind": job.kind,
                "job": job.file.root.text,
                "job_path": str(job.file.root.path.absolute()),
                "fingerprint": job.fingerprint,
                "conventions": CONVENTIONS,
                "tasks": {stage.name: stage.count for stage in job.stages()},
                "nbytes": job.nbytes,
                "complete": False,
                "warnings": job.warnings,
            }
            write_layout(self.folder, job.layout(), attributes)

    def compute(self) -> None:
        """Runs the tasks that aren't done. A cluster starts only if there are any."""
        if self._action == "nothing":
            return
        with ExitStack() as stack:
            client = None
            for stage in self.job.stages():
                done = sum(is_done(self.folder, stage.name, index) for index in range(stage.count))
                if done == stage.count:
                    continue
                self._progress(stage.name, done, stage.count)
                if client is None:
                    if not self._scheduler:
                        self.job.warm_up()
                    cluster = connect(self._workers, self._scheduler, self.job.seconds, self.job.threads)
                    client = stack.enter_context(cluster)
                missing = (i for i in range(stage.count) if not is_done(self.folder, stage.name, i))
                with closing(run_tasks(client, self.folder.location, stage, missing)) as ends:
                    for ended in ends:
                        done, self._computed = done + ended, self._computed + ended
                        self._progress(stage.name, done, stage.count)

    def finish(self) -> Summary:
        """Marks the store complete, with its summary."""
        if self._action != "nothing":
            facts, warnings = self.job.summarize(self.folder, self._records(self.job.stages()[-1]))
            update_attributes(self.folder, complete=True, summary=facts, warnings=[*self.job.warnings, *warnings])
        attributes = read_attributes(self.folder)
        facts = {"store": self.folder.location, **attributes["summary"]}
        if self._action == "nothing":
            facts["state"] = "already complete; nothing to do"
        elif self._action == "resume":
            facts["resumed"] = f"{self._computed:,} of {sum(attributes['tasks'].values()):,} tasks were left to do"
        facts["time"] = f"{time.monotonic() - self._started:.1f} s"
        return Summary(self.folder.location, facts, attributes["warnings"], complete=True)

    def all(self) -> Summary:
        self.prepare()
        self.compute()
        return self.finish()

    def close(self) -> None:
        self.folder.unlock()

    def _records(self, stage: Stage) -> Iterator[Record]:
        for index in range(stage.count):
            record = read_record(self.folder, stage.name, index)
            if record is None:
                raise RunError(f"{self.folder.location}: task {index} left no record there; run the job again")
            yield record

    def _half_made(self) -> bool:
        """Whether a run of ours died while it laid this folder out or cleared it."""
        return self.folder.children() == [RUN] or self.folder.size(LOCK) is not None

    def _clear(self) -> None:
        """Removes the arrays and the records. Files that someone else put beside them stay."""
        self.folder.remove("zarr.json")
        self.folder.remove(f"{RUN}/done")
        self.folder.remove(f"{RUN}/work")
        for name in self.folder.children():
            if name != RUN and set(self.folder.children(name)) in ({"c"}, {"zarr.json"}, {"c", "zarr.json"}):
                self.folder.remove(name)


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
    facts = {"job": f"{job.file.root.path} ({job.kind})", **job.describe(), "store": job.file.store}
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
        "nothing": "would do nothing: the store is complete",
        "replace": "needs --overwrite: the store holds another job",
        "": "would be refused",
    }[action]
    return Summary(job.file.store, facts, job.warnings, complete=action == "nothing"), refusal

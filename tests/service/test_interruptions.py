"""Runs that are cut short, compared byte for byte with an undisturbed one."""

import errno
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import xarray as xr
from processes import HELD, PATIENCE, contents, is_alive, posix_only, records, sweep, wait_until
from support import METASWEEP

from metasweep.pipeline import RunError, open_store, run
from metasweep.pipeline.execution import run as runner
from metasweep.pipeline.execution.tasks import run_task
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.kinds.sweep import plan
from metasweep.pipeline.stores.reading import StoreWarning


def held_run(processes, path, *options):
    started = processes.start(sys.executable, "-c", HELD, "run", path, *options)
    started.wait_for("held")
    return started


def resumes(cli, path, undisturbed, *options):
    store = path.with_suffix(".zarr")
    before = records(store)
    assert 8 <= len(before) < 40
    result = cli("run", path, *options)
    assert result.status == 0 and f"{40 - len(before)} of 40 tasks were left" in result.out
    assert before.items() <= records(store).items()
    assert contents(store) == undisturbed


def test_a_killed_local_worker_does_not_stop_the_run(job, undisturbed):
    killed = []

    def kill_one(_stage, done, _total):
        if done >= 8 and not killed:
            killed.append(multiprocessing.active_children()[0])
            killed[0].kill()

    assert contents(run(job(sweep()), workers=2, progress=kill_one).store) == undisturbed
    assert killed


def test_a_run_in_progress_is_readable_and_exclusive_and_survives_a_kill(processes, job, cli, undisturbed, tmp_path):
    path, store = job(sweep()), tmp_path / "job.zarr"
    first = held_run(processes, path)

    for options in ([], ["--overwrite"]):
        second = cli("run", path, *options)
        assert second.status == 1 and "another run is writing this store" in second.err
    assert "unfinished" in cli("info", store).out
    assert cli("verify", store).status == 1
    with pytest.warns(StoreWarning, match="unfinished"):
        open_store(store)
    computed = np.isfinite(xr.open_zarr(store)["T"].isel(theta=0, phi=0).values)
    assert 8 <= computed.all(axis=(0, 2, 3)).sum() < 40

    first.kill()
    resumes(cli, path, undisturbed, "--workers", 2)


def test_workers_end_when_only_the_command_is_killed(processes, job, cli, undisturbed):
    first = held_run(processes, path := job(sweep()), "--workers", 1)
    family = first.family()
    first.popen.kill()
    wait_until(lambda: not any(map(is_alive, family)))
    resumes(cli, path, undisturbed)


@posix_only
def test_ctrl_c(processes, job, cli, undisturbed):
    first = held_run(processes, path := job(sweep()), "--workers", 1)
    family = first.family()
    os.killpg(first.popen.pid, signal.SIGINT)
    assert first.popen.wait(PATIENCE) == 1
    wait_until(lambda: not any(map(is_alive, family)))
    assert (
        first.output.split("held\n")[1] == "error: stopped; what was computed is kept, so run the job again to resume\n"
    )
    resumes(cli, path, undisturbed)


FULL_DISK = """
import os, shutil, sys
from contextlib import contextmanager, suppress
from metasweep.flows.cli import execute, jobs

disk, job, copy = sys.argv[1:]

def fill(stage, done, total):
    if done >= 8 and not os.path.exists(f"{disk}/filler"):
        with suppress(OSError), open(f"{disk}/filler", "wb", buffering=0) as filler:
            while True:
                filler.write(bytes(1 << 16))

shown, jobs.progress_display = jobs.progress_display, contextmanager(lambda label: (yield fill))
print("status", execute(["run", job]))
os.remove(f"{disk}/filler")
jobs.progress_display = shown
print("status", execute(["run", job]))
shutil.copytree(f"{disk}/job.zarr", copy)
"""


def test_a_full_disk(job, undisturbed, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    small = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=40m tmpfs "$0" && exec "$@"', disk]
    if sys.platform != "linux" or subprocess.run([*small, "true"], capture_output=True).returncode:
        pytest.skip("needs mount namespaces")
    script = [sys.executable, "-c", FULL_DISK, disk, job(sweep(store="disk/job.zarr")), tmp_path / "copy.zarr"]
    result = subprocess.run([*small, *script], capture_output=True, text=True, timeout=PATIENCE)
    assert result.stdout.startswith("status 1\n") and result.stdout.endswith("status 0\n"), result.stderr
    assert result.stderr.startswith(f"error: {disk}/job.zarr can't be written (No space left on device); make room")
    assert "tasks were left to do" in result.stdout and "Traceback" not in result.stderr
    assert contents(tmp_path / "copy.zarr") == undisturbed


@posix_only
def test_a_write_refused_on_a_worker_process_is_one_message(job, cli, undisturbed):
    limited = [
        "sh",
        "-c",
        'ulimit -f 256 && exec "$@"',
        "sh",
        *METASWEEP,
        "run",
        path := job(sweep()),
        "--workers",
        "1",
    ]
    result = subprocess.run(limited, capture_output=True, text=True, timeout=PATIENCE)
    (message,) = [line for line in result.stderr.splitlines() if not line.endswith(" tasks")]
    assert result.returncode == 1 and f"can't be written ({os.strerror(errno.EFBIG)})" in message
    assert contents(run(path).store) == undisturbed


def test_a_finished_job_starts_no_cluster(job, cli, monkeypatch, tmp_path):
    run(path := job(sweep(frequencies=2)))
    times = {file: file.stat().st_mtime_ns for file in (tmp_path / "job.zarr").rglob("*")}
    monkeypatch.setattr(runner, "connect", lambda *_: pytest.fail("a cluster was started"))
    assert "nothing to do" in cli("run", path, "--workers", 2).out
    assert times == {file: file.stat().st_mtime_ns for file in (tmp_path / "job.zarr").rglob("*")}


def test_a_task_that_outlives_its_run_cannot_write_into_the_next_jobs_store(job, undisturbed):
    with closing(runner.Run(read_job(job(sweep("5-1j"))).load())) as earlier:
        earlier.prepare()
        earlier.folder.unlock()  # as its death would
        store = run(job(sweep()), overwrite=True).store
        (stage,) = earlier.job.stages()
        with pytest.raises(RunError, match="taken by another run"):
            run_task(stage.work, earlier._needs, stage.name, 0, pickle.dumps(0))
    assert contents(store) == undisturbed


def test_a_store_that_another_release_cut_differently_is_not_resumed(job, cli, monkeypatch):
    with closing(runner.Run(read_job(path := job(sweep())).load())) as earlier:
        earlier.prepare()
    monkeypatch.setattr(plan, "CHUNK_POINTS", plan.CHUNK_POINTS * 2)
    result = cli("run", path)
    assert result.status == 2 and "splits the job differently" in result.err

"""Timing, and the rows of the table that the benchmarks print."""

import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

ROOT = Path(__file__).parent.parent
METASWEEP = [sys.executable, "-m", "metasweep.flows"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def compare(calls, repeats):
    """Return the median time of each call. They take turns, so that other load on the machine affects all alike."""
    return [
        statistics.median(times) for times in np.transpose([[seconds(call) for call in calls] for _ in range(repeats)])
    ]


def start(job, *options):
    return subprocess.Popen([*METASWEEP, "run", str(job), *options], **QUIET)


def finish(*processes):
    for process in processes:
        if process.wait():
            raise RuntimeError(f"{process.args} failed")


def timed_run(job, *options):
    """Return the time of a run into a new store, from the start of its process to its exit."""
    shutil.rmtree(job.with_suffix(".zarr"), ignore_errors=True)
    return seconds(lambda: finish(start(job, *options)))


def peak_memory(process):
    """Return a run's peak resident memory in bytes: of all its processes together, and of the client alone."""
    peaks, client = np.zeros(2), psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.Error):
            sizes = [each.memory_info().rss for each in (client, *client.children(recursive=True))]
            peaks = np.maximum(peaks, [sum(sizes), sizes[0]])
        time.sleep(0.05)
    finish(process)
    return peaks


def report(what, ratio, detail, at_least=None, at_most=None):
    missed = (at_least and ratio < at_least) or (at_most and ratio > at_most)
    bound = f"≥ {at_least}" if at_least else f"≤ {at_most}" if at_most else ""
    print(f"| {what} | {ratio:.3g}×{' MISSED' if missed else ''} | {bound} | {detail} |", flush=True)

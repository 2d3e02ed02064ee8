"""Timing, and the table that every benchmark prints into."""

import shutil
import statistics
import subprocess
import sys
import time

import numpy as np
import psutil

METASWEEP = [sys.executable, "-m", "metasweep.flows"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def compare(calls, repeats, pick=statistics.median):
    """The time of each call. They take turns, so that a slow spell of the machine falls on all of them."""
    return [pick(times) for times in np.transpose([[seconds(call) for call in calls] for _ in range(repeats)])]


def start(job, *options):
    return subprocess.Popen([*METASWEEP, "run", str(job), *options], **QUIET)


def finish(*processes):
    for process in processes:
        if process.wait():
            raise RuntimeError(f"{process.args} failed")


def timed_run(job, *options):
    """From start to exit, into a store that isn't there yet."""
    shutil.rmtree(job.with_suffix(".zarr"), ignore_errors=True)
    return seconds(lambda: finish(start(job, *options)))


def peak_memory(process, with_children=True):
    """The largest sum of resident bytes while the process runs."""
    peak, top = 0, psutil.Process(process.pid)
    while process.poll() is None:
        try:
            family = [top, *top.children(recursive=True)] if with_children else [top]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        except psutil.Error:
            pass
        time.sleep(0.05)
    finish(process)
    return peak


def report(what, ratio, detail, at_least=None, at_most=None):
    missed = (at_least and ratio < at_least) or (at_most and ratio > at_most)
    bound = f"≥ {at_least}" if at_least else f"≤ {at_most}" if at_most else ""
    print(f"| {what} | {ratio:.3g}×{' MISSED' if missed else ''} | {bound} | {detail} |", flush=True)

"""Whole runs: their speed compared with the disk's, their memory, their start-up, and queries of their stores."""

import os
import shutil
import statistics
import subprocess
import sys
import time

import numpy as np
from measuring import METASWEEP, QUIET, compare, peak_memory, report, seconds, start, timed_run

from metasweep.pipeline import example, query, run

POINT_BYTES = 128
SHEET = '[sheet]\nnormalized_at = "10 GHz"\n[sheet.chi]\nee_xz = "0.2-0.1j"\nem_xy = "0.1j"\nem_yz = 0.3\n'


def span(first, last, count):
    return f'{{ start = "{first}", stop = "{last}", num = {count} }}' if count > 1 else f'"{last}"'


def write_job(path, frequency=1, phi=1, theta=1, components=(1,), dtype="complex128"):
    text = f"[output]\ndtype = '{dtype}'\n[sweep]\nfrequency = {span(8e9, 12e9, frequency)}\n"
    text += f"phi = {span(-90, 70, phi)}\ntheta = {span(-90, 60, theta)}\n{SHEET}"
    for name, count in zip(["ee_xx", "ee_yy", "ee_zz", "mm_xx", "mm_yy"], components, strict=False):
        text += f"{name} = {span('-3-0.1j', '2-0.2j', count)}\n"
    path.write_text(text)
    return path


def grid_job(path, gigabytes, **options):
    return write_job(path, round(gigabytes * 1e9 / POINT_BYTES / 181**2), 181, 181, **options)


def plain_write(path, size):
    block = np.random.default_rng(0).bytes(1 << 23)

    def write():
        with path.open("wb") as file:
            for _ in range(round(size / len(block))):
                file.write(block)
            file.flush()
            os.fsync(file.fileno())

    taken = seconds(write)
    path.unlink()
    return taken


def added_time(folder, job):
    """The time that the job's results add to a run of one point, and the time of a plain write of 1.6 GB."""
    empty, rows = write_job(folder / "empty.toml"), []
    for _ in range(5):
        rows.append([timed_run(each, "--workers", "2") for each in (empty, job)])
        shutil.rmtree(job.with_suffix(".zarr"))
        rows[-1].append(plain_write(folder / "plain", 1.6e9))
    small, large, plain = (statistics.median(column) for column in zip(*rows, strict=True))
    return large - small, plain


def against_the_disk(folder):
    jobs = {
        "a grid of angles": (2.5, grid_job(folder / "grid.toml", 1.6)),
        "one angle and long parameter axes": (4, write_job(folder / "long.toml", components=(2500, 5000))),
        "eight short axes": (4, write_job(folder / "short.toml", 8, 7, 7, (8, 8, 8, 8, 8))),
        "that grid as complex64, so half the bytes": (None, grid_job(folder / "half.toml", 1.6, dtype="complex64")),
    }
    for name, (most, job) in jobs.items():
        ours, plain = added_time(folder, job)
        report(f"Time that 1.6 GB adds: {name}", ours / plain, f"{ours:.2f} against {plain:.2f} s", at_most=most)


def memory_and_queries(folder):
    tiny = write_job(folder / "tiny.toml", 1, 130, 181)
    small, large = grid_job(folder / "small.toml", 0.3), grid_job(folder / "large.toml", 3)
    peaks = [peak_memory(start(job, "--workers", "2")) / 1e6 for job in (small, large)]
    for whose, less, more, most in zip(("all processes", "the client"), *peaks, (1.3, None), strict=True):
        detail = f"{more:.0f} against {less:.0f} MB"
        report(f"Peak memory of {whose} at 3 GB, against 0.3 GB", more / less, detail, at_most=most)

    timed_run(tiny)
    at = {"frequency": 12e9, "theta": 60, "phi": 70}
    near, far = compare(
        [lambda job=job: query(job.with_suffix(".zarr"), "T_TM_TM", at).values for job in (tiny, large)], 30
    )
    report(
        "A point query in 3 GB, against 3 MB", far / near, f"{far * 1e3:.1f} against {near * 1e3:.1f} ms", at_most=1.5
    )
    for job in (small, large):
        shutil.rmtree(job.with_suffix(".zarr"))


def start_up(folder):
    (zigzag,) = example("zigzag", folder)
    imports = [sys.executable, "-c", "import numba, zarr, xarray, distributed"]
    commands = [imports, [*METASWEEP, "run", zigzag, "--overwrite"], [*METASWEEP, "--help"]]
    commands += [[*METASWEEP, "check", write_job(folder / "vast.toml", 1000, 100, 100, (1000, 100))]]
    plain, whole, helped, checked = compare([lambda c=c: subprocess.run(c, check=False, **QUIET) for c in commands], 7)
    report("`zigzag`, against importing the libraries", whole / plain, f"{whole:.2f} against {plain:.2f} s", at_most=3)
    report("`--help`, against the same", helped / plain, f"{helped:.2f} s")
    report("`check` of 1e12 points, against the same", checked / plain, f"{checked:.2f} s")


def cost_of_a_task(folder):
    """The processor time of the client and its scheduler, from two runs that differ only in their number of tasks."""
    spent = []
    for frequencies in (1, 1, 60):  # the first run includes the imports
        job = write_job(folder / "tasks.toml", frequencies, 90, 181)
        before = time.process_time()
        run(job, workers=2, overwrite=True)
        spent.append(time.process_time() - before)
    print(f"| The client's and the scheduler's time for a task | | | {(spent[2] - spent[1]) / 59 * 1e3:.1f} ms |")


def main(folder):
    start_up(folder)
    against_the_disk(folder)
    memory_and_queries(folder)
    cost_of_a_task(folder)

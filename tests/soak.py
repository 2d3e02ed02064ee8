"""Disturbs runs at random, and compares each store, byte for byte, with that of an undisturbed run.

    python tests/soak.py [--trials 100] [--seed 0] [--first 0]

The seed and a trial's number decide its job, its storage, its fault, and after how many of its files the fault comes.
A trial counts only if the fault meets an unfinished run; otherwise it is repeated with an earlier fault.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from libraries import library_job, write_cell
from outages import FAULTS, Proxy
from processes import PATIENCE, Processes, forget_s3, is_alive, point_s3_at, sweep, wait_until
from support import METASWEEP

from metasweep.pipeline import run, verify
from metasweep.pipeline.stores import s3
from metasweep.pipeline.stores.folder import open_folder

DESIGN = """
[sweep]
frequency = { start = "8 GHz", stop = "12 GHz", num = 5 }
[media]
back = "pec"
[[layers]]
resistance = { min = "50 ohm", max = "2000 ohm" }
[[layers]]
thickness = { min = "1 mm", max = "12 mm" }
[[goals]]
quantity = "reflectance_TE_db"
below = -15
[design]
searches = 4
"""
JOBS = ("sweep", "fit", "growing fit", "design")
KILLS = ("kill everything", "kill the command", "kill a worker", "Ctrl-C")
OUTAGES = (*FAULTS, "kill in an outage")


def write_job(kind, folder, store):
    """A fit that grows has its first two cells fitted here."""
    folder.mkdir()
    path, output = folder / "job.toml", f"[output]\nstore = '{store}'\n"
    texts = {"sweep": sweep(frequencies=12, store=store), "design": DESIGN + output}
    path.write_text(texts.get(kind, library_job(store=store)))
    if kind.endswith("fit"):
        write_cell(folder, 3)
        write_cell(folder, 2)
        if kind == "growing fit":
            run(path)
        write_cell(folder, 1)
    return path


def results(store):
    """Every file that a reader sees, and the attributes that don't name the store's place."""
    folder = open_folder(store)
    keys = [key for key in folder.sizes() if not key.startswith("_run/")]
    files = dict(zip(keys, folder.read_each(keys), strict=True))
    attributes = json.loads(files.pop("zarr.json"))["attributes"]
    return files, {name: attributes[name] for name in ("complete", "fingerprint", "summary", "warnings", "files")}


class Soak:
    def __init__(self, folder, processes, proxy):
        self.folder, self.processes, self.proxy, self.count = folder, processes, proxy, 0
        self.undisturbed, self.writes = {}, {}

    def start(self, kind, on_s3, workers):
        """Starts a run. Returns it, its job, its store, and a function that counts the files written so far."""
        self.count += 1
        folder, seen = self.folder / "job", set()  # always the same, since a design's best.toml names it
        shutil.rmtree(folder, ignore_errors=True)
        store = f"s3://bucket/{self.count}.zarr" if on_s3 else str(folder / "job.zarr")
        path = write_job(kind, folder, store)
        before = set() if on_s3 else set(open_folder(store).sizes())

        def note(method, key):
            if method == "PUT" and not key.endswith("_run/lock"):
                seen.add(key)

        def written():
            if not on_s3:
                seen.update(key for key in open_folder(store).sizes().keys() - before if "/partial/" not in key)
            return len(seen)

        self.proxy.fault = note
        started = self.processes.start(*METASWEEP, "run", path, *(["--workers", workers] if workers else []))
        return started, path, store, written

    def follow(self, started, written, count=None):
        """Waits until so many files are written, or else until the run ends."""
        deadline = time.monotonic() + PATIENCE
        while started.popen.poll() is None and (count is None or written() < count):
            assert time.monotonic() < deadline, f"it hangs:\n{started.output}"
            written()
            time.sleep(0.005)

    def calibrate(self, kind, on_s3):
        if (kind, on_s3) not in self.writes:
            started, path, store, written = self.start(kind, on_s3, None)
            self.follow(started, written)
            assert started.popen.returncode == 0, started.output
            self.writes[kind, on_s3] = written()
            if kind not in self.undisturbed:
                run(path, overwrite=True)  # so that a fit that grows is compared with one from scratch
                self.undisturbed[kind] = results(store)

    def trial(self, kind, on_s3, fault, share, seconds, workers):
        """Returns whether the fault met an unfinished run. Raises AssertionError if the outcome is wrong."""
        self.calibrate(kind, on_s3)
        started, path, store, written = self.start(kind, on_s3, workers)
        self.follow(started, written, max(1, int(share * self.writes[kind, on_s3])))
        self.proxy.mend()
        try:
            met = self.disturb(started, fault, seconds)
        finally:
            self.proxy.mend()
            started.kill()
        assert "Traceback" not in started.output, started.output
        if fault in (*FAULTS, "kill a worker"):
            assert started.popen.returncode == 0, started.output
        else:
            met = "nothing to do" not in run(path).facts.get("state", "")
        assert results(store) == self.undisturbed[kind], "the store differs"
        assert verify(store).complete
        return met

    def disturb(self, started, fault, seconds):
        if fault in OUTAGES:
            self.proxy.fault = fault if fault in FAULTS else "unanswered"
            time.sleep(seconds)
            if fault in FAULTS:
                self.proxy.fault = None
        family = started.family()
        met = self.proxy.failed > 0
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            if fault == "kill a worker":
                # A worker may be yet to start, or may have ended with the last task.
                workers = wait_until(lambda: worker_processes(started) or started.popen.poll() is not None)
                if met := workers is not True and is_alive(workers[0]):
                    workers[0].kill()
            elif fault == "kill the command":
                started.popen.kill()
                wait_until(lambda: not any(map(is_alive, family)), "the workers to end by themselves")
            elif fault == "Ctrl-C":
                os.killpg(started.popen.pid, signal.SIGINT)
            elif fault.startswith("kill"):
                started.kill()
        started.popen.wait(PATIENCE)
        return met


def worker_processes(started):
    """Those that have joined their scheduler."""
    found = []
    for process in started.family():
        with suppress(psutil.Error):
            if "spawn_main" in " ".join(process.cmdline()) and len(process.net_connections("inet")) > 2:
                found.append(process)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("trials", 100), ("seed", 0), ("first", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options, passed, failed, began = parser.parse_args(), Counter(), 0, time.monotonic()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # in the background, the runs would inherit it ignored
    with tempfile.TemporaryDirectory() as name, Processes(Path(name)) as processes:
        patch = pytest.MonkeyPatch()
        patch.delenv("PREFECT_API_URL", raising=False)
        patch.setenv("PREFECT_HOME", name)
        patch.setattr(s3, "LEASE", -1.0)  # this process resumes only runs that it has seen end
        with Proxy(int(processes.s3(patch).meta.endpoint_url.rpartition(":")[2])) as proxy:
            point_s3_at(proxy.port, patch)
            forget_s3()
            soak = Soak(Path(name), processes, proxy)
            for number in range(options.first, options.first + options.trials):
                rng = random.Random(f"{options.seed}-{number}")
                kind, fault = rng.choice(JOBS), rng.choice(OUTAGES if rng.random() < 0.35 else KILLS)
                on_s3, share, seconds = fault in OUTAGES or rng.random() < 0.2, rng.random(), rng.uniform(0.5, 7)
                workers = 2 if fault == "kill a worker" else rng.choice([None, None, 1])
                outcome = "equal"
                try:
                    while not soak.trial(kind, on_s3, fault, share, seconds, workers):
                        assert share > 0.01, "the fault never met an unfinished run"
                        share /= 2
                    passed.update([kind, fault, "on S3" if on_s3 else "on a disk"])
                except Exception as error:
                    outcome, failed = f"FAILED: {error!r}", failed + 1
                where = f"{kind} on {'S3' if on_s3 else 'a disk'}"
                print(
                    f"{number}: {where}, {fault} at {share:.0%}: {outcome}",
                    flush=True,
                )
    print(", ".join(f"{label}: {count}" for label, count in sorted(passed.items())))
    print(f"{options.trials - failed} of {options.trials} stores were equal, in {time.monotonic() - began:.0f} s")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())

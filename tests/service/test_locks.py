"""The lock of a store on a disk, where the system differs from Linux with flock."""

import errno
import os
import sys
from contextlib import closing

import pytest
from processes import contents, posix_only, sweep

from metasweep.pipeline import run
from metasweep.pipeline.execution import run as runner
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.stores import disk_lock
from metasweep.pipeline.stores.folder import BusyError, LocalFolder

# Takes the lock, as a run on another host whose file system has no flock, and then waits to be killed.
ON_ANOTHER_HOST = """
import errno, fcntl, socket, sys, time

def flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")

fcntl.flock, socket.gethostname = flock, lambda: "another-host"
from metasweep.pipeline.stores import disk_lock
from metasweep.pipeline.stores.folder import LocalFolder

disk_lock.LEASE, disk_lock.RENEWAL = 1.0, 0.1
(folder := LocalFolder(sys.argv[1])).lock()
print("held", flush=True)
time.sleep(600)
"""


def without_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(disk_lock, "LEASE", 1.0)
    monkeypatch.setattr(disk_lock, "RENEWAL", 0.1)


def test_a_half_made_store_is_recognized_without_its_lock_file(job, tmp_path):
    with closing(runner.Run(read_job(path := job(sweep(frequencies=2))).load())) as earlier:
        earlier.prepare()
    (tmp_path / "job.zarr" / "zarr.json").unlink()  # it is written last
    (tmp_path / "job.zarr" / "_run" / "lock").unlink(missing_ok=True)  # as filelock does on Windows
    assert run(path).complete


@posix_only
def test_without_flock_a_killed_run_on_another_host_blocks_nobody(processes, job, cli, tmp_path, monkeypatch):
    without_flock(monkeypatch, errno.ENOSYS)
    path = job(sweep(frequencies=2))
    other = processes.start(sys.executable, "-c", ON_ANOTHER_HOST, tmp_path / "job.zarr")
    other.wait_for("held")
    second = cli("run", path)
    assert second.status == 1 and "another run is writing this store" in second.err
    other.kill()
    assert b"another-host" in (tmp_path / "job.zarr" / "_run" / "lease").read_bytes()
    assert cli("run", path).status == 0 and contents(tmp_path / "job.zarr")


@posix_only
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def test_without_flock_the_lock_is_still_exclusive(tmp_path, monkeypatch, code):
    without_flock(monkeypatch, code)
    first, second = LocalFolder(str(tmp_path)), LocalFolder(str(tmp_path))
    first.lock()
    with pytest.raises(BusyError):
        second.lock()
    first.unlock()
    second.lock()
    second.unlock()


@posix_only
def test_a_marker_that_cannot_expire_is_named(tmp_path, monkeypatch):
    without_flock(monkeypatch, errno.ENOSYS)
    monkeypatch.setattr(disk_lock, "LEASE", 0.2)
    (marker := tmp_path / "_run" / "lease").parent.mkdir()
    marker.write_text("123\nanother-host\n")  # not a lease, so filelock never takes it over
    with pytest.raises(BusyError, match=f"{marker} marks it as taken"):
        LocalFolder(str(tmp_path)).lock()
    marker.unlink()
    (folder := LocalFolder(str(tmp_path))).lock()
    folder.unlock()

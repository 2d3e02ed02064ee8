"""Runs on a `dask scheduler` and `dask worker` processes that were started apart from the run."""

import datetime
import ipaddress
import multiprocessing
import os
import subprocess
import sys
from contextlib import nullcontext

import dask
import psutil
import pytest
import threadpoolctl
from distributed import Client
from processes import Processes, contents, free_port, is_alive, listening, posix_only, records, sweep, wait_until

from metasweep.pipeline import RunError, run
from metasweep.pipeline.execution import heartbeats, workers


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("scheduler")) as processes:
        yield processes.scheduler()


def once_at(count, action):
    """A progress callback. Only a few tasks are ever in flight, so the run can't end before `action` does."""
    left = [action]

    def progress(_stage, done, _total):
        if done >= count and left:
            left.pop()()

    return progress


def other_release(folder):
    (folder / "metasweep-0.0.1.dist-info").mkdir(parents=True)
    (folder / "metasweep-0.0.1.dist-info" / "METADATA").write_text("Name: metasweep\nVersion: 0.0.1\n")
    return folder


@posix_only
def test_workers_die_and_join_mid_run(scheduler, processes, job, undisturbed, tmp_path):
    first = processes.worker(scheduler, OPENBLAS_NUM_THREADS=2)
    joined = {}

    def replace_the_only_worker():
        with Client(scheduler.address, set_as_default=False) as client:
            pools = client.run(threadpoolctl.threadpool_info)[first.address]
        assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} == {1}
        first.kill()
        joined["old"] = processes.worker(scheduler, PYTHONPATH=other_release(tmp_path / "old"))
        joined["good"] = processes.worker(scheduler)

    with pytest.warns(UserWarning, match="left out") as caught:
        summary = run(job(sweep()), scheduler=scheduler.address, progress=once_at(8, replace_the_only_worker))
    assert contents(summary.store) == undisturbed
    assert any(f"{joined['old'].address}: has metasweep 0.0.1" in str(warning.message) for warning in caught)


def dying_at_start(tmp_path, times):
    """dask's settings under which the first workers to start end abruptly."""
    script = tmp_path / "die.py"
    script.write_text(
        "import os, pathlib\n"
        "def dask_setup(worker):\n"
        f"    deaths = pathlib.Path({str(tmp_path / 'deaths')!r})\n"
        "    deaths.touch()\n"
        f"    if len(deaths.read_text()) < {times}:\n"
        "        deaths.write_text(deaths.read_text() + 'x')\n"
        "        os._exit(9)\n"
    )
    return dask.config.set({"distributed.worker.preload": [str(script)]})


def test_a_worker_that_dies_as_it_starts_does_not_stop_the_run(job, undisturbed, tmp_path):
    with dying_at_start(tmp_path, 1):
        assert contents(run(job(sweep()), workers=1).store) == undisturbed
    assert (tmp_path / "deaths").read_text() == "x"


def test_workers_that_never_start_are_a_message(job, tmp_path):
    with dying_at_start(tmp_path, 100), pytest.raises(RunError, match="failed to start 3 times"):
        run(job(sweep()), workers=1)
    assert not multiprocessing.active_children()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(heartbeats, "SILENCE", 2)
    monkeypatch.setattr(heartbeats, "LOOK_EVERY", 0.5)


@posix_only
@pytest.mark.usefixtures("impatient")
def test_a_frozen_worker_is_named_and_its_tasks_go_to_another(scheduler, processes, job, undisturbed):
    frozen = processes.worker(scheduler)

    def freeze_the_only_worker_and_add_one():
        frozen.process.suspend()
        processes.worker(scheduler)

    with pytest.warns(UserWarning, match=f"{frozen.address} has been silent"):
        progress = once_at(8, freeze_the_only_worker_and_add_one)
        summary = run(job(sweep()), scheduler=scheduler.address, progress=progress)
    with Client(scheduler.address, set_as_default=False) as client:
        assert frozen.address in client.nthreads()  # the run didn't wait for dask to drop it
    assert contents(summary.store) == undisturbed


@posix_only
@pytest.mark.slow
@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("count", [1, 2])
def test_a_frozen_local_worker(job, undisturbed, monkeypatch, count):
    frozen = []

    def freeze():
        monkeypatch.setattr(workers, "ANSWER_TIME", 5)
        frozen.append(psutil.Process(multiprocessing.active_children()[0].pid))
        frozen[0].suspend()

    stops = pytest.raises(RunError, match="every worker has stopped answering") if count == 1 else nullcontext()
    with pytest.warns(UserWarning, match="has been silent"), stops:
        run(job(sweep()), workers=count, progress=once_at(8, freeze))
    wait_until(lambda: not is_alive(frozen[0]))
    assert contents(run(job(sweep())).store) == undisturbed


def test_unfit_workers_are_named_before_anything_is_replaced(scheduler, processes, job, cli, tmp_path):
    before = contents(store := run(job(sweep("1", 2))).store)
    (tmp_path / "bare" / "metasweep").mkdir(parents=True)
    (tmp_path / "bare" / "metasweep" / "__init__.py").write_text("raise ImportError('No module named metasweep')")
    good, bare = processes.worker(scheduler), processes.worker(scheduler, PYTHONPATH=tmp_path / "bare")
    old = processes.worker(scheduler, PYTHONPATH=other_release(tmp_path / "old"))
    result = cli("run", job(sweep()), "--overwrite", "--scheduler", scheduler.address)
    assert result.status == 1
    assert "2 of 3 workers" in result.err and good.address not in result.err
    assert f"{bare.address}: lacks metasweep" in result.err and f"{old.address}: has metasweep 0.0.1" in result.err
    assert contents(store) == before


def test_a_worker_with_its_own_disk_at_the_stores_path_is_named(scheduler, processes, job, cli, tmp_path):
    private = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', tmp_path]
    if sys.platform != "linux" or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("needs mount namespaces")
    worker = processes.worker(scheduler, *private)
    result = cli("run", job(sweep()), "--scheduler", scheduler.address)
    assert result.status == 1 and f"{worker.address}: doesn't see the store {tmp_path / 'job.zarr'}" in result.err
    assert not records(tmp_path / "job.zarr")


def test_no_workers_is_a_message(scheduler, job, cli, monkeypatch, tmp_path):
    with Client(scheduler.address, set_as_default=False) as client:
        wait_until(lambda: not client.nthreads())
    monkeypatch.setenv("METASWEEP_WORKER_WAIT", "0.5")
    result = cli("run", job(sweep()), "--scheduler", scheduler.address)
    assert result.status == 1 and result.err.count("\n") == 1 and "no worker for 0.5 s" in result.err
    assert not (tmp_path / "job.zarr").exists()


def test_an_unreachable_scheduler_is_a_message(job, cli, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    result = cli("run", job(sweep()), "--scheduler", address)
    assert (
        result.status == 1 and result.err.count("\n") == 1 and f"no dask scheduler answers at {address}" in result.err
    )
    assert not (tmp_path / "job.zarr").exists()


@pytest.mark.parametrize("address", ["", "nowhere", "tcp://127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_is_bad_input(job, cli, address):
    result = cli("run", job(sweep()), "--scheduler", address)
    assert result.status == 2 and "host and a port" in result.err


@posix_only
@pytest.mark.parametrize("death", ["kill", "suspend"])
def test_a_run_resumes_after_its_scheduler_dies(processes, job, undisturbed, tmp_path, monkeypatch, death):
    scheduler = processes.scheduler()
    processes.worker(scheduler)

    def die():
        monkeypatch.setattr(workers, "ANSWER_TIME", 1)
        getattr(scheduler.process, death)()

    with pytest.raises(RunError, match="stopped answering"):
        run(path := job(sweep()), scheduler=scheduler.address, progress=once_at(8, die))
    before = records(tmp_path / "job.zarr")
    assert 8 <= len(before) < 40
    assert contents(run(path).store) == undisturbed
    assert before.items() <= records(tmp_path / "job.zarr").items()


def certificate(folder):
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=cluster"), datetime.timedelta(1)
    signed = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    path = folder / "cluster.pem"
    path.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain) + signed.public_bytes(pem))
    return path


def test_dasks_tls_settings_work(processes, job, cli, undisturbed, tmp_path):
    pem = str(certificate(tmp_path))
    names = ["CA_FILE", *(f"{role}__CERT" for role in ("SCHEDULER", "WORKER", "CLIENT"))]
    env = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": pem for name in names}
    env["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] = "True"
    scheduler = processes.scheduler("tls", **env)
    processes.worker(scheduler, **env)
    refused = cli("run", job(sweep()), "--scheduler", scheduler.address)
    assert refused.status == 1 and "TLS" in refused.err
    settings = {name[5:].lower().replace("__", "."): True if value == "True" else value for name, value in env.items()}
    with dask.config.set(settings):
        assert contents(run(job(sweep()), scheduler=scheduler.address).store) == undisturbed
        assert run(job(sweep("1", 2), "local")).complete


@pytest.mark.parametrize("count", [None, 1], ids=["threads", "processes"])
def test_a_local_cluster_listens_on_loopback_only(job, undisturbed, count):
    me = psutil.Process(os.getpid())
    before, during = listening([me, *me.children(recursive=True)]), set()
    look = once_at(8, lambda: during.update(listening([me, *me.children(recursive=True)]) - before))
    assert contents(run(job(sweep()), workers=count, progress=look).store) == undisturbed
    assert len(during) >= 2 and all(ipaddress.ip_address(host).is_loopback for host, _ in during)

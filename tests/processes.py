"""Real processes for the tests of the service. Each listens on loopback, and is ended by the test that started it."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

PATIENCE = 180  # seconds; only a test that fails waits this long
DASK = [sys.executable, "-m", "dask"]
_forgotten = []

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


def sweep(value="2-0.1j", frequencies=40, store=None):
    """A job with a task for each frequency."""
    return f"""
[sweep]
frequency = {{ start = "8 GHz", stop = "9 GHz", num = {frequencies} }}
theta = {{ start = 0, stop = 80, num = 100 }}
phi = {{ start = 0, stop = 90, num = 100 }}
[sheet]
normalized_at = "8 GHz"
chi = {{ ee_xx = "{value}", mm_zz = "0.3-0.02j" }}
[output]
dtype = "complex64"
{f"store = '{store}'" if store else ""}
"""


def normal_incidence(value, frequency):
    """T of a sheet in vacuum that has only an electric χ along the field, with k0·χ = value at 8 GHz."""
    return 1 / (1 + 0.5j * value * frequency / 8e9)


def sample_table(value=2 - 0.1j):
    rows = ["frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im"]
    for frequency in (8e9, 8.25e9, 8.5e9, 8.75e9, 9e9):
        t = normal_incidence(value, frequency)
        rows += [f"{frequency},0,0,forward,{name},TM,TM,{z.real},{z.imag}" for name, z in (("T", t), ("R", t - 1))]
    return "\n".join(rows) + "\n"


def fit_job():
    return '[extract]\ncomponents = ["ee_xx"]\n[[data]]\npath = "samples*.csv"\n'


def sweep_from():
    return '[sweep]\ntheta = 0\n[sheet]\nfrom = "fit.zarr"\n'


def wait_until(condition, what=""):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what or condition}"
        time.sleep(0.05)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def listening(processes):
    found = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found |= {tuple(c.laddr) for c in process.net_connections("inet") if c.status == psutil.CONN_LISTEN}
    return found


def contents(store):
    """The bytes of every file that a reader sees."""
    store = Path(store)
    files = (path for path in store.rglob("*") if path.is_file() and "_run" not in path.relative_to(store).parts)
    return {path.relative_to(store).as_posix(): path.read_bytes() for path in files if path != store / "zarr.json"}


def records(store):
    """When each finished task wrote its record."""
    return {path: path.stat().st_mtime_ns for path in Path(store).glob("_run/done/*/*/*")}


class Started:
    """A process in a folder and a group of its own, with its output in a file."""

    def __init__(self, command, folder, env):
        folder.mkdir(parents=True)
        self._log = folder / "output.log"
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                cwd=folder,
                env=os.environ | {name: str(value) for name, value in env.items()},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.process = psutil.Process(self.popen.pid)
        self._seen = {self.process}

    @property
    def output(self):
        return self._log.read_text(encoding="utf-8", errors="replace")

    def family(self):
        with suppress(psutil.NoSuchProcess):
            self._seen |= set(self.process.children(recursive=True))
        return [process for process in self._seen if is_alive(process)]

    def wait_for(self, condition):
        """Waits for a text in the output, or for a function to be true. Fails at once if the process ends."""
        met = condition if callable(condition) else lambda: condition in self.output

        def check():
            ended = self.popen.poll() is not None
            result = met()
            assert result or not ended, self.output
            return result

        try:
            return wait_until(check, condition)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self.output}") from None

    def wait_for_port(self, port):
        self.wait_for(lambda: ("127.0.0.1", port) in listening(self.family()))

    def kill(self):
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()
        wait_until(lambda: not any(map(is_alive, family)))


class Processes:
    def __init__(self, folder):
        self._folder, self._started = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for started in self._started:
            started.kill()

    def start(self, *command, **env):
        self._started.append(Started(command, self._folder / f"process-{len(self._started)}", env))
        return self._started[-1]

    def scheduler(self, protocol="tcp", **env):
        port = free_port()
        place = ["--host", "127.0.0.1", "--port", port, "--protocol", protocol, "--dashboard-address", "127.0.0.1:0"]
        started = self.start(*DASK, "scheduler", *place, "--no-dashboard", **env)
        started.wait_for_port(port)
        started.address = f"{protocol}://127.0.0.1:{port}"
        return started

    def worker(self, scheduler, *prefix, **env):
        """Returns once the worker has joined."""
        protocol = scheduler.address.partition(":")[0]
        place = ["--host", "127.0.0.1", "--protocol", protocol, "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        command = [*DASK, "worker", scheduler.address, *place, "--nthreads", 1, "--no-nanny", "--local-directory", "."]
        started = self.start(*prefix, *command, **env)
        started.wait_for("Registered to")
        started.address = started.output.split("Start worker at:")[1].split()[0]
        return started

    def s3(self, patch):
        """moto's server, with a bucket called `bucket`, and this process and its children pointed at it.

        The client that it returns stays with that server, even if they are then pointed at a proxy.
        """
        import boto3

        port = free_port()
        point_s3_at(port, patch)
        self.start(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port).wait_for_port(port)
        forget_s3()
        client = boto3.Session().client("s3")
        client.create_bucket(Bucket="bucket")
        return client


def point_s3_at(port, patch):
    """Dummy keys and a loopback endpoint, so that no test can reach a real account."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        patch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy-access-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    for name, value in settings.items():
        patch.setenv(name, value)


def forget_s3():
    """s3fs keeps its connections, with the endpoint that they were made for."""
    import s3fs

    _forgotten.extend(s3fs.S3FileSystem._cache.values())  # aiohttp complains of a session that is collected open
    s3fs.S3FileSystem.clear_instance_cache()


# The command line, which says "held" and stands still once eight tasks have ended, with more in flight.
HELD = """
import sys, time
from metasweep.flows.cli import main
from metasweep.pipeline.execution import run

def held(*arguments, run_tasks=run.run_tasks):
    done = 0
    for ended in run_tasks(*arguments):
        yield ended
        if (done := done + ended) >= 8:
            print("held", flush=True)
            while True:
                time.sleep(0.1)

run.run_tasks = held
main()
"""

import os
import tempfile

# Tests run side by side, and idle BLAS threads would spin on the other's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from support import Result

# Tests never see the user's Prefect profile or server.
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="metasweep-prefect-")
for name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
    os.environ.pop(name, None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""
    from metasweep.flows.cli import execute

    def call(*arguments):
        capsys.readouterr()
        status = execute([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return call


@pytest.fixture
def job(tmp_path):
    """Writes a job file into the test's folder. Its store is the file's path with .zarr."""

    def write(text, name="job"):
        path = tmp_path / f"{name}.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return write

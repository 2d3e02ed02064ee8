import signal

import pytest
from processes import Processes, contents, sweep

from metasweep.pipeline import run
from metasweep.pipeline.execution import workers

# A shell starts a background command with Ctrl-C ignored, and the processes of the tests would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def processes(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("processes")) as started:
        yield started


@pytest.fixture(autouse=True)
def _current_build():
    """The checkout may be edited while the suite runs, and new workers would then differ from this process."""
    workers.build.cache_clear()


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The files of `sweep()` after a run that nothing happened to."""
    path = tmp_path_factory.mktemp("undisturbed") / "job.toml"
    path.write_text(sweep())
    return contents(run(path).store)

"""The job's flow on Prefect's embedded server."""

import json
import os
import subprocess
import sys

from processes import PATIENCE, contents, sweep

# In a process of its own, since the embedded server lives as long as that does.
SCRIPT = """
import json, sys, time
from metasweep.flows import job
from metasweep.flows.cli import execute
from metasweep.pipeline.execution import run
from prefect import get_client
from prefect.settings import PREFECT_SERVER_EPHEMERAL_ENABLED, temporary_settings

failures = [run.RunError("the network blinked")]

def flaky(*arguments, run_tasks=run.run_tasks):
    for ended in run_tasks(*arguments):
        yield ended
        if ended and failures:
            raise failures.pop()

run.run_tasks, job.RETRY_DELAYS[:] = flaky, [0.1, 0.1]
status = execute(["run", "--prefect", sys.argv[1]])
with temporary_settings({PREFECT_SERVER_EPHEMERAL_ENABLED: True}), get_client(sync_client=True) as client:
    while sum(task.state.is_final() for task in client.read_task_runs()) < 4:  # they are recorded in the background
        time.sleep(0.2)
    seen = {
        "status": status,
        "flows": [[flow.name, flow.state.name] for flow in client.read_flow_runs()],
        "tasks": {task.name: [task.state.name, task.run_count] for task in client.read_task_runs()},
        "artifacts": {artifact.key: artifact.data for artifact in client.read_artifacts()},
    }
with open(sys.argv[2], "w") as file:
    json.dump(seen, file)
"""


def test_the_flow_shows_its_stages_retries_one_and_leaves_a_summary(job, undisturbed, tmp_path):
    command = [sys.executable, "-c", SCRIPT, job(sweep(), "my [job]"), tmp_path / "seen.json"]
    env = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")}
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=2 * PATIENCE)
    assert result.returncode == 0, result.stderr
    seen = json.loads((tmp_path / "seen.json").read_text())

    assert seen["status"] == 0 and seen["flows"] == [["my-job-", "Completed"]]
    assert seen["tasks"] == {
        "check": ["Completed", 1],
        "prepare": ["Completed", 1],
        "compute": ["Completed", 2],
        "finish": ["Completed", 1],
    }
    summary = seen["artifacts"]["summary-my-job"]
    assert "| points | 400,000 |" in summary and "[job]" not in summary
    assert contents(tmp_path / "my [job].zarr") == undisturbed

    assert result.stdout.startswith("store ")
    assert [line for line in result.stderr.splitlines() if not line.endswith(" of 40 tasks")] == [
        "starting Prefect's embedded server",
        "warning: compute failed, and is tried again in 0.1 s: the network blinked",
    ]

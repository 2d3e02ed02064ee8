"""`metasweep serve --login` as a user starts it, with no Prefect server configured. The tests share one service."""

import ipaddress
import json
import os
import re
import signal
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import pytest
from processes import (
    PATIENCE,
    Processes,
    contents,
    free_port,
    is_alive,
    listening,
    point_s3_at,
    posix_only,
    sweep,
    wait_until,
)
from service_rounds import holds, small
from support import ROOT

from metasweep.pipeline import RunError

pytestmark = posix_only

# The command line, in which a job stands still after its first tasks while there is a file named after its store.
# The service's runs import this script too.
HOLDING = """
import os, time
from metasweep.flows.cli import main
from metasweep.flows.service import round
from metasweep.pipeline.execution import run

def held(client, checked, needs, *arguments, run_tasks=run.run_tasks):
    for ended in run_tasks(client, checked, needs, *arguments):
        yield ended
        while ended and os.path.exists(os.path.join(os.path.dirname(__file__), os.path.basename(needs.store))):
            time.sleep(0.1)
            yield 0

run.run_tasks, round.HEAD_START = held, 0.5
if __name__ == "__main__":
    main()
"""


class Served:
    def __init__(self, folder, processes):
        self.folder, self.jobs, self.results, self.port = folder, folder / "jobs", folder / "results", free_port()
        self.jobs.mkdir()
        (folder / "holding.py").write_text(HOLDING)
        self.command, self.home = [sys.executable, folder / "holding.py"], folder / "prefect"
        self.write("bad.toml", "[output]\nstore = s3://key:hunter2@bucket/a.zarr\n")
        self.write("a.toml", small("1"))
        options = ["--every", "2s", "--settle", "0", "--port", self.port, "--results", self.results, "--login"]
        self.process = processes.start(*self.command, "serve", self.jobs, *options, PREFECT_HOME=self.home)
        self.wait_for = self.process.wait_for
        self.wait_for(f"http://127.0.0.1:{self.port}\n")
        self.login_file = Path(re.search("^login +in (.*)", self.process.output, re.M)[1])
        self.login, self.address = self.login_file.read_text().strip(), f"http://127.0.0.1:{self.port}"
        self.env = {"PREFECT_API_URL": f"{self.address}/api", "PREFECT_API_AUTH_STRING": self.login}
        self.api = httpx.Client(
            base_url=f"{self.address}/api", auth=tuple(self.login.split(":")), trust_env=False, timeout=PATIENCE
        )

    def write(self, name, text):
        (self.jobs / "new.tmp").write_text(text)
        (self.jobs / "new.tmp").replace(self.jobs / name)

    def hold(self, store):
        (self.folder / store).touch()

    def post(self, path, body=None):
        """Prefect answers 503 while SQLite is busy, and its own client then tries again too."""
        reply = wait_until(lambda: (reply := self.api.post(path, json=body)).status_code != 503 and reply)
        return reply.raise_for_status().json()

    def runs(self, name=None, *states):
        which = ({"name": {"any_": [name]}} if name else {}) | ({"state": {"type": {"any_": states}}} if states else {})
        return self.post("/flow_runs/filter", {"flow_runs": which, "sort": "START_TIME_ASC"})

    def cancel_flow_run(self, name):
        """As `prefect flow-run cancel` does. Returns once the flow run has ended."""
        (run,) = self.wait_for(lambda: self.runs(name, "RUNNING"))
        self.post(f"/flow_runs/{run['id']}/set_state", {"state": {"type": "CANCELLING"}})
        self.wait_for(lambda: run["id"] in [each["id"] for each in self.runs(name, "CANCELLED")])


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with pytest.MonkeyPatch.context() as patch, Processes(folder) as processes:
        point_s3_at(free_port(), patch)
        served = Served(folder, processes)
        patch.setenv("PREFECT_HOME", str(served.home))  # where `status` finds the results root
        served.wait_for(lambda: any(run["deployment_id"] for run in served.runs(None, "FAILED")))
        for name in ("large", "last"):  # the next run lasts as long as these do
            served.hold(f"{name}.zarr")
            served.write(f"{name}.toml", sweep(frequencies=10))
        yield served
        served.api.close()


@pytest.fixture
def status(served, cli):
    def of(name):
        return {job["job"]: job for job in json.loads(cli("status", served.jobs, "--json").out)["jobs"]}[name]

    return of


@pytest.fixture
def webhook():
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", received
        server.shutdown()


def test_the_server_asks_for_a_login_that_only_its_user_can_read(served):
    with httpx.Client(base_url=served.address, trust_env=False, timeout=PATIENCE) as stranger:
        assert "<html" in stranger.get("/", follow_redirects=True).text
        assert stranger.post("/api/flow_runs/filter").status_code == 401
        assert stranger.post("/api/flow_runs/filter", auth=("metasweep", "")).status_code == 401
        foreign = stranger.get("/api/health", headers={"Origin": "http://example.org"})
        assert "access-control-allow-origin" not in foreign.headers
    assert served.post("/deployments/filter")
    assert [path.stat().st_mode & 0o777 for path in (served.login_file, served.login_file.parent)] == [0o600, 0o700]
    password = served.login.partition(":")[2]
    assert len(password) >= 32 and password not in served.process.output and "is open" not in served.process.output


def test_a_client_without_the_login_is_told_how_to_give_it(served):
    from metasweep.flows.reporting import require_server

    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings  # isort: skip

    with temporary_settings({PREFECT_API_URL: served.env["PREFECT_API_URL"]}):
        with pytest.raises(RunError, match="asks for a login; set PREFECT_API_AUTH_STRING"):
            require_server()
        with temporary_settings({PREFECT_API_AUTH_STRING: served.login}):
            require_server()


def test_jobs_are_found_and_run_while_a_large_one_is_running(served, status, undisturbed):
    served.wait_for(lambda: (status("large.toml")["progress"] or {}).get("done"))
    earlier = contents(served.results / "a.zarr")
    served.write("a.toml", sweep())
    addresses = set()

    def done_again():
        addresses.update(listening(served.process.family()))
        return served.process.output.count("a.toml: done") == 2

    served.wait_for(done_again)
    assert ("127.0.0.1", served.port) in addresses
    assert all(ipaddress.ip_address(host).is_loopback for host, _ in addresses)
    assert contents(served.results / "a.zarr") == undisturbed
    assert contents(served.results / "a.earlier-1.zarr") == earlier
    assert [status(name)["state"] for name in ("a.toml", "bad.toml", "large.toml")] == ["done", "failed", "running"]
    assert "can be trusted" in status("a.toml")["verdict"] and Path(status("a.toml")["report"]).is_file()
    assert [run["state_name"] for name in ("a", "bad") for run in served.runs(name)] == [*["Completed"] * 2, "Failed"]
    kept = str([served.post(f"/{kind}/filter") for kind in ("logs", "artifacts", "task_runs", "flow_runs")])
    kept += (served.results / "index.html").read_text() + served.process.output
    first, second = (run for run in served.runs(None, "FAILED", "RUNNING") if run["deployment_id"])
    assert first["state"]["message"] == "1 of 2 jobs failed: bad.toml" and first["end_time"] <= second["start_time"]
    assert "not valid TOML" in kept and "hunter2" not in kept and served.login not in kept


def test_the_recipe_sends_a_notice_when_a_job_fails(served, processes, webhook):
    from metasweep.flows.service.flow import UNABLE

    url, received = webhook
    recipe = processes.start(sys.executable, ROOT / "deploy" / "notify.py", url, **served.env)
    assert recipe.popen.wait(PATIENCE) == 0, recipe.output
    served.write('a "typo" {{7}}.toml', small().replace("ee_xx", "ee_xq"))
    served.wait_for(lambda: received)
    (notice,) = received
    assert notice.startswith('metasweep: a "typo" {{7}}.toml: ') and "ee_xq" in notice

    # A folder's run that only says which of its jobs failed would repeat their notices.
    flow = served.post("/deployments/filter")[0]["flow_id"]
    for state, message in [("FAILED", "1 of 2 jobs failed"), ("FAILED", f"{UNABLE}no disk"), ("CRASHED", "killed")]:
        run = served.post("/flow_runs/", {"flow_id": flow, "parameters": {"folder": "jobs"}})
        served.post(f"/flow_runs/{run['id']}/set_state", {"state": {"type": state, "message": message}})
    served.wait_for(lambda: len(received) >= 3)
    assert sorted(received[1:]) == [f"metasweep: jobs: {UNABLE}no disk", "metasweep: jobs: killed"]


def test_a_job_that_is_cancelled_in_prefect_stays_stopped_until_it_is_retried(served, status, cli):
    served.cancel_flow_run("large")
    served.wait_for("large.toml: cancelled")
    (served.folder / "large.zarr").unlink()
    served.write("z.toml", "[sweep")  # it comes after the cancelled job, the next time that the folder is read
    served.wait_for("z.toml: failed")
    assert status("large.toml")["state"] == "cancelled" and len(served.runs("large")) == 1

    assert cli("retry", served.jobs / "large.toml").status == 0
    served.wait_for("large.toml: done")
    holds(served.results / "large.zarr", 2 - 0.1j)


@pytest.mark.slow
def test_cancelling_the_flow_run_of_a_command_stops_it(served, processes, job):
    served.hold("alone.zarr")
    command = processes.start(*served.command, "run", job(sweep(), "alone"), **served.env)
    served.cancel_flow_run("alone")
    assert command.popen.wait(PATIENCE) == 1 and "Traceback" not in command.output, command.output
    assert "its flow run was cancelled; what was computed is kept" in command.output


def test_ctrl_c_stops_everything_and_leaves_the_job_to_be_resumed(served, status):
    served.wait_for(lambda: status("last.toml")["progress"])
    family = served.process.family()
    os.killpg(served.process.popen.pid, signal.SIGINT)
    assert served.process.popen.wait(PATIENCE) == 0
    wait_until(lambda: not any(map(is_alive, family)))
    output = served.process.output
    assert output.endswith("stopped\n") and "Traceback" not in output, output
    assert status("last.toml")["state"] == "interrupted"

"""`metasweep serve` as a user starts it, with no Prefect server configured."""

import ipaddress
import os
import signal
from itertools import pairwise

import httpx
from processes import PATIENCE, contents, free_port, is_alive, listening, point_s3_at, posix_only, sweep, wait_until
from support import METASWEEP


@posix_only
def test_serve_starts_a_server_runs_jobs_and_stops_everything(processes, undisturbed, tmp_path, monkeypatch):
    point_s3_at(free_port(), monkeypatch)
    (jobs := tmp_path / "jobs").mkdir()
    (jobs / "bad.toml").write_text("[output]\nstore = s3://key:hunter2@bucket/a.zarr\n")
    (jobs / "a.toml").write_text(sweep("1", 2))
    port = free_port()
    command = [*METASWEEP, "serve", jobs, "--every", "2s", "--settle", "0", "--port", port]
    service = processes.start(*command, PREFECT_HOME=tmp_path / "prefect")
    service.wait_for(f"Prefect UI  http://127.0.0.1:{port}\n")
    service.wait_for("bad.toml: failed")
    earlier = contents(jobs / "results" / "a.zarr")
    (jobs / "a.tmp").write_text(sweep())
    (jobs / "a.tmp").replace(jobs / "a.toml")

    addresses = set()
    service.wait_for(lambda: addresses.update(listening(service.family())) or service.output.count("a.toml: done") == 2)
    assert ("127.0.0.1", port) in addresses and all(ipaddress.ip_address(host).is_loopback for host, _ in addresses)
    assert contents(jobs / "results" / "a.zarr") == undisturbed
    assert contents(jobs / "results" / "a.earlier-1.zarr") == earlier

    with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=PATIENCE) as server:
        assert "<html" in server.get("/", follow_redirects=True).text
        foreign = server.get("/api/health", headers={"Origin": "http://example.org"})
        assert "access-control-allow-origin" not in foreign.headers

        def ended():
            which = {"flow_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED"]}}}, "sort": "START_TIME_ASC"}
            runs = server.post("/api/flow_runs/filter", json=which).json()
            return runs if any("Failed earlier" in (run["state"]["message"] or "") for run in runs) else None

        runs = service.wait_for(ended)
        kept = "".join(server.post(f"/api/{kind}/filter").text for kind in ("logs", "artifacts", "task_runs"))
    rounds = [run for run in runs if run["deployment_id"]]
    assert rounds[0]["state"]["message"] == "1 of 2 jobs failed: bad.toml"
    assert all(first["end_time"] <= second["start_time"] for first, second in pairwise(rounds))
    subflows = [(run["name"], run["state_name"]) for run in runs if not run["deployment_id"]]
    assert subflows == [("a", "Completed"), ("bad", "Failed"), ("a", "Completed")]
    assert "not valid TOML" in kept and "hunter2" not in kept + str(runs) + service.output

    family = service.family()
    os.killpg(service.popen.pid, signal.SIGINT)
    assert service.popen.wait(PATIENCE) == 0
    wait_until(lambda: not any(map(is_alive, family)))
    assert service.output.endswith("stopped\n") and "Traceback" not in service.output, service.output

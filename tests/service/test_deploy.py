"""The files in deploy/. The compose file's commands run as local processes, with moto for S3."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import yaml
from distributed import Client, Event
from processes import PATIENCE, contents, forget_s3, free_port, is_alive, posix_only, sweep, wait_until
from support import ROOT

from metasweep.pipeline import info
from metasweep.pipeline.stores.folder import open_folder

DEPLOY, BIN = ROOT / "deploy", Path(sys.executable).parent
SERVICES = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def test_compose_publishes_on_loopback_and_holds_no_secret():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    settings = [setting for service in SERVICES.values() for setting in service.get("environment", {}).items()]
    secrets = [value for name, value in settings if re.search("KEY|PASSWORD|AUTH", name)]
    assert secrets and all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)


def test_the_deployments_use_a_login():
    server, service = (SERVICES[name]["environment"] for name in ("prefect", "service"))
    assert server["PREFECT_SERVER_API_AUTH_STRING"] == service["PREFECT_API_AUTH_STRING"]
    assert re.search(r"^ExecStart=.* serve .* --login\b", (DEPLOY / "metasweep.service").read_text(), re.M)


@pytest.mark.slow
@posix_only
def test_the_compose_commands_serve_a_folder_and_cancelling_stops_its_tasks(
    processes, undisturbed, tmp_path, monkeypatch, cli
):
    (bucket := processes.s3(monkeypatch)).create_bucket(Bucket="results")
    (jobs := tmp_path / "jobs").mkdir()
    (jobs / "a.toml").write_text(sweep())
    prefect, dask = free_port(), free_port()
    here = {
        "http://s3:7070": os.environ["AWS_ENDPOINT_URL"],
        r"0\.0\.0\.0|(?<=//)(prefect|scheduler)(?=:)": "127.0.0.1",
        "4200|8786": lambda port: str(prefect if port[0] == "4200" else dask),
        r"\$\{EVERY.*": "1d",
        r"\$\{S3_.*": "dummy-secret-key",
        r"\$\{PREFECT_LOGIN.*": "someone:dummy-password",
        "^/jobs$": str(jobs),
    }

    def local(text):
        return re.sub("|".join(f"(?:{pattern})" for pattern in here), replacement, text)

    def replacement(match):
        pattern = next(pattern for pattern in here if re.compile(pattern).match(match.string, match.start()))
        return here[pattern](match) if callable(here[pattern]) else here[pattern]

    def start(name, *more):
        program, *arguments = map(local, SERVICES[name]["command"])
        # Without its database settings, the server uses SQLite.
        env = {
            key: local(value) for key, value in SERVICES[name].get("environment", {}).items() if "DATABASE" not in key
        }
        env |= {"PREFECT_HOME": tmp_path / name, "PREFECT_UI_STATIC_DIRECTORY": tmp_path / "ui", "DO_NOT_TRACK": 1}
        return processes.start(BIN / program, *arguments, *more, **env)

    server = start("prefect")
    start("scheduler").wait_for_port(dask)
    start("worker", "--host", "127.0.0.1").wait_for("Registered to")
    server.wait_for_port(prefect)

    api = httpx.Client(base_url=f"http://127.0.0.1:{prefect}/api", trust_env=False, timeout=PATIENCE)
    with api, Client(f"tcp://127.0.0.1:{dask}", set_as_default=False) as client:
        assert api.post("/flow_runs/filter").status_code == 401
        api.auth = ("someone", "dummy-password")

        def queued():
            return [key for keys in client.processing().values() for key in keys if "sweep" in key]

        def post(path, body):
            """Prefect answers 503 while SQLite is busy, and its own client then tries again too."""
            wait_until(lambda: (reply := api.post(path, json=body)).status_code != 503 and reply.raise_for_status())

        # Both of the worker's threads are kept busy, so the job's tasks stay in its queue.
        gate = Event("gate", client)
        blockers = client.map(lambda _: Event("gate").wait(), range(2))
        service = start("service", "--settle", "0")
        service.wait_for(queued)
        which = {"flow_runs": {"state": {"type": {"any_": ["RUNNING"]}}, "deployment_id": {"is_null_": False}}}
        (run,) = api.post("/flow_runs/filter", json=which).json()
        post(f"/flow_runs/{run['id']}/set_state", {"state": {"type": "CANCELLING"}})
        service.wait_for(lambda: api.get(f"/flow_runs/{run['id']}").json()["state_type"] == "CANCELLED")
        service.wait_for(lambda: not queued())
        gate.set()
        client.gather(blockers)
        assert info("s3://results/a.zarr").facts["state"] == "unfinished, 0 of 40 tasks done"

        # The schedule's next run is a day away.
        assert cli("retry", jobs / "a.toml", "--results", "s3://results").status == 0
        service.wait_for("a.toml: done")

    assert cli("status", jobs, "--results", "s3://results").out.startswith("a.toml  done")
    pages = [bucket.get_object(Bucket="results", Key=key) for key in ("index.html", "a.zarr.report.html")]
    assert all(page["ContentType"].startswith("text/html") for page in pages)
    assert b'href="./a.zarr.report.html"' in pages[0]["Body"].read()

    store = open_folder("s3://results/a.zarr")
    assert {key: store.read(key) for key in undisturbed} == undisturbed
    family = service.family()
    service.popen.terminate()
    assert service.popen.wait(PATIENCE) == 0 and "Traceback" not in service.output, service.output
    wait_until(lambda: not any(map(is_alive, family)))
    assert is_alive(server.process)
    forget_s3()


def test_prefect_yaml_names_the_flow_and_its_parameters():
    from prefect.cli.deploy._models import PrefectYamlModel
    from prefect.flows import load_flow_from_entrypoint

    written = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())
    (deployment,) = PrefectYamlModel.model_validate(written).deployments
    flow = load_flow_from_entrypoint(deployment.entrypoint)
    assert flow.name == "metasweep-folder" and deployment.work_pool.name
    assert flow.validate_parameters(deployment.parameters).items() >= deployment.parameters.items()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_the_systemd_unit_is_valid(tmp_path):
    unit = tmp_path / "metasweep.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/metasweep/bin", str(BIN)))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0 and unit.name not in result.stderr, result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_the_slurm_recipe_runs_a_job_with_stand_ins_for_sbatch_and_scancel(processes, job, undisturbed, tmp_path):
    (tools := tmp_path / "tools").mkdir()
    scripts = {"sbatch": 'exec 3<"$1"; bash /dev/fd/3 >worker.log 2>&1 & echo "Submitted batch job $!"', "scancel": ":"}
    for name, script in scripts.items():
        (tools / name).write_text(f"#!/bin/bash\n{script}\n")
        (tools / name).chmod(0o755)
    options = ["--nodes", 1, "--cores", 1, "--memory", "2GB", "--interface", "lo"]
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    recipe = processes.start(sys.executable, DEPLOY / "slurm.py", job(sweep()), *options, PATH=path)
    assert recipe.popen.wait(PATIENCE) == 0, recipe.output
    assert contents(tmp_path / "job.zarr") == undisturbed

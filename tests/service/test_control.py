"""What an operator does with served jobs: status, cancel, retry, caps, and jobs that run side by side."""

import json
import os
import subprocess
import sys
import threading
from dataclasses import replace

import pytest
from processes import fit_job, posix_only, records, sample_table, sweep, sweep_from, wait_until
from service_rounds import Service, holds, small

from metasweep.flows.service import attempt
from metasweep.flows.service import round as rounds
from metasweep.flows.service.limits import size
from metasweep.flows.service.record import SILENCE, Heartbeat, read_record, write_record
from metasweep.flows.service.requests import Requests


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setattr(rounds, "POLL", 0.02)
    return Service(tmp_path)


@pytest.fixture
def status(service, cli):
    def of(name):
        return {job["job"]: job for job in json.loads(cli("status", service.jobs, "--json").out)["jobs"]}[name]

    return of


def test_status_lists_every_job_with_its_verdict_or_its_fault(service, cli, status):
    service.write({"a.toml": small(), "gain.toml": small("2+1j"), "deep/bad.toml": "[sweep\x1b[2J"})
    assert "no service has written" in cli("status", service.jobs).err
    service.round()
    service.write({"new.toml": small(), "a.toml": small() + "# only a comment"})
    lines = cli("status", service.jobs).out.splitlines()
    assert lines[0] == "a.toml         done         points: 20,000"
    assert lines[1].startswith("deep/bad.toml  failed  ") and "not valid TOML" in lines[1] and "\x1b" not in lines[1]
    assert lines[3] == f"    warning: {status('gain.toml')['warnings'][0]}" and "gain" in lines[3]
    assert lines[4].startswith("new.toml       waiting      it is new")
    assert status("a.toml")["store"] == str(service.results / "a.zarr")
    service.write({"a.toml": small("3")})
    assert status("a.toml")["state"] == "waiting" and "has changed" in status("a.toml")["message"]


def test_a_cancelled_job_stops_and_stays_stopped_until_it_is_retried(service, cli, status):
    def cancel_it():
        wait_until(lambda: (status("a.toml")["progress"] or {}).get("done"))
        return status("a.toml"), cli("retry", service.jobs / "a.toml"), cli("cancel", service.jobs / "a.toml")

    service.round()
    service.write({"a.toml": sweep(frequencies=10), "b.toml": small()})
    running, retried, cancelled = service.round_while(cancel_it, hold=["a.toml"])
    assert running["state"] == "running" and 0 < running["progress"]["done"] < running["progress"]["total"] == 10
    assert (retried.status, cancelled.status) == (2, 0)
    assert service.states == {"a.toml": "cancelled", "b.toml": "done"}
    computed = records(service.results / "a.zarr")
    service.write({"a.toml": "# only a comment\n" + sweep(frequencies=10)})
    (service.results / ".metasweep" / "jobs.json").unlink()
    assert service.round() == [] and status("a.toml")["state"] == "cancelled"

    assert cli("retry", service.jobs, "a.toml").status == 0 and status("a.toml")["state"] == "waiting"
    assert service.round() == ["a.toml"] and service.round() == []
    holds(service.results / "a.zarr", 2 - 0.1j)
    assert computed and computed.items() <= records(service.results / "a.zarr").items()
    assert "nothing to cancel" in cli("cancel", service.jobs / "a.toml").err


@pytest.mark.parametrize("change", [{"fit.toml": fit_job().replace("*", "")}, {"samples2.csv": sample_table()}])
def test_a_job_cancelled_before_it_starts_runs_once_it_changes(service, cli, status, change):
    service.round()
    service.write({"fit.toml": fit_job(), "samples.csv": sample_table(), "angles.toml": sweep_from()})
    assert cli("cancel", service.jobs / "fit.toml").status == 0 and status("fit.toml")["state"] == "cancelled"
    assert service.round() == [] and service.states == {"angles.toml": "waiting", "fit.toml": "cancelled"}
    service.write(change)
    assert service.round() == ["fit.toml", "angles.toml"] and set(service.states.values()) == {"done"}


def test_retry_tries_a_failed_job_once(service, cli):
    service.write({"a.toml": "[sweep"})
    service.round()
    assert cli("retry", service.jobs / "a.toml").status == 0
    assert service.round() == ["a.toml"] and service.round() == []


def test_the_commands_find_the_job_or_say_how_to_name_it(tmp_path, cli, monkeypatch):
    service = Service(tmp_path, str(results := tmp_path / "elsewhere"))
    service.write({"a.toml": "[sweep", "deep/a.toml": "[sweep"})
    service.round()
    monkeypatch.chdir(service.jobs / "deep")
    for arguments, words in [
        (["a.toml"], "give the --results"),
        (["..", "a.toml"], "give the --results"),
        (["..", "--results", results], "name one job file"),
        (["..", "deep/b.toml", "--results", results], "did you mean deep/a.toml?"),
    ]:
        result = cli("cancel", *arguments)
        assert result.status == 2 and words in result.err, result.err
    assert not Requests(str(results)).read() and not service.results.exists()
    assert cli("cancel", "a.toml", "--results", results).out.startswith("deep/a.toml: cancelled")
    assert cli("cancel", "..", "a.toml", "--results", results).out.startswith("a.toml: cancelled")


@posix_only
def test_a_job_whose_process_is_gone_is_not_called_running(service, status):
    service.write({"a.toml": "[sweep"})
    service.round()
    (ended := subprocess.Popen([sys.executable, "-S", "-c", ""])).wait()
    now, outcome = Heartbeat.now(), read_record(service.places.own)["a.toml"]
    for heartbeat, state in [
        (now, "running"),
        (replace(now, pid=ended.pid), "interrupted"),
        (replace(now, pid=ended.pid, host="another"), "running"),
        (replace(now, host="another", time=now.time - SILENCE), "interrupted"),
    ]:
        write_record(service.places.own, {"a.toml": replace(outcome, state="running", heartbeat=heartbeat)})
        assert status("a.toml")["state"] == state


def test_large_jobs_leave_a_place_for_small_ones_that_come_later(service, status, monkeypatch):
    monkeypatch.setattr(rounds, "HEAD_START", 0)
    monkeypatch.setattr(attempt, "SMALL", 0.005)  # between the estimates for 2 frequencies and for 10
    large = [f"large-{number}.toml" for number in (1, 2, 3)]

    def add_a_small_one():
        wait_until(lambda: all(status(name)["progress"] for name in large[:2]))
        service.write({"small.toml": small()})
        Requests(service.places.results).ask_to_look_again()
        wait_until(lambda: status("small.toml")["state"] == "done")
        return [status(name)["state"] for name in large]

    service.round()
    service.write(dict.fromkeys(large, sweep(frequencies=10)))
    states = service.round_while(add_a_small_one, hold=large, release=True)
    assert states == ["running", "running", "waiting"] and set(service.states.values()) == {"done"}
    for name in (*large, "small.toml"):
        holds((service.results / name).with_suffix(".zarr"), 2 - 0.1j)


def test_with_one_place_jobs_run_one_after_another(service, monkeypatch):
    monkeypatch.setattr(rounds, "HEAD_START", 0)
    order = []
    service.write({"a.toml": small(), "b.toml": small()})
    service.round(lambda *_: order.append(threading.current_thread().name), at_once=1)
    assert order == sorted(order) and set(order) == {"a.toml", "b.toml"}


def test_a_fit_is_not_replaced_while_a_sweep_reads_it(service, status, monkeypatch):
    monkeypatch.setattr(rounds, "HEAD_START", 0)

    def change_the_fit():
        wait_until(lambda: status("angles.toml")["progress"])
        service.write({"samples.csv": sample_table(3 - 1j)})
        Requests(service.places.results).ask_to_look_again()
        wait_until(lambda: status("fit.toml")["message"] == "angles.toml is reading its store")

    service.round()
    service.write({"fit.toml": fit_job(), "samples.csv": sample_table(), "angles.toml": sweep_from()})
    service.round_while(change_the_fit, hold=["angles.toml"], release=True, after=0)
    holds(service.results / "angles.zarr", 2 - 0.1j)
    assert service.round() == ["angles.toml"]
    holds(service.results / "angles.zarr", 3 - 1j)


def test_a_running_job_stops_when_its_file_is_removed(service, status):
    def remove_it():
        wait_until(lambda: status("a.toml")["progress"])
        (service.jobs / "a.toml").unlink()
        Requests(service.places.results).ask_to_look_again()

    service.round()
    service.write({"a.toml": sweep(frequencies=10)})
    service.round_while(remove_it, hold=["a.toml"])
    assert service.said == ["a.toml: interrupted: its job file was removed"]


def test_a_job_over_the_size_cap_writes_nothing_until_the_cap_is_raised(service):
    service.write({"a.toml": small(), "b.toml": sweep(frequencies=4)})
    assert service.round(max_size=2e6) == ["a.toml", "b.toml"] and service.round(max_size=2e6) == []
    assert "need 2.56 MB, and the service allows a job 2 MB" in service.said[-1]
    assert not (service.results / "b.zarr").exists()
    assert service.round(max_size=3e6) == ["b.toml"]
    os.utime(service.jobs / "b.toml")
    assert service.round(max_size=1) == [] and set(service.states.values()) == {"done"}


def test_a_job_over_the_time_cap_is_stopped_and_can_be_retried(service, cli):
    service.write({"a.toml": sweep(frequencies=10)})
    service.round_while(bool, hold=["a.toml"], after=0, max_time=0.5)
    assert "a.toml: failed" in service.said[0] and "stopped after the 0.5 s" in service.said[0]
    assert service.round(max_time=0.5) == []
    cli("retry", service.jobs / "a.toml")
    service.round_while(bool, hold=["a.toml"], after=0, max_time=0.5)
    assert service.said == [service.said[0]] * 2
    assert service.round(max_time=600) == ["a.toml"]
    holds(service.results / "a.zarr", 2 - 0.1j)


def test_only_the_newest_earlier_results_are_kept(service):
    def earlier():
        return sorted(path.name for path in service.results.glob("*.earlier-*"))

    for value in (1, 2, 3):
        service.write({"a.toml": small(value)})
        service.round()
    service.write({"results/a.earlier-9.zarr/thesis.txt": "mine"})
    assert service.round(keep=5) == [] and len(earlier()) == 3
    assert service.round(keep=1) == [] and earlier() == ["a.earlier-2.zarr", "a.earlier-9.zarr"]
    service.write({"a.toml": small(4)})
    service.round(keep=1)
    assert earlier() == ["a.earlier-3.zarr", "a.earlier-9.zarr"]
    holds(service.results / "a.earlier-3.zarr", 3)

    service.write({"reader.toml": sweep_from().replace("fit.zarr", "results/a.earlier-3.zarr")})
    service.round(keep=0)
    assert len(earlier()) == 2
    (service.jobs / "reader.toml").unlink()
    service.round(keep=0)
    assert earlier() == ["a.earlier-9.zarr"]
    holds(service.results / "a.zarr", 4)


@pytest.mark.parametrize(("written", "count"), [("500MB", 5e8), ("1.5 tb", 1.5e12), ("2GiB", 2**31)])
def test_sizes(written, count):
    assert size(written, "--max-size") == count

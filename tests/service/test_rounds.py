"""Which jobs a scheduled run does, and what becomes of their stores."""

import os
import shutil

import pytest
from processes import (
    contents,
    fit_job,
    free_port,
    point_s3_at,
    posix_only,
    sample_table,
    sweep,
    sweep_from,
)
from service_rounds import Service, holds, small

from metasweep.flows.service import round as rounds
from metasweep.flows.service.schedule import duration
from metasweep.pipeline import RunError, info
from metasweep.pipeline.stores.folder import BusyError, LocalFolder


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


def stores(folder):
    return sorted(path.name for path in folder.glob("*.zarr"))


def test_only_new_changed_and_lost_jobs_run(service):
    service.write({"a.toml": small(), "deep/b.toml": small(), ".a.toml": "x", "pyproject.toml": "x"})
    assert service.round() == ["a.toml", "deep/b.toml"]
    holds(service.results / "deep" / "b.zarr", 2 - 0.1j)
    assert service.round() == []
    service.write({"a.toml": small() + "# only a comment\n", "c.toml": small()})
    assert service.round() == ["c.toml"]
    shutil.rmtree(service.results / "a.zarr")
    (service.results / "c.zarr/T/c/0/0/0/0/0/0").unlink()
    assert service.round() == ["a.toml", "c.toml"]
    shutil.rmtree(service.results / ".metasweep")
    assert service.round() == []


def test_a_sweep_follows_its_fit(service):
    service.write({"angles.toml": sweep_from(), "fit.toml": fit_job()})
    assert service.round() == ["fit.toml"] and service.round() == []
    assert [outcome.state for outcome in service.outcomes.values()] == ["waiting", "failed"]
    for value in (2 - 0.1j, 3 - 1j):
        service.write({"samples.csv": sample_table(value)})
        assert service.round() == ["fit.toml", "angles.toml"] and service.round() == []
        holds(service.results / "angles.zarr", value)
    holds(service.results / "angles.earlier-1.zarr", 2 - 0.1j)
    service.write({"samples2.csv": sample_table(3 - 1j)})
    assert service.round() == ["fit.toml", "angles.toml"]


def test_a_file_still_being_copied_waits(service, monkeypatch):
    table = sample_table()

    def read_while_copying(*arguments, read=rounds.read_entries):
        entries = read(*arguments)
        service.write({"samples.csv": table})
        return entries

    service.write({"fit.toml": fit_job(), "samples.csv": table[:300], "angles.toml": sweep_from(), "z.toml": small()})
    with monkeypatch.context() as patch:
        patch.setattr(rounds, "read_entries", read_while_copying)
        assert service.round(settle=0.1) == ["z.toml"]
    assert "fit.toml: waiting: its files are still changing" in service.said
    assert service.round() == ["fit.toml", "angles.toml"]


def test_a_bad_job_fails_alone_and_once(service):
    service.write({"a.toml": small().replace("ee_xx", "ee_xq"), "b.toml": "[sweep", "c.toml": small()})
    service.write({"huge.toml": sweep(frequencies=10**9)})
    assert service.round() == ["a.toml", "b.toml", "c.toml", "huge.toml"]
    assert [outcome.state for outcome in service.outcomes.values()] == ["failed", "failed", "done", "failed"]
    assert "ee_xq" in service.said[0] and "ee_xq" in (service.results / ".metasweep" / "jobs.json").read_text()
    assert service.round() == []
    service.write({"a.toml": small(), "c.toml": "[sweep"})
    assert service.round() == ["a.toml", "c.toml"]
    holds(service.results / "c.zarr", 2 - 0.1j)


def test_a_job_refused_for_room_runs_once_there_is_some(service, monkeypatch):
    service.write({"a.toml": small()})
    with monkeypatch.context() as patch:
        patch.setattr(LocalFolder, "free_bytes", lambda _: 1000)
        assert service.round() == ["a.toml"] and service.round() == []
    assert service.round() == ["a.toml"] and service.outcomes["a.toml"].state == "done"


def test_the_earlier_result_stays_until_the_new_one_is_whole(service):
    store = service.results / "a.zarr"
    service.write({"a.toml": small()})
    service.round()
    earlier = contents(store)

    def fail(_stage, done, _total):
        if done:
            raise RunError("the scheduler died")

    service.write({"a.toml": sweep("3-1j")})
    assert service.round(fail) == ["a.toml"]
    assert contents(store) == earlier and info(store).complete and not info(store.with_suffix(".next.zarr")).complete
    service.write({"b.toml": small()})
    assert service.round() == ["b.toml", "a.toml"]  # a job that was cut short goes last
    holds(store, 3 - 1j)
    service.write({"a.toml": small("4")})
    service.round()
    assert stores(service.results) == ["a.earlier-1.zarr", "a.earlier-2.zarr", "a.zarr", "b.zarr"]
    assert contents(service.results / "a.earlier-1.zarr") == earlier


@pytest.mark.parametrize("moves", [0, 1])
def test_a_swap_that_was_cut_short_is_finished(service, monkeypatch, moves):
    service.write({"a.toml": small()})
    service.round()
    service.write({"a.toml": small("3-1j")})
    allowed, move = [None] * moves, LocalFolder.move_to

    def dying(folder, location):
        if not allowed:
            raise KeyboardInterrupt
        allowed.pop()
        move(folder, location)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalFolder, "move_to", dying)
        service.round()
    service.round(progress=lambda *_: pytest.fail("it was computed again"))
    assert stores(service.results) == ["a.earlier-1.zarr", "a.zarr"]
    holds(service.results / "a.zarr", 3 - 1j)
    holds(service.results / "a.earlier-1.zarr", 2 - 0.1j)


def test_rounds_do_not_overlap(service):
    refused = []

    def second_round(*_):
        with pytest.raises(BusyError) as busy:
            service.round()
        refused.append(busy)

    service.write({"a.toml": small()})
    assert service.round(second_round) == ["a.toml"] and refused


@pytest.mark.parametrize(
    "store",
    [
        "../out.zarr",
        "{outside}/out.zarr",
        "s3://bucket/out.zarr",
        ".",
        "results",
        ".metasweep",
        "b.next.zarr",
        "b.zarr/T",
        "index.html",
        "b.zarr.report.html",
    ],
)
def test_a_job_writes_only_below_the_results_root(service, tmp_path, monkeypatch, store):
    point_s3_at(free_port(), monkeypatch)
    service.write({"a.toml": small(store=store.format(outside=tmp_path))})
    assert service.round() == ["a.toml"] and service.outcomes["a.toml"].state == "failed"
    assert "output.store" in service.said[0]
    assert not list(tmp_path.rglob("zarr.json"))


@posix_only
@pytest.mark.parametrize("link", ["link", "results/link", "results/link/a.next.zarr"])
def test_a_link_does_not_lead_out_of_the_results_root(service, tmp_path, link):
    (outside := tmp_path / "outside").mkdir()
    (service.jobs / link).parent.mkdir(parents=True, exist_ok=True)
    os.symlink(outside, service.jobs / link)  # noqa: PTH211
    service.write({"a.toml": small(store="link/a.zarr")})
    service.round()
    assert service.outcomes["a.toml"].state == "failed" and not list(outside.iterdir())


def test_a_store_stays_with_the_job_that_made_it(service):
    service.write({"z.toml": small(store="shared.zarr")})
    service.round()
    service.write({"a.toml": small("3-1j", "shared.zarr")})
    assert service.round() == ["a.toml"] and "z.toml writes the same store" in service.said[-1]
    assert service.round() == []
    holds(service.results / "shared.zarr", 2 - 0.1j)
    (service.jobs / "z.toml").unlink()
    assert service.round() == ["a.toml"]
    holds(service.results / "shared.zarr", 3 - 1j)


@pytest.mark.parametrize(("written", "seconds"), [("10m", 600), ("90 s", 90), ("1h30m", 5400), ("2 days", 172800)])
def test_durations(written, seconds):
    assert duration(written, "--every", 1) == seconds


@pytest.mark.parametrize(
    "options",
    [
        ["--every", "10"],
        ["--every", "0s"],
        ["--every", "500ms"],
        ["--every", "1m", "--cron", "* * * * *"],
        ["--cron", "daily"],
        ["--cron", "0 6 * * *", "--timezone", "Mars/Olympus"],
        ["--port", "70000"],
        ["--workers", "0"],
        ["--max-time", "2"],
        ["--max-size", "50"],
        ["--max-size", "0GB"],
        ["--keep", "-1"],
        ["--at-once", "0"],
    ],
)
def test_bad_options_are_refused_before_anything_starts(service, cli, options):
    result = cli("serve", service.jobs, *options)
    assert result.status == 2 and result.err.count("\n") == 1 and options[-2] in result.err
    assert not list(service.jobs.iterdir())


def test_an_open_server_is_announced_and_a_login_is_kept_between_starts(service, cli, monkeypatch):
    from metasweep.flows.service import serving

    logins = []

    def no_server(_home, _port, login):
        logins.append(login)
        raise KeyboardInterrupt

    monkeypatch.setattr(serving, "own_server", no_server)
    said = [cli("serve", service.jobs, *options).err for options in ([], ["--login"], ["--login"])]
    assert ["the Prefect server is open" in text for text in said] == [True, False, False]
    assert logins[0] is None and logins[1] == logins[2] and logins[1].startswith("metasweep:")

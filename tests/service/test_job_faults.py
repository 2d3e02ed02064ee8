"""Only a fault of the job itself fails a served job for good. Whatever else went wrong, it runs once that is over."""

import errno
import shutil
from pathlib import Path

import httpx
import pytest
from processes import fit_job, posix_only, sample_table, sweep_from
from service_rounds import Service, holds, small

from metasweep.pipeline import run, verify
from metasweep.pipeline.jobs.file import JobFile
from metasweep.pipeline.stores.attributes import update_attributes
from metasweep.pipeline.stores.folder import open_folder


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


@pytest.fixture(scope="module")
def made_fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "fit.toml").write_text(fit_job())
    (folder / "samples.csv").write_text(sample_table())
    run(folder / "fit.toml")
    return folder


@pytest.fixture
def fit(service, made_fit, tmp_path):
    """A fit that the service doesn't make, and a served sweep of it."""
    store = shutil.copytree(made_fit, tmp_path / "elsewhere") / "fit.zarr"
    service.write({"angles.toml": sweep_from().replace("fit.zarr", store.as_posix())})
    return store


@pytest.mark.parametrize("store", ["fit.zarr", "named.zarr"])
def test_a_sweep_waits_while_the_job_file_of_its_fit_does_not_parse(service, store):
    fit, angles = fit_job() + f'[output]\nstore = "{store}"\n', sweep_from().replace("fit.zarr", store)
    service.write({"fit.toml": fit, "samples.csv": sample_table()})
    service.round()
    service.write({"fit.toml": "[extract", "samples.csv": sample_table(3 - 1j), "angles.toml": angles})
    assert service.round() == ["fit.toml"] and service.round() == []
    assert "angles.toml: waiting: its fit, fit.toml, is not done" in service.said
    service.write({"fit.toml": fit})
    assert service.round() == ["fit.toml", "angles.toml"]
    holds(service.results / "angles.zarr", 3 - 1j)


def test_a_sweep_waits_for_a_fit_that_has_never_parsed(service):
    service.write({"fit.toml": "[extract", "angles.toml": sweep_from()})
    assert service.round() == ["fit.toml"] and service.states == {"angles.toml": "waiting", "fit.toml": "failed"}


def test_a_job_that_does_not_parse_keeps_its_store_from_others(service):
    service.write({"z.toml": small(store="shared.zarr")})
    service.round()
    service.write({"a.toml": small("3-1j", "shared.zarr"), "z.toml": "[sweep"})
    service.round()
    assert service.states == {"a.toml": "failed", "z.toml": "failed"}
    holds(service.results / "shared.zarr", 2 - 0.1j)


@posix_only
def test_jobs_in_a_linked_folder_are_run_once_and_their_stores_mirror_the_link(service, tmp_path):
    (theirs := tmp_path / "theirs").mkdir()
    links = {"anna": theirs, "anna-again": theirs, "anna/loop": theirs, "up": tmp_path, "alias": service.jobs / "own"}
    for name, target in links.items():
        (service.jobs / name).symlink_to(target)
    service.write({"anna/deep/fit.toml": fit_job(), "anna/deep/samples.csv": sample_table()})
    service.write({"own/angles.toml": sweep_from().replace("fit.zarr", "../anna/deep/fit.zarr")})
    service.write({"anna/out.toml": small(store="../out.zarr")})
    service.round()
    assert service.states == {"anna/deep/fit.toml": "done", "anna/out.toml": "failed", "own/angles.toml": "done"}
    holds(service.results / "own" / "angles.zarr", 2 - 0.1j)
    made = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.zarr")}
    assert made == {"jobs/results/anna/deep/fit.zarr", "jobs/results/own/angles.zarr"}
    assert service.round() == []


@pytest.mark.parametrize("error", [httpx.ReadError("dropped"), ConnectionResetError(), MemoryError(), EOFError()])
def test_an_error_that_is_not_about_the_job_is_tried_again(service, error):
    def fail(*_):
        raise error

    service.write({"a.toml": small()})
    assert service.round(fail) == ["a.toml"] and service.states == {"a.toml": "interrupted"}
    assert service.round() == ["a.toml"] and service.states == {"a.toml": "done"}


def test_data_that_a_file_server_failed_to_give_are_read_again(service, monkeypatch):
    def stale(path, read=Path.read_bytes):
        if path.suffix == ".csv":
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path)

    service.write({"fit.toml": fit_job(), "samples.csv": sample_table()})
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", stale)
        assert service.round() == ["fit.toml"] and "Stale file handle" in service.said[-1]
    assert service.round() == ["fit.toml"] and service.states == {"fit.toml": "done"}


@pytest.mark.parametrize("damaged", ["chi/c/0/0", "chi/zarr.json", "frequency/c/0"])
def test_a_sweep_runs_once_its_damaged_fit_is_repaired(service, fit, damaged):
    content = bytearray((fit / damaged).read_bytes())
    content[len(content) // 2] ^= 1
    (fit / damaged).write_bytes(content)
    assert service.round() == ["angles.toml"] and "verify --repair" in service.said[-1]
    verify(fit, repair=True)
    assert service.round() == ["angles.toml"]
    holds(service.results / "angles.zarr", 2 - 0.1j)


def test_a_sweep_that_met_its_fit_during_a_repair_is_tried_again(service, fit, monkeypatch):
    def during_repair(file, load=JobFile.load):
        update_attributes(open_folder(fit), complete=False)
        return load(file)

    with monkeypatch.context() as patch:
        patch.setattr(JobFile, "load", during_repair)
        assert service.round() == ["angles.toml"] and "is unfinished" in service.said[-1]
    verify(fit, repair=True)
    assert service.round() == ["angles.toml"] and service.states == {"angles.toml": "done"}


@pytest.mark.parametrize("obstacle", ["a.zarr/thesis.txt", "a.next.zarr/thesis.txt", "a.zarr"])
def test_a_job_runs_once_what_was_in_the_way_of_its_store_is_moved(service, tmp_path, obstacle):
    service.write({"a.toml": small(), f"results/{obstacle}": "mine"})
    assert service.round() == ["a.toml"] and service.round() == [] and service.states == {"a.toml": "failed"}
    (service.results / Path(obstacle).parts[0]).rename(tmp_path / "moved")
    assert service.round() == ["a.toml"] and service.states == {"a.toml": "done"}

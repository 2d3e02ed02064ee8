"""Libraries whose files are added or replaced, compared byte for byte with a fit from scratch."""

import itertools
import shutil

import pytest
from libraries import library_job, write_cell
from processes import contents
from service_rounds import Service
from support import refused

from metasweep.pipeline import check, run, verify
from metasweep.pipeline.execution import growth
from metasweep.pipeline.execution import run as runner
from metasweep.pipeline.execution.in_process import run_in_process
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.kinds.extraction import growth as extraction_growth
from metasweep.pipeline.kinds.extraction import tasks
from metasweep.pipeline.stores.attributes import read_attributes
from metasweep.pipeline.stores.folder import LocalFolder
from metasweep.pipeline.stores.memory import MemoryFolder


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.fixture
def fitted(monkeypatch):
    """A list that gains an item for each block or window that is fitted. These small jobs run on threads."""
    calls = []
    for kind in (tasks.FitTask, tasks.WindowTask):
        monkeypatch.setattr(kind, "__call__", lambda *given, call=kind.__call__: calls.append(1) or call(*given))
    monkeypatch.setattr("metasweep.pipeline.execution.cluster._WORTH_PROCESSES", float("inf"))
    return calls


@pytest.fixture(scope="module")
def two_cells(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    for width in (1, 3):
        write_cell(folder, width)
    (folder / "job.toml").write_text(library_job())
    run(folder / "job.toml")
    return folder


@pytest.fixture
def path(two_cells, tmp_path):
    """The job of a finished library."""
    return shutil.copytree(two_cells, tmp_path, dirs_exist_ok=True) / "job.toml"


def equals_a_fit_from_scratch(path, store=None):
    store, scratch = store or path.with_suffix(".zarr"), MemoryFolder()
    run_in_process(read_job(path).load(), scratch)
    assert contents(store) == {k: v for k, v in scratch.files.items() if not k.startswith(("_run", "zarr.json"))}
    ours, theirs = read_attributes(LocalFolder(str(store))), read_attributes(scratch)
    assert ours | {"job_path": ""} == theirs | {"job_path": ""}
    assert verify(store).complete and not (store / "_run" / "earlier").exists()


@pytest.mark.parametrize("model", ["dipolar", slow("auto")])
def test_only_new_and_changed_cells_are_fitted(job, tmp_path, fitted, model):
    write_cell(tmp_path, 3)
    run(path := job(library_job(model)))
    of_one_cell = len(fitted)
    assert of_one_cell >= 1 + (model == "auto")
    # The first makes a library of a single cell, the second moves the others along the axis, the third replaces one.
    for width, seed in ((2, 0), (1, 0), (2, 1)):
        fitted.clear()
        write_cell(tmp_path, width, seed)
        assert "new or changed" in check(path).facts["run"]
        assert "reused" in run(path).facts and len(fitted) == of_one_cell
    equals_a_fit_from_scratch(path)
    assert "nothing to do" in run(path).facts["state"]


def test_an_automatic_fit_keeps_its_windows(job, tmp_path, fitted):
    write_cell(tmp_path, 2, frequencies=1)
    run(path := job(library_job("auto")))
    of_one_cell = len(fitted)
    write_cell(tmp_path, 1, frequencies=1)
    run(path)
    assert len(fitted) == 2 * of_one_cell > 2
    equals_a_fit_from_scratch(path)


@pytest.mark.parametrize(
    ("cell", "fits"),
    [({"thetas": (0, 10, 20, 40)}, 1), slow({"frequencies": 2}, 1), slow({"frequencies": 4}, 3)],
    ids=["more angles", "a part of the band", "a short band that gets longer"],
)
def test_a_cell_with_other_samples_than_the_rest(path, fitted, cell, fits):
    write_cell(path.parent, 2, **cell)
    run(path)
    assert len(fitted) == fits
    equals_a_fit_from_scratch(path)


@pytest.mark.slow
def test_a_long_band_that_gets_longer_keeps_its_fits(job, tmp_path, fitted):
    write_cell(tmp_path, 1, frequencies=16)
    run(path := job(library_job()))
    write_cell(tmp_path, 2, frequencies=40)
    run(path)
    assert len(fitted) == 2
    equals_a_fit_from_scratch(path)


@pytest.mark.slow
def test_a_further_data_table_is_growth_too(path, fitted):
    write_cell(path.parent, 2).rename(path.with_name("late.csv"))
    path.write_text(library_job() + '[[data]]\npath = "late.csv"\nparameters = { w = "2 mm" }\n')
    run(path)
    assert len(fitted) == 1
    equals_a_fit_from_scratch(path)


@pytest.mark.slow
def test_cells_with_equal_samples_each_keep_a_fit(path, fitted):
    for width in (2, 0.5):
        shutil.copy(path.with_name("cell_w1mm.csv"), path.with_name(f"cell_w{width}mm.csv"))
        run(path)
    assert len(fitted) == 2
    equals_a_fit_from_scratch(path)


def test_damaged_results_are_not_kept(path, fitted):
    for key in ("chi/c/0/0/0", "_run/work/1"):
        (file := path.with_suffix(".zarr") / key).write_bytes(file.read_bytes()[::-1])
    write_cell(path.parent, 2)
    run(path)
    assert len(fitted) == 2
    equals_a_fit_from_scratch(path)


@pytest.mark.slow
def test_overwrite_and_another_release_fit_every_cell(path, fitted, monkeypatch):
    write_cell(path.parent, 2)
    assert "reused" not in run(path, overwrite=True).facts and len(fitted) == 3
    monkeypatch.setattr(extraction_growth, "build", lambda: "another")
    write_cell(path.parent, 4)
    assert "reused" not in run(path).facts and len(fitted) == 7


@pytest.mark.parametrize("change", ["a cell is gone", "model", "data key", "folder"])
def test_what_is_not_growth_needs_overwrite(path, cli, change):
    before = contents(store := path.with_suffix(".zarr"))
    write_cell(path.parent, 2)
    if change == "a cell is gone":
        path.with_name("cell_w1mm.csv").unlink()
    elif change == "folder":
        path = shutil.copytree(path.parent, path.parent / "other", ignore=shutil.ignore_patterns("other")) / path.name
        path.write_text(library_job(store=store))
    else:
        path.write_text(library_job("rational") if change == "model" else library_job() + "select = { theta = 20 }\n")
    refused(cli("run", path), "--overwrite")
    assert contents(store) == before


@pytest.mark.parametrize(
    ("owner", "step", "count"),
    [(LocalFolder, "move", 5), slow(runner, "write_layout", 0), slow(growth, "_take", 1)],
    ids=["setting aside", "laying out", "reusing"],
)
def test_an_interrupted_growth_keeps_the_earlier_fits(path, fitted, monkeypatch, owner, step, count):
    calls, real = itertools.count(), getattr(owner, step)

    def interrupted(*arguments):
        if next(calls) >= count:
            raise KeyboardInterrupt
        return real(*arguments)

    write_cell(path.parent, 2)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, step, interrupted)
        run(path)
    write_cell(path.parent, 0.5)  # and one more arrives meanwhile
    run(path)
    assert len(fitted) == 2
    equals_a_fit_from_scratch(path)


def test_a_served_library_grows_beside_its_earlier_result(tmp_path, fitted):
    service = Service(tmp_path)
    service.write({"job.toml": library_job()})
    for width in (1, 3):
        write_cell(service.jobs, width)
    service.round()
    before = contents(service.results / "job.zarr")
    write_cell(service.jobs, 2)
    assert service.round() == ["job.toml"] and len(fitted) == 3
    assert contents(service.results / "job.earlier-1.zarr") == before
    shutil.rmtree(service.results / "job.earlier-1.zarr")
    equals_a_fit_from_scratch(service.jobs / "job.toml", service.results / "job.zarr")

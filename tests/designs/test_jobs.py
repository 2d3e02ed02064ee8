"""Design jobs as files: their stores, their pictures, and bad input."""

import shutil
from contextlib import closing

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat
from service_rounds import Service
from support import close, refused, stored

from metasweep.pipeline import example, info, open_store, plot, query, run, sweep, verify
from metasweep.pipeline.execution.run import Run
from metasweep.pipeline.jobs.file import read_job

GOAL = """
[[goals]]
quantity = "reflectance_TE_db"
below = -15
"""
STACK = """
[sweep]
frequency = { start = "8 GHz", stop = "12 GHz", num = 5 }
theta = [0, 15, 30]
[media]
back = "pec"
[[layers]]
name = "film"
resistance = { min = "50 ohm", max = "2000 ohm" }
[[layers]]
name = "gap"
thickness = { min = "1 mm", max = "6 mm" }
[[layers]]
thickness = { same_as = "gap_thickness" }
eps = 1.1
"""


@pytest.fixture(scope="module")
def screen(tmp_path_factory):
    path = tmp_path_factory.mktemp("design") / "screen.toml"
    path.write_text(STACK + GOAL)
    stored(path)
    return path.with_suffix(".zarr")


def same(first, second):
    xr.testing.assert_equal(*(xr.open_zarr(each).load() for each in (first, second)))


def test_the_result_is_the_same_in_memory_and_on_worker_processes(screen, job):
    xr.testing.assert_equal(sweep(screen.with_suffix(".toml")), xr.open_zarr(screen).load())
    same(run(job(STACK + GOAL), workers=2).store, screen)


def test_an_interrupted_design_resumes(screen, job):
    def stop(_stage, done, _total):
        if done:
            raise KeyboardInterrupt

    path = job(STACK + GOAL)
    with pytest.raises(KeyboardInterrupt):
        run(path, progress=stop)
    assert not info(path.with_suffix(".zarr")).complete
    with closing(Run(read_job(path).load())) as stages:
        same(stages.all().store, screen)
    assert stages.computed < sum(xr.open_zarr(screen).attrs["tasks"].values())


@pytest.mark.parametrize("lost", ["margin/c/0", "_run/work/1"])
def test_a_damaged_design_is_repaired(screen, tmp_path, lost):
    copy = shutil.copytree(screen, tmp_path / "screen.zarr")
    (copy / lost).unlink()
    assert not verify(copy).complete
    assert verify(copy, repair=True).complete
    same(copy, screen)


def test_a_design_is_served(screen, tmp_path):
    service = Service(tmp_path)
    service.write({"screen.toml": STACK + GOAL})
    assert (service.round(), service.round()) == (["screen.toml"], [])
    same(service.results / "screen.zarr", screen)


def test_the_best_design_runs_as_a_plain_sweep(screen):
    _, swept = stored(screen / "best.toml")
    design = open_store(screen).sel(candidate=0)
    close(swept["R"].values, design["R"].values)
    close(-15 - query(swept, "reflectance_TE_db").max(), design.margin.values)


def test_the_commands_read_a_design(screen, cli, tmp_path):
    assert "misses its goal" in cli("info", screen).out
    assert len(cli("query", screen, "gap_thickness").out.splitlines()) > 5
    assert cli("query", screen, "reflectance_db", "--lowest", 1, "--worst-over", "frequency,theta").status == 0
    for ending in ("csv", "nc", "mat"):
        assert cli("export", screen, "-o", tmp_path / f"design.{ending}").status == 0
    close(xr.open_dataset(tmp_path / "design.nc").margin, open_store(screen).margin)
    close(loadmat(tmp_path / "design.mat")["gap_thickness"].ravel(), open_store(screen).gap_thickness)
    assert cli("report", screen, "-o", tmp_path / "report.html").status == 0
    assert '<img id="goals"' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_plot_shows_the_best_response_against_the_goal(screen):
    (axes,) = plot(screen).axes
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    close(lines["goal"], -15)
    close(lines[r"$\theta$ = 30°"], query(screen, "reflectance_TE_db", at={"candidate": 0, "theta": 30}).values.ravel())


def test_more_searches_run_only_if_the_first_disagree(screen):
    assert info(screen).facts["searches"].startswith("4 of 4")
    fringes = {"name": "wall", "eps": "9-0.001j", "thickness": {"min": "10 mm", "max": "9 m"}}
    job = {
        "sweep": {"frequency": [1e10, 1.0317e10, 1.3e10, 1.71e10]},
        "layers": [fringes],
        "goals": [{"quantity": "transmittance", "above": 0.9}],
    }
    assert " of 24 " in sweep(job).attrs["summary"]["searches"]
    assert " of 2 " in sweep(job | {"design": {"searches": 2}}).attrs["summary"]["searches"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name, margin", [("absorber", 1.2199), ("radome", 0.1063), ("polarizer", 1.0123)])
def test_the_examples_reach_the_margins_of_scipy_over_plain_numpy(tmp_path, name, margin):
    """benchmarks/design.py computes these margins."""
    example(f"design-{name}", tmp_path)
    assert np.isclose(sweep(tmp_path / f"design-{name}.toml").margin[0], margin, atol=1e-3)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('"1 mm"', '"7 mm"', ["layers[2].thickness", "above max"]),
        ('"1 mm"', '"-1 mm"', ["layers[2].thickness", "zero or more"]),
        (', max = "6 mm"', "", ["layers[2].thickness.max", "missing"]),
        ('"gap_thickness"', '"gap_thicknes"', ["layers[3].thickness.same_as", "gap_thickness"]),
        ('{ min = "1 mm", max = "6 mm" }', '{ same_as = "layer3_thickness" }', ["thickness", "circle"]),
        ("reflectance_TE_db", "reflectence_TE_db", ["goals[1].quantity", "reflectance_TE_db"]),
        ("reflectance_TE_db", "R_TE_TE", ["goals[1].quantity", "_abs"]),
        ("below = -15", "", ["goals[1]", "no limit"]),
        ("below = -15", "equal = -15", ["goals[1]", "within"]),
        ("below = -15", 'below = -15\nat = { theta = "40:50" }', ["goals[1].at.theta", "no points"]),
        ("below = -15", "below = -15\nscale = 0", ["goals[1].scale", "positive"]),
        (GOAL, "", ["layers[1].resistance", "[[goals]]"]),
    ],
)
def test_bad_input_names_its_place(cli, job, old, new, words):
    path = job((STACK + GOAL).replace(old, new))
    refused(cli("run", path), "job.toml", *words)
    assert not path.with_suffix(".zarr").exists()


def test_goals_need_something_free(cli, job):
    refused(
        cli("run", job('[sweep]\nfrequency = "1 GHz"\n[sheet]\nresistance = 377\n' + GOAL)), "goals", "nothing is free"
    )

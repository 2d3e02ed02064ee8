"""Sweep jobs, run on real dask into real zarr, against `scatter`."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin
from support import FREQUENCY, K0, L_SHAPE, METASWEEP, SPLIT_RING, ZIGZAG, close, stored
from synthetic import lorentz

from metasweep.pipeline import check, example, info, run
from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import tensor
from metasweep.solver.waves.media import wavenumber

AT = '[sweep]\nfrequency = "10 GHz"\n'


@pytest.mark.parametrize(
    "name, table, eps", [("l-shape", L_SHAPE, 2.1316), ("split-ring", SPLIT_RING, 1), ("zigzag", ZIGZAG, 1)]
)
def test_the_papers_examples(tmp_path, name, table, eps):
    summary, sweep = stored(example(name, tmp_path)[0])
    angles = np.linspace(-90, 90, 181)
    expected = scatter(tensor(table) / K0, FREQUENCY, angles, angles[:, None], back=Medium(eps), backend="numpy")
    close(sweep["T"].squeeze(), expected.T, 1e-9)
    close(sweep.R.squeeze(), expected.R, 1e-9)
    assert "shows gain" in summary.warnings[0]
    assert info(summary.store).warnings == summary.warnings


def test_every_kind_of_axis_at_once(job):
    summary, sweep = stored(
        job("""
        [sweep]
        wavelength = { start = "20 mm", stop = "40 mm", num = 7 }
        theta = { start = -80, stop = 80, num = 23 }
        phi = [0, "0.5 rad", 200]
        direction = ["backward", "forward"]
        [media]
        front = { mu = [1, 1.5] }
        back = { eps = ["2-0.1j", 4, "-3-1j"] }
        [sheet]
        rotation = [0, 30]
        [sheet.chi]
        ee_xx = "4-0.1j mm"
        ee_zz = { start = "-3-0.01j mm", stop = "2-1j mm", num = 11 }
        em_xy = ["1j mm", "-2j mm"]
        """)
    )
    assert sweep["T"].dims == (
        "direction",
        "front_mu",
        "back_eps",
        "ee_zz",
        "em_xy",
        "rotation",
        "frequency",
        "phi",
        "theta",
        "pol_out",
        "pol_in",
    )
    close(sweep.frequency * np.linspace(0.02, 0.04, 7) / 299_792_458, 1)
    close(sweep.ee_zz, np.linspace(-3e-3 - 1e-5j, 2e-3 - 1e-3j, 11))
    mu, eps, zz, xy, turn, f, phi, theta = np.ix_(*(sweep[dim].values for dim in sweep["T"].dims[1:-2]))
    chi = (
        tensor({"ee_xx": 4e-3 - 1e-4j})
        + zz[..., None, None] * tensor({"ee_zz": 1})
        + xy[..., None, None] * tensor({"em_xy": 1})
    )
    for direction in ("forward", "backward"):
        expected = scatter(chi, f, theta, phi - turn, Medium(mu=mu), Medium(eps), direction)
        close(sweep["T"].sel(direction=direction), expected.T, 1e-10)
        close(sweep.R.sel(direction=direction), expected.R, 1e-10)
    assert summary.warnings == []


@pytest.mark.parametrize("axis", ["frequency", "theta", "phi", "ee_xx"])
def test_any_axis_may_be_the_long_one(job, axis):
    ends = {"frequency": (8e9, 9e9), "theta": (0, 80), "phi": (0, 360), "ee_xx": (1e-3, 2e-3)}
    written = {name: pair[1] for name, pair in ends.items()} | {
        axis: "{{ start = {}, stop = {}, num = 50001 }}".format(*ends[axis])
    }
    _, sweep = stored(
        job(
            "[sweep]\nfrequency = {frequency}\ntheta = {theta}\nphi = {phi}\n[sheet.chi]\nee_xx = {ee_xx}".format(
                **written
            )
        )
    )
    f, theta, phi, xx = (
        np.linspace(*pair, 50001) if name == axis else np.array(pair[1]) for name, pair in ends.items()
    )
    close(sweep.R.squeeze(), scatter(xx[..., None, None] * tensor({"ee_xx": 1}), f, theta, phi).R)
    assert sweep.attrs["tasks"]["sweep"] == 4


def test_plain_xarray_opens_a_store_with_no_warning(job):
    store = run(job(AT + "kt = [0.5, 2]\n[sheet.chi]\nee_yy = '1 mm'\n[output]\ndtype = 'complex64'")).store
    with warnings.catch_warnings(action="error"):
        sweep = xr.open_zarr(store).load()
        xr.open_zarr(store, consolidated=False)
    assert sweep["T"].dtype == np.complex64
    close(sweep["T"].squeeze(), scatter(tensor({"ee_yy": 1e-3}), FREQUENCY, kt=[0.5, 2]).T, 1e-7)
    assert sweep.pol_in.values.tolist() == ["TM", "TE"]
    assert {"format_version", "job", "metasweep_version", "conventions"} <= sweep.attrs.keys()


def test_poles_are_counted_and_do_not_fail_the_run(job):
    summary, sweep = stored(job(AT + 'phi = [0, 30]\n[sheet]\nnormalized_at = "10 GHz"\nchi.ee_xx = [1, "2j"]'))
    assert sweep["T"].isnull().all(["pol_out", "pol_in"]).squeeze().values.tolist() == [[False, False], [True, True]]
    assert "2 of 4 points lie on a pole" in summary.warnings[0]


def test_total_reflection_and_evanescent_light_are_not_gain(job):
    text = AT + "kt = { start = 0, stop = 3, num = 301 }\n[media]\nfront = { eps = 2.25 }\n[sheet.chi]\nee_yy = '3 mm'"
    assert run(job(text)).warnings == []


def test_positive_imaginary_eps_warns_of_the_convention(job):
    assert "exp(+jωt)" in check(job(AT + '[media]\nback = { eps = "2+0.1j" }')).warnings[0]


def test_reciprocity_fills_in_partners_unless_told_not_to(job):
    for text, reciprocal in (
        ("chi = { ee_xy = 1e-3, em_xy = [2e-3], me_yx = [-2e-3] }", True),
        ("reciprocal = false\nchi = { ee_xy = 1e-3, em_xy = 2e-3 }", False),
    ):
        _, sweep = stored(job(f"{AT}theta = 20\n[sheet]\n{text}", f"job-{reciprocal}"))
        close(sweep.R.squeeze(), scatter(tensor({"ee_xy": 1e-3, "em_xy": 2e-3}, reciprocal), FREQUENCY, 20).R)


def test_laws_tables_and_materials(job, tmp_path):
    (tmp_path / "glass.csv").write_text("wl,n\n20000,1.4\n50000,1.6\n\nwl,k\n20000,0.02\n50000,0.02\n")
    _, sweep = stored(
        job("""
        [sweep]
        frequency = ["8 GHz", "11 GHz"]
        theta = 30
        [media]
        front.eps = 2
        front.loss_tangent = [0, 0.01]
        front.mu = { constant = 1, debye = { strength = 0.5, relaxation = "20 GHz" } }
        back = { table = "glass.csv" }
        [sheet.chi]
        ee_xx.constant = "1 mm"
        ee_xx.lorentz = [
            { strength = "4 mm", resonance = ["9 GHz", "10 GHz"], width = "0.4 GHz" },
            { strength = "1 mm", resonance = "15 GHz", width = 0 },
        ]
        ee_yy = { drude = { strength = "2 mm", plasma = "10 GHz", width = "1 GHz" } }
        mm_zz = { table = [["7 GHz", "1 mm"], ["12 GHz", "2-1j mm"]] }
        """)
    )
    at = sweep.sel(front_loss_tangent=0.01, ee_xx_lorentz1_resonance=10e9).squeeze()
    for i, f in enumerate([8e9, 11e9]):
        chi = {
            "ee_xx": 1e-3 + lorentz(f, 4e-3, 10e9, 4e8) + lorentz(f, 1e-3, 15e9, 0),
            "ee_yy": 2e-3 * 1e20 / (-(f**2) + 1j * f * 1e9),
            "mm_zz": 1e-3 + (1e-3 - 1e-3j) * (f - 7e9) / 5e9,
        }
        n = np.interp(f, 299_792_458 / np.array([0.05, 0.02]), [1.6, 1.4])
        front = Medium(2 - 0.02j, 1 + 0.5 / (1 + 1j * f / 20e9))
        close(at.R[i], scatter(tensor(chi), f, 30, 0, front, Medium((n - 0.02j) ** 2)).R)


def test_normalized_values_are_a_constant_chi(job):
    _, sweep = stored(job('[sweep]\nfrequency = [1e9, 2e10]\n[sheet]\nnormalized_at = "10 GHz"\nchi.ee_xx = 1'))
    close(sweep["T"].squeeze()[:, 0, 0], 2 / (2 + 1j * wavenumber([1e9, 2e10]) / K0))


def test_few_tasks_are_in_flight_and_none_returns_results(job):
    class Watch(SchedulerPlugin):
        most_tasks = most_bytes = 0

        def transition(self, key, start, finish, *_, **details):
            Watch.most_tasks = max(
                Watch.most_tasks,
                sum(t.state in ("queued", "processing", "waiting") for t in cluster.scheduler.tasks.values()),
            )
            Watch.most_bytes = max(Watch.most_bytes, details.get("nbytes") or 0)

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster, Client(cluster):
        cluster.scheduler.add_plugin(Watch())
        path = job(AT + "theta = { start = 0, stop = 80, num = 16000 }\nphi = { start = 0, stop = 90, num = 30 }")
        store = run(path, scheduler=cluster.scheduler_address).store
    assert xr.open_zarr(store).attrs["tasks"]["sweep"] == 30
    assert 0 < Watch.most_tasks <= 5
    assert 0 < Watch.most_bytes < 10_000


def test_a_script_with_no_main_guard_can_start_workers(job, tmp_path):
    (tmp_path / "script.py").write_text(
        f"from metasweep.pipeline import run\nprint(run({str(job(AT))!r}, workers=1).complete)"
    )
    assert (
        subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120).stdout
        == "True\n"
    )


def test_help_imports_nothing_heavy():
    code = "import sys; from metasweep.flows.cli import execute; execute(['--help']); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1].split()
    assert not {"numpy", "numba", "dask", "zarr", "prefect", "pydantic"} & set(modules)


def test_results_go_to_stdout_and_progress_and_warnings_to_stderr(tmp_path):
    done = subprocess.run(
        [*METASWEEP, "run", example("zigzag", tmp_path)[0]], capture_output=True, encoding="utf-8", check=True
    )
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["store", "media", "points", "time"]
    assert "3 of 3 tasks" in done.stderr
    assert "warning: The sheet shows gain" in done.stderr
    assert "\x1b" not in done.stderr


def test_a_lossless_resonance_on_the_grid_is_a_mirror_and_no_pole(job):
    term = '{ lorentz = { strength = "4 mm", resonance = "10 GHz", width = 0 } }'
    summary, sweep = stored(job(f"{AT}phi = [0, 30]\n[sheet.chi]\nee_xx = {term}"))
    along_x = np.array([[1, 0], [np.cos(np.pi / 6), -np.sin(np.pi / 6)]])
    close(sweep.R.squeeze(), -along_x[:, :, None] * along_x[:, None, :], 1e-6)
    assert summary.warnings == []

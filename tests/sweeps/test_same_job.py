"""When a job is the one that made a store: reordered keys, and results that an earlier release got wrong.

metasweep 0.1.0 made data/outdated/metal.zarr from metal.toml. Never make it again.
"""

import shutil
import tomllib

import numpy as np
import pytest
import xarray as xr
from support import DATA, close

from metasweep.flows.service import replacing
from metasweep.pipeline import InputError, check, open_store, run, sweep, verify
from metasweep.pipeline.jobs.file import read_job

AXES = {"frequency": "10 GHz", "direction": ["forward", "backward"]}
CHI = {"ee_xx": ["1 mm", "2 mm"], "ee_yy": ["3 mm", "4 mm"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def reversed_keys(value):
    if isinstance(value, dict):
        return {key: reversed_keys(item) for key, item in reversed(value.items())}
    return [reversed_keys(item) for item in value] if isinstance(value, list) else value


def lose_a_chunk(store):
    next(path for path in (store / "T" / "c").rglob("*") if path.is_file()).unlink()


def test_reordered_keys_resume_a_store_with_its_own_axes(tmp_path):
    job = {"sweep": AXES, "sheet": {"chi": CHI}, "output": {"store": "a.zarr"}}
    other = reversed_keys(job)
    assert sweep(other)["T"].dims[1:3] == ("ee_yy", "ee_xx")
    run(job)
    assert check(other).complete
    assert replacing.aim(read_job(other).load()).file.store == str(tmp_path / "a.zarr")
    lose_a_chunk(tmp_path / "a.zarr")
    assert "1 of 2 tasks" in run(other).facts["mended"]
    xr.testing.assert_equal(open_store("a.zarr").load(), sweep(job))

    changed = other | {"sheet": {"chi": {"ee_yy": CHI["ee_xx"], "ee_xx": CHI["ee_yy"]}}}
    with pytest.raises(InputError, match="holds another job"):
        run(changed)


def test_reordered_keys_do_not_hide_a_changed_table(tmp_path):
    job = {"sweep": AXES, "media": {"back": {"table": "n.csv"}}, "output": {"store": "a.zarr"}}
    (tmp_path / "n.csv").write_text("frequency_ghz,n\n1,1.5\n20,1.5\n")
    run(job)
    (tmp_path / "n.csv").write_text("frequency_ghz,n\n1,1.5\n20,1.6\n")
    assert "needs --overwrite" in check(reversed_keys(job)).facts["run"]


@pytest.mark.parametrize("name", ["sweep", "stack", "polynomial-sweep", "extraction", "library"])
def test_a_released_store_is_recognized_with_its_keys_reordered(tmp_path, name):
    shutil.copytree(DATA / "stores", tmp_path, dirs_exist_ok=True)
    job = reversed_keys(tomllib.loads(open_store(f"{name}.zarr").attrs["job"]))
    summary = run(job | {"output": job.get("output", {}) | {"store": f"{name}.zarr"}})
    assert "nothing to do" in summary.facts["state"]
    assert not any("are wrong" in warning for warning in summary.warnings)


def test_a_store_with_the_released_loss_tangent_is_kept_repaired_and_called_wrong(tmp_path):
    shutil.copytree(DATA / "outdated", tmp_path, dirs_exist_ok=True)
    before = open_store("metal.zarr")["T"].values
    lose_a_chunk(tmp_path / "metal.zarr")
    for summary in (verify("metal.zarr", repair=True), check("metal.toml"), run("metal.toml")):
        assert summary.complete and any("are wrong" in text and "--overwrite" in text for text in summary.warnings)
    close(open_store("metal.zarr")["T"].values, before)
    assert replacing.aim(read_job("metal.toml").load()).file.store.endswith("metal.next.zarr")

    assert run("metal.toml", overwrite=True).warnings == []
    lossy = sweep({"sweep": {"wavelength": "600 nm"}, "layers": [{"thickness": "20 nm", "eps": -10 - 1j}]})["T"].values
    close(open_store("metal.zarr")["T"].values[:1], lossy)
    assert np.abs(before - lossy).max() > 0.01

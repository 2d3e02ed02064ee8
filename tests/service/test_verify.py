import errno
import json
import shutil

import numpy as np
import pytest
import xarray as xr
from processes import contents, fit_job, records, sample_table, sweep, sweep_from
from service_rounds import Service

from metasweep.pipeline import RunError, info, open_store, run
from metasweep.pipeline.execution.repair import verify
from metasweep.pipeline.stores.folder import LocalFolder
from metasweep.pipeline.stores.reader import StoreReader
from metasweep.pipeline.stores.reading import StoreWarning

SHARD = "T/c/0/1/0/0/0/0"


def flip(path, at=None):
    content = bytearray(path.read_bytes())
    content[len(content) // 2 if at is None else at] ^= 4
    path.write_bytes(content)


DAMAGE = {
    "flipped bit": flip,
    "flipped bit at the end": lambda path: flip(path, -9),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-7]),
    "empty": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "missing": lambda path: path.unlink(),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "job.toml").write_text(sweep(frequencies=3))
    run(folder / "job.toml")
    return folder


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved") / "job.zarr"


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_found_never_read_as_data_and_repaired_alone(store, cli, damage):
    whole, before = contents(store), records(store)
    assert cli("verify", store).status == 0
    DAMAGE[damage](store / SHARD)

    found = cli("verify", store)
    assert found.status == 1 and SHARD in found.err and "damaged in 1 file" in found.out
    try:
        values = xr.open_zarr(store)["T"].isel(frequency=1).values
    except (ValueError, OSError):
        values = np.nan
    assert np.isnan(values).all()

    (store.parent / "job.toml").unlink()
    repaired = cli("verify", "--repair", store)
    assert repaired.status == 0 and "1 task recomputed" in repaired.out
    assert contents(store) == whole and len(before.items() - records(store).items()) == 1
    assert cli("verify", store).status == 0


def test_any_flipped_bit_of_any_chunk_is_found(store):
    rng = np.random.default_rng(5)
    for key, content in contents(store).items():
        if "/c/" in key:
            for at in [0, len(content) - 1, *rng.integers(len(content), size=2)]:
                flip(store / key, at)
                assert [key in warning for warning in verify(store).warnings] == [True]
                flip(store / key, at)
    assert verify(store).complete


@pytest.mark.parametrize("key", ["theta/c/0", "direction/c/0", "R/zarr.json"])
@pytest.mark.parametrize("damage", ["flipped bit", "missing"])
def test_coordinates_and_metadata_are_covered(store, cli, key, damage):
    whole = contents(store)
    DAMAGE[damage](store / key)
    found = cli("verify", store)
    assert found.status == 1 and key in found.err
    with pytest.raises(RunError, match="verify --repair"):
        open_store(store)
    assert "0 tasks recomputed" in cli("verify", "--repair", store).out
    assert contents(store) == whole and info(store).complete


@pytest.mark.parametrize("damage", ["truncated", "missing"])
def test_readers_and_a_plain_run_notice_lost_files(store, cli, damage):
    whole = contents(store)
    DAMAGE[damage](store / SHARD)
    assert "damaged" in cli("info", store).out
    with pytest.warns(StoreWarning, match="damaged"):
        open_store(store)
    assert "1 of 3 tasks were run again" in cli("run", store.with_suffix(".toml")).out
    assert contents(store) == whole


def test_a_stray_file_is_no_damage(store, cli):
    (store / "T/c/.DS_Store").write_text("Finder was here")
    assert cli("verify", store).status == 0
    assert "nothing to do" in cli("run", store.with_suffix(".toml")).out


def test_a_lost_record_is_damage(store, cli):
    next(iter(records(store))).write_bytes(b"")
    assert cli("verify", store).status == 1
    assert "1 task recomputed" in cli("verify", "--repair", store).out


def test_a_lost_root_is_damage_and_a_run_starts_afresh(store, cli):
    whole = contents(store)
    DAMAGE["truncated"](store / "zarr.json")
    assert cli("verify", store).status == 1
    assert cli("run", store.with_suffix(".toml")).status == 0 and contents(store) == whole


def test_a_fit_is_repaired_only_from_the_data_that_made_it(tmp_path, cli):
    (folder := tmp_path / "work").mkdir()
    (folder / "samples.csv").write_text(sample_table())
    (folder / "fit.toml").write_text(fit_job())
    whole = contents(run(folder / "fit.toml").store)
    store = (folder / "fit.zarr").rename(tmp_path / "fit.zarr")
    flip(next(path for path in (store / "chi" / "c").rglob("*") if path.is_file()))
    flip(next(path for path in (store / "_run" / "work").rglob("*") if path.is_file()))
    assert "damaged in 2 files" in cli("verify", store).out

    lost = cli("verify", "--repair", store)
    assert lost.status == 1 and "--job" in lost.err
    (folder / "samples.csv").write_text(sample_table(3 - 1j))
    changed = cli("verify", "--repair", store, "--job", folder / "fit.toml")
    assert changed.status == 1 and "have changed since" in changed.err
    (folder / "samples.csv").write_text(sample_table())
    assert "2 tasks recomputed" in cli("verify", "--repair", store, "--job", folder / "fit.toml").out
    assert contents(store) == whole


def test_a_store_holds_no_absolute_path(original):
    assert original.name not in (original / "job.zarr" / "zarr.json").read_text()


@pytest.mark.parametrize("command", [["info"], ["verify"], ["verify", "--repair"], ["run"], ["run", "--overwrite"]])
def test_a_newer_format_is_refused_by_name(store, cli, command):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"] |= {"format_version": 3, "metasweep_version": "9.0"}
    (store / "zarr.json").write_text(json.dumps(root))
    result = cli(*command, store.with_suffix(".toml") if "run" in command else store)
    assert result.status == 2 and "format_version is 3, from metasweep 9.0" in result.err


def test_a_served_sweep_runs_once_its_damaged_fit_is_repaired(tmp_path):
    service = Service(tmp_path)
    (tmp_path / "samples.csv").write_text(sample_table())
    (tmp_path / "fit.toml").write_text(fit_job())
    store = run(tmp_path / "fit.toml").store
    chunk = tmp_path / "fit.zarr" / "chi" / "c" / "0" / "0"
    chunk.write_bytes(chunk.read_bytes()[::-1])
    service.write({"angles.toml": sweep_from().replace("fit.zarr", "../fit.zarr")})
    service.round()
    assert service.outcomes["angles.toml"].state == "interrupted"
    verify(store, repair=True)
    assert service.round() == ["angles.toml"] and service.outcomes["angles.toml"].state == "done"


@pytest.mark.parametrize("key", ["zarr.json", "T/zarr.json", "theta/c/0", "T/c/0/0/0/0/0/0"])
def test_a_disk_that_fails_during_a_read_is_a_run_error(job, monkeypatch, key):
    store = run(job(sweep(frequencies=2))).store

    def failing(read):
        def call(folder, name, *part):
            if name == key:
                raise OSError(errno.ESTALE, "Stale file handle")
            return read(folder, name, *part)

        return call

    for method in ("read", "read_part"):
        monkeypatch.setattr(LocalFolder, method, failing(getattr(LocalFolder, method)))
    for read in (lambda: open_store(store).load(), lambda: [StoreReader(store).read(name) for name in ("T", "theta")]):
        with pytest.raises(RunError, match=r"can't be read \(Stale file handle\)"):
            read()

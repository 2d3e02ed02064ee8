import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from metasweep.pipeline import RunError, open_store
from metasweep.pipeline.core.axes import Axis
from metasweep.pipeline.stores.folder import LocalFolder
from metasweep.pipeline.stores.layout import Layout, StoredArray, write_layout
from metasweep.pipeline.stores.memory import MemoryFolder
from metasweep.pipeline.stores.reader import StoreReader

KEPT = Path(__file__).parents[1] / "data" / "stores"
NAMES = sorted(path.name for path in KEPT.glob("*.zarr"))


def in_memory(name):
    source, folder = LocalFolder(str(KEPT / name)), MemoryFolder(name)
    for key in source.sizes():
        folder.write(key, source.read(key))
    return folder


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("records", [True, False])
def test_a_whole_store_reads_as_plain_xarray_reads_it(name, records):
    folder, expected = in_memory(name), xr.open_zarr(KEPT / name, chunks=None)
    if not records:
        folder.remove("_run")
    reader = pickle.loads(pickle.dumps(StoreReader(folder)))
    assert reader.variables == sorted(expected.data_vars)
    for variable in expected.variables:
        assert reader.dims(variable) == expected[variable].dims
        np.testing.assert_array_equal(reader.read(variable), expected[variable].values.tolist())


@pytest.mark.parametrize("name", ["polynomial.zarr", "library.zarr", "stack.zarr"])
def test_no_lost_or_flipped_chunk_is_read(name):
    rng, folder = np.random.default_rng(1), in_memory(name)
    for key, content in list(folder.files.items()):
        if "/c/" not in key:
            continue
        flipped = bytearray(content)
        flipped[rng.integers(len(content))] ^= 1
        for damaged in (None, b"", content[:-3], bytes(flipped)):
            files = {k: v for k, v in (folder.files | {key: damaged}).items() if v is not None}
            with pytest.raises(RunError, match=f"is damaged: {key} .*verify --repair"):
                StoreReader(MemoryFolder(name, files)).read(key.partition("/")[0])


@pytest.mark.filterwarnings("ignore:.*is damaged")
@pytest.mark.parametrize("records", [True, False])
@pytest.mark.parametrize("options", [{}, {"chunks": None}])
def test_a_lazy_dataset_reads_no_lost_chunk(tmp_path, options, records):
    store = shutil.copytree(KEPT / "polynomial.zarr", tmp_path / "fit.zarr")
    if not records:
        shutil.rmtree(store / "_run")
    (store / "spatial_order/c/0").unlink()
    dataset = open_store(store, **options)
    assert dataset["converged"].values.all()
    with pytest.raises(RunError, match="spatial_order/c/0 is missing"):
        dataset["spatial_order"].load()


def test_a_failed_read_leaves_nothing_to_print_at_exit(tmp_path):
    """The first lost chunk ends the read while those of the other 499 are still waiting."""
    layout = Layout([Axis("x", "", tuple(range(500)), 500)], {"lost": StoredArray(("x",), "float64", (1,))}, {})
    attributes = {"format_version": 1, "metasweep_version": "", "complete": True, "files": {"count": 501}}
    write_layout(LocalFolder(str(tmp_path)), layout, attributes)
    read = f"StoreReader({str(tmp_path)!r}).read('lost')"
    code = f"from {StoreReader.__module__} import StoreReader\ntry: {read}\nexcept Exception as error: print(error)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "is missing" in done.stdout and not done.stderr

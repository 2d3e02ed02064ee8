"""What several test files share."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
METASWEEP = [sys.executable, "-m", "metasweep.flows"]

FREQUENCY = 10e9
K0 = 2 * np.pi * FREQUENCY / 299_792_458

# The paper's tables, as k0·χ.
L_SHAPE = {
    "ee_xx": -0.6472 + 0.9253j,
    "ee_zz": 0.8301 - 1.946j,
    "ee_xz": 0.1761 - 0.3066j,
    "mm_yy": 0.2003 - 0.4127j,
    "em_xy": 0.1454 - 0.7635j,
}
SPLIT_RING = {
    "ee_xx": -2.313 - 0.05715j,
    "ee_yy": -15.75 - 0.03367j,
    "ee_zz": 0.01773 - 0.3191j,
    "mm_zz": -0.2511 - 1.844j,
    "em_yz": -7.806 + 13.83j,
    "em_zy": -3.178 + 4.102j,
}
ZIGZAG = {
    "ee_xx": 2.905 - 0.479j,
    "ee_yy": -2.908 - 0.0102j,
    "mm_yy": 0.1515 - 0.0349j,
    "mm_zz": 0.1779 + 0.0013j,
    "em_xy": 0.2026 + 0.1715j,
    "em_yx": 0.0006 + 0.01j,
}


class Result(NamedTuple):
    status: int
    out: str
    err: str


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def reciprocal_part(chi):
    signs = np.kron([[1, -1], [-1, 1]], np.ones((3, 3)))
    return (chi + signs * chi.mT) / 2


def close(actual, expected, tolerance=1e-12):
    """An absolute tolerance, under which NaN equals nothing."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def comparable(data):
    """Without its own attributes, and with labels of one dtype. xarray before 2026.9 reads a store's as objects."""
    labels = {name: axis.astype(object) for name, axis in data.coords.items() if axis.dtype.kind == "T"}
    return data.drop_attrs(deep=False).assign_coords(labels)


def stored(job_path):
    """Runs a job, and returns its summary and the store as plain xarray reads it."""
    import xarray as xr

    from metasweep.pipeline import run

    summary = run(job_path)
    return summary, xr.open_zarr(summary.store).load()


def refused(result, *words):
    """Exit status 2, and one message that holds these words."""
    assert result.status == 2, result
    assert result.err.count("error:") == 1
    assert "Traceback" not in result.err
    for word in words:
        assert word in result.err

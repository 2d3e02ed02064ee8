"""Other programs that compute the same numbers. Each ratio is their time over ours, so below 1 they are faster."""

import shutil
import warnings

import dask.array as da
import numpy as np
import tmm
from measuring import compare, report, seconds
from sweeps import grid_job

from metasweep.pipeline import run, sweep
from metasweep.solver import scatter
from metasweep.solver.sheets.components import tensor
from metasweep.solver.waves.media import wavenumber

WAVELENGTHS, THETAS = np.linspace(400e-9, 800e-9, 181), np.linspace(0, 89, 181)


def thin_films(name, indices, thicknesses):
    import tmm_fast
    import torch

    torch.set_num_threads(1)
    depths = np.array([np.inf, *thicknesses, np.inf])
    layers = [{"n": n, "thickness": d} for n, d in zip(indices[1:], thicknesses, strict=False)]
    table = np.repeat(np.array(indices, complex)[None, :, None], len(WAVELENGTHS), axis=2)

    def ours(wavelengths=WAVELENGTHS, thetas=THETAS):
        axes = {"wavelength": wavelengths, "theta": thetas}
        return sweep({"sweep": axes, "layers": layers, "media": {"back": {"n": indices[-1]}}})["R"].values

    def fast():
        return [tmm_fast.coh_tmm(pol, table, depths[None], np.radians(THETAS), WAVELENGTHS)["R"] for pol in "ps"]

    def plain(wavelengths=WAVELENGTHS[::10]):
        return [
            tmm.coh_tmm(p, indices, depths, t, w)["R"]
            for p in "ps"
            for t in np.radians(THETAS[::10])
            for w in wavelengths
        ]

    np.testing.assert_allclose(np.squeeze(fast()[1]), abs(ours()[0, :, 0, :, 1, 1].T) ** 2, atol=1e-5)
    our_time, fast_time, plain_time = compare([ours, fast, plain], 5)
    for peer, taken in (("tmm", plain_time * 181**2 / 19**2), ("tmm_fast", fast_time)):
        report(
            f"`{peer}`, {name}, 181×181",
            taken / our_time,
            f"{taken * 1e3:.4g} against {our_time * 1e3:.3g} ms",
            25 if layers else None,
        )
    one = compare([lambda: ours(5e-7, 30.0), lambda: [tmm.coh_tmm(p, indices, depths, 0.5, 5e-7) for p in "ps"]], 200)
    report(f"`tmm`, {name}, one point", one[1] / one[0], f"{one[1] * 1e6:.0f} against {one[0] * 1e6:.0f} µs")


def by_hand(folder):
    """The NumPy back end under `map_blocks`, then `to_zarr`, on two threads of this process as ours is."""
    job = grid_job(folder / "grid.toml", 0.4)
    chi = tensor({"ee_xx": 2 - 0.2j, "ee_xz": 0.2 - 0.1j, "em_xy": 0.1j, "em_yz": 0.3}) / wavenumber(1e10)

    def block(band):
        s = scatter(
            chi, band[:, None, None], np.linspace(-90, 60, 181), np.linspace(-90, 70, 181)[:, None], backend="numpy"
        )
        return np.stack([s.T, s.R], axis=3)

    def theirs():
        band, rest = da.linspace(8e9, 12e9, 95, chunks=1), (181, 181, 2, 2, 2)
        results = band.map_blocks(block, new_axis=range(1, 6), chunks=(1, *rest), meta=np.zeros((0,) * 6, complex))
        with warnings.catch_warnings(action="ignore"):
            results.to_zarr(str(folder / "hand.zarr"))

    run(job)
    shutil.rmtree(job.with_suffix(".zarr"))
    our_time, their_time = seconds(lambda: run(job)), seconds(theirs)
    report("`map_blocks` and `to_zarr`, 0.4 GB", their_time / our_time, f"{their_time:.1f} against {our_time:.2f} s")


def main(folder):
    thin_films("a bare interface", [1, 1.5], [])
    thin_films("five layers", [1, 2.3, 1.45, 2.3, 1.45, 2.3, 1.5], [60e-9, 95e-9, 60e-9, 95e-9, 60e-9])
    by_hand(folder)

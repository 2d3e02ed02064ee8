"""Whether the samples are those of a homogeneous dielectric slab, with the reference planes on its faces."""

from dataclasses import replace

import numpy as np

from ...arrays import Complex, Real
from .observations import Observations, scene
from .records import Remedy, Trial


def fit_slab(band: Observations, remedy: Remedy) -> Trial | None:
    """The best slab's "thickness" and "layer_eps" after `remedy`. None where the samples are too few to test one.

    The start is the Nicolson–Ross–Weir inversion with μ = 1, on each branch of the phase. With z the slab's wave
    impedance over the medium's, z² = ((1 + R)² − T²)/((1 − R)² − T²) and exp(−j·k0·kz·d) = T/(1 − R·(z − 1)/(z + 1)).
    Gauss–Newton steps then minimize the misfit.
    """
    media = band.materials[:, 0, :, :2]
    if band.has_layers or band.grounded or not band.is_linear or not np.allclose(media, [media[0, 0, 0], 1]):
        return None
    view, outside = scene(band, [remedy]), media[0, 0, 0]
    kt, kz, k0 = (np.broadcast_to(a, band.kt.shape) for a in (view.kt[0], view.kz[0, ..., 0], band.k0))
    places = np.stack([2 * (1 - band.side) + band.pol_in, 2 * band.side + band.pol_in], axis=-1)
    T, R = np.moveaxis(np.take_along_axis(view.value[0], places, axis=-1), -1, 0)
    as_te = np.take_along_axis(band.present, places, axis=-1).all(axis=-1) & ((band.pol_in == 1) | (kt == 0))
    if as_te.sum() < 3 or len(band.k0) < 3:
        return None

    def residual(slabs: Real) -> Complex:
        """For rows of (Re ε, Im ε, thickness), from the Airy formulas."""
        eps, thickness = (slabs[:, 0] + 1j * slabs[:, 1])[:, None, None], slabs[:, 2, None, None]
        inside = np.sqrt(eps - kt**2)
        z = np.where(band.pol_in == 1, kz / inside, inside * outside / (kz * eps))
        face, delay = (z - 1) / (z + 1), np.exp(-1j * k0 * inside * thickness)
        both = np.stack([delay * (1 - face**2), face * (1 - delay**2)], axis=-1) / (1 - (face * delay) ** 2)[..., None]
        model = np.zeros((len(slabs), *band.value.shape), complex)
        np.put_along_axis(model, places[None], both, axis=-1)
        return np.asarray(np.nan_to_num((model - view.value)[:, band.present], nan=2).clip(-9, 9))

    z = np.sqrt(((1 + R) ** 2 - T**2) / ((1 - R) ** 2 - T**2))
    eps = np.median(((kz / z) ** 2 + kt**2).real[as_te])
    clearest = np.unravel_index(np.argmax(as_te * np.abs(R * T)), R.shape)
    phases = -np.angle(T / (1 - R * (z - 1) / (z + 1)))[clearest] % (2 * np.pi) + 2 * np.pi * np.arange(8)
    if not (eps > 1 and np.isfinite(phases).all()):
        return None
    slabs = np.stack(np.broadcast_arrays(eps, 0, phases / (k0 * np.sqrt(eps - kt**2))[clearest]), axis=1)
    misfits = np.sqrt(np.mean(np.abs(residual(slabs)) ** 2, axis=1))
    if not misfits.min() < 0.1:
        return None
    slab = slabs[misfits.argmin()]
    for _ in range(6):
        steps = 1e-6 * np.abs(slab[[0, 0, 2]])
        found = np.ascontiguousarray(residual(np.vstack([slab, slab + np.diag(steps)]))).view(float)
        slab = slab - steps * np.linalg.lstsq((found[1:] - found[0]).T, found[0])[0]
    if not (slab[0] > 1 and slab[2] > 0):
        return None
    misfit = float(np.sqrt(np.mean(np.abs(residual(slab[None])) ** 2)))
    return Trial(replace(remedy, numbers={"thickness": float(slab[2]), "layer_eps": float(slab[0])}), misfit)

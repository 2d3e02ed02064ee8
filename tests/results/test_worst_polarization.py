"""The least and the greatest power over all incident polarizations."""

import numpy as np
import pytest
import tmm
from support import close

from metasweep.pipeline import query, sweep


def test_a_slab_is_worst_for_te_or_tm():
    layers = [{"thickness": "4 mm", "n": 2, "k": 0.05}]
    result = sweep({"sweep": {"wavelength": "30 mm", "theta": 60}, "layers": layers, "media": {"back": {"n": 1.2}}})
    both = [tmm.coh_tmm(pol, [1, 2 + 0.05j, 1.2], [np.inf, 4, np.inf], np.radians(60), 30) for pol in "sp"]
    t, r = (np.array([each[side] for each in both]) for side in "TR")
    for word, powers in (("transmittance", t), ("reflectance", r), ("absorptance", 1 - t - r)):
        close(query(result, f"{word}_min"), powers.min())
        close(query(result, f"{word}_max_db"), 10 * np.log10(powers.max()), 1e-10)


@pytest.mark.parametrize("dtype, tolerance", [("complex128", 1e-8), ("complex64", 1e-6)])
def test_a_turned_grid_is_worst_along_its_own_axes(dtype, tolerance):
    """Across the wires all light passes. Along them, η0/2 transmits a quarter, reflects a quarter and absorbs half."""
    sheet = {"resistance": {"x": 376.730313 / 2}, "rotation": [0, 20, 45]}
    result = sweep({"sweep": {"frequency": "10 GHz"}, "sheet": sheet, "output": {"dtype": dtype}})
    for word, least, most in (("transmittance", 0.25, 1), ("reflectance", 0, 0.25), ("absorptance", 0, 0.5)):
        close(query(result, f"{word}_min"), least, tolerance)
        close(query(result, f"{word}_max"), most, tolerance)
    assert (query(result, "reflectance_min_db") < -120).all()

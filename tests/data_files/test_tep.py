"""The sign of the cross-polarized terms in TICRA's files."""

import numpy as np
import pytest
from exports import assert_sheet, read
from support import DATA, ROOT, close

from metasweep.pipeline.data.sources import read_data
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.jobs.structure.laws import Surroundings

TURNED = DATA / "tep" / "three_phi.tep"
LOOP = ROOT.parent / "shared" / "data" / "real" / "loop_fss.tep"


def turned_chi(f, scale):
    chi = np.zeros((6, 6))
    chi[:2, :2] = [[6e-3, 3e-3], [3e-3, 2e-3]]
    return chi


def data(corrected=True, **keys):
    return read_data(read_job({"extract": {}, "data": [{"path": TURNED, **keys}]}), Surroundings(), corrected)


@pytest.mark.parametrize("flips", [None, ["front TM", "back TM"], ["back TE", "front TE"]])
def test_the_sheet_comes_back_with_or_without_the_old_correction(flips):
    assert_sheet(read(TURNED, flip_sign=flips), 144, chi=turned_chi, tolerance=1e-7)
    assert bool(data(flip_sign=flips).corrections) == (flips is None)


def test_the_files_own_signs_can_be_had():
    fixed, flipped = data().samples, data(flip_sign="cross terms").samples
    close(flipped.value, np.where(fixed.pol_out == fixed.pol_in, 1, -1) * fixed.value, 0)
    close(data(corrected=False).samples.value, flipped.value, 0)


@pytest.mark.skipif(not LOOP.exists(), reason="other people's files are not part of the project")
def test_a_file_with_no_cross_terms_leaves_its_stores_valid():
    """The real loop array is sampled on its mirror planes only, so the sign changes none of its samples."""
    loop = data(path=LOOP)
    assert len(loop.samples) == 5040
    assert not loop.corrections
    close(loop.samples.value, data(corrected=False, path=LOOP).samples.value, 0)

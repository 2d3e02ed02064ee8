"""A sweep's CSV export and its Dataset both read back as the sheet that was swept."""

import numpy as np
import pytest
from exports import read
from support import close, stored

from metasweep.pipeline import InputError, export
from metasweep.solver import Medium, scatter

JOB = """
[sweep]
frequency = ["9 GHz", "10 GHz"]
phi = [0, 30]
direction = ["forward", "backward"]
{angle}
[media]
back = {{ eps = 2.25 }}
[sheet.chi]
ee_xx = ["3 mm", "4-1j mm"]
ee_zz = ["1 mm", "2 mm"]
"""


@pytest.mark.parametrize(("angle", "count"), [("theta = [0, 30, 60]", 768), ("kt = [0, -0.5, 1.2]", 640)])
def test_a_sweep_reads_back(job, tmp_path, angle, count):
    summary, dataset = stored(job(JOB.format(angle=angle)))
    (path,) = export(summary.store, tmp_path / "a.csv")
    samples = read(path, back_eps=2.25)
    assert len(samples) == count
    assert ("kt beyond the light line" in samples.attrs["warnings"]) == angle.startswith("kt")
    assert read(dataset, back_eps=2.25).equals(samples)
    assert "computed with back = { eps = 2.25 }" in read(dataset).attrs["warnings"]

    for direction, rows in samples.groupby("direction", observed=True):
        chi = np.zeros((len(rows), 6, 6), complex)
        # The imaginary part follows from the real one, so it is no axis of its own.
        chi[:, 0, 0] = np.where(rows.filter(like="ee_xx").iloc[:, 0] > 3.5e-3, 4e-3 - 1e-3j, 3e-3)
        chi[:, 2, 2] = rows.filter(like="ee_zz").iloc[:, 0]
        f, theta, phi = (rows[name].to_numpy() for name in ("frequency_hz", "theta_deg", "phi_deg"))
        s = scatter(chi, f, theta, phi, back=Medium(2.25), direction=direction)
        at = np.arange(len(rows)), (rows.pol_out == "TE").astype(int), (rows.pol_in == "TE").astype(int)
        close(rows.re + 1j * rows.im, np.where(rows.coefficient == "T", s.T[at], s.R[at]), 1e-11)

    if angle.startswith("kt"):
        assert set(read(path, back_eps=2.25, select={"kt": -0.5, "direction": "forward"}).theta_deg) == {-30}
        with pytest.raises(InputError, match="gives kt, which fixes the angle"):
            read(path, theta=0)

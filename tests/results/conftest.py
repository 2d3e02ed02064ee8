import numpy as np
import pytest
from synthetic import complete, lorentz, samples_of, write_table

from metasweep.pipeline import run
from metasweep.solver.sheets.components import tensor

# An anisotropic, bianisotropic and lossy sheet on glass, over several chunks.
DESIGNS = """
[sweep]
frequency = { start = "8 GHz", stop = "9 GHz", num = 21 }
theta = { start = 0, stop = 88, num = 45 }
phi = { start = 0, stop = 90, num = 19 }
direction = ["forward", "backward"]
[media]
back = { eps = 2.25 }
[sheet]
normalized_at = "8.5 GHz"
[sheet.chi]
ee_xx = "2.9-0.4j"
ee_xy = "0.2-0.01j"
em_xx = "0.02j"
mm_zz = "0.2-0.05j"
ee_yy = { start = "-3-0.1j", stop = "-2-0.1j", num = 5 }
"""


@pytest.fixture
def swept(job):
    """Runs a job, and returns its store."""

    def make(text, name="job"):
        return run(job(text, name)).store

    return make


@pytest.fixture(scope="session")
def designs(tmp_path_factory):
    path = tmp_path_factory.mktemp("designs") / "designs.toml"
    path.write_text(DESIGNS)
    return run(path).store


@pytest.fixture(scope="session")
def resonant(tmp_path_factory):
    """A fit, its band and its true ee_xx. The top three frequencies have normal incidence only, which hides ee_zz."""
    from metasweep.solver.samples import Samples

    folder, band = tmp_path_factory.mktemp("fit"), np.linspace(8e9, 12e9, 11)
    ee_xx = lorentz(band, 4e-3, 10e9, 1e9)
    chi = np.array([tensor({"ee_xx": value, "ee_yy": 2e-3 - 1e-4j, "ee_zz": 6e-4}) for value in ee_xx])
    parts = [
        samples_of(chi[:8], complete([0, 20, 40], [0, 90]), band[:8]),
        samples_of(chi[8:], complete([0], [0, 90]), band[8:]),
    ]
    write_table(folder / "data.csv", Samples.join(parts))
    (folder / "fit.toml").write_text(
        '[extract]\ncomponents = ["ee_xx", "ee_yy", "ee_zz"]\nhold_out = { theta = [20] }\n[[data]]\npath = "data.csv"'
    )
    return run(folder / "fit.toml").store, band, ee_xx

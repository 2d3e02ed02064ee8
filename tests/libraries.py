"""A small library of cells, with a file of noisy samples for each."""

import numpy as np
from support import K0, random_complex
from synthetic import complete, samples_of, write_table


def library_job(model="dipolar", store=None):
    text = f'[extract]\nmodel = "{model}"\nsymmetry = ["mirror_x", "c4_z"]\n[[data]]\npath = "cell_w{{w}}mm.csv"\n'
    return text + (f"[output]\nstore = '{store}'\n" if store else "")


def write_cell(folder, width, seed=0, thetas=(0, 20, 40), frequencies=3):
    """Writes the cell of this width in mm. Another seed gives other noise."""
    chi = np.diag([width - 0.2j, width - 0.2j, 0.1, 0.3 - 0.1j, 0.3 - 0.1j, 0.2]) / K0
    samples = samples_of(chi, complete(thetas, [0]), 9e9 + 0.5e9 * np.arange(frequencies))
    samples.value[:] += 1e-4 * random_complex(np.random.default_rng([int(10 * width), seed]), len(samples))
    return write_table(folder / f"cell_w{width}mm.csv", samples)

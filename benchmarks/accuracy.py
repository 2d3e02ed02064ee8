"""How well each model predicts full-wave data at angles that it wasn't fitted to. Prints a Markdown table."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from metasweep.pipeline import example, open_store, run

CELLS = {"spheres": ["mirror_x", "mirror_z", "c4_z"], "dimer": ["mirror_y"]}
JOB = "[extract]\nsymmetry = {}\nhold_out.theta = [10, 30, 50]\nspatial_order = {!r}\n[[data]]\npath = '{}.csv'"

if __name__ == "__main__":
    print('| Cell | Dipolar | Order 2 | Order 4 | `"auto"` |\n|---|---|---|---|---|')
    with tempfile.TemporaryDirectory() as folder:
        example("spheres", folder)
        shutil.copy(Path(__file__).parent.parent / "tests/data/dimer.csv", folder)
        for name, symmetry in CELLS.items():
            errors = []
            for order in (0, 2, 4, "auto"):
                (job := Path(folder) / f"{name}-{order}.toml").write_text(JOB.format(symmetry, order, name))
                fit = open_store(run(job).store).load()
                errors.append(f"{np.sqrt((fit.held_out_error**2).mean()):.4f}")
            print(f"| {name} | {' | '.join(errors)}, at order {fit.spatial_order.max().item()} |")

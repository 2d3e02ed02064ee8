"""How well `model = "auto"` predicts full-wave data that it never saw, beside a spline. Prints Markdown tables."""

import argparse
import subprocess
import tempfile
import warnings
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from cells import SIMULATED, UNSEEN, Case, front_theta, reference_cases, simulate
from measuring import METASWEEP
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from metasweep.pipeline import fit

HELD_OUT = (10, 30, 50)
NOISE = 0.002  # on the real and on the imaginary part
SERIES = ["phi_deg", "direction", "coefficient", "pol_out", "pol_in"]


def values(table):
    return table.re.to_numpy() + 1j * table.im.to_numpy()


def rms(errors):
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def swept(cell, rows):
    """Returns what a sweep of the fit gives for these rows, and its `prediction_error` (NaN if it has none)."""
    band, predicted, bound = rows.columns[0], np.zeros(len(rows), complex), np.full(len(rows), np.nan)
    for (direction, theta, phi), at in rows.groupby(["direction", "theta_deg", "phi_deg"]).indices.items():
        part = rows.iloc[at]
        points, place = np.unique(part[band], return_inverse=True)
        axis = {"wavelength": points * 1e-9} if band == "wavelength_nm" else {"frequency": points}
        result = cell.predict(**axis, theta=theta, phi=phi, direction=direction).squeeze()
        both = np.stack([result[name].values for name in "TR"])
        out, into = ((part[name] == "TE").to_numpy(int) for name in ("pol_out", "pol_in"))
        predicted[at] = both[(part.coefficient == "R").to_numpy(int), place, out, into]
        if "prediction_error" in result:
            bound[at] = result.prediction_error.values[place]
    return predicted, bound


def splined(case, held_out):
    """Returns a cubic spline of each coefficient over θ, at the held-out rows."""
    table = case.table.assign(theta=front_theta(case), value=values(case.table), held_out=held_out)
    table = table.rename(columns={table.columns[0]: "band"}).reset_index(drop=True)
    normal = table[(table.theta == 0) & (table.phi_deg == 0)].set_index(["band", *SERIES[1:]]).value.sort_index()
    predicted = np.zeros(len(table), complex)
    for (band, phi, direction, coefficient, out, into), rows in table.groupby(["band", *SERIES]):
        theta, known = rows.theta[~rows.held_out].to_numpy(), rows.value[~rows.held_out].to_numpy()
        if 0 not in theta:  # normal incidence is given at φ = 0 alone, so it is turned to this azimuth
            cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
            axes = {"TM": [cos, sin], "TE": [-sin, cos]}
            matrix = normal[band, direction, coefficient].to_numpy().reshape(2, 2)[::-1, ::-1]
            theta, known = np.append(0, theta), np.append(axes[out] @ matrix @ axes[into], known)
        order = np.argsort(theta)
        predicted[rows.index] = CubicSpline(theta[order], known[order])(rows.theta)
    return predicted[held_out]


def score(case, held_out, model="auto", truth=None):
    """Returns the RMS error at the held-out rows, the share of points within the bound, and the median bound/error."""
    rows = (case.table if truth is None else truth)[held_out]
    predicted, bound = swept(fit(case.table[~held_out], model=model, **case.keys), rows)
    points = rows.assign(squares=np.abs(predicted - values(rows)) ** 2, bound=bound)
    points = points.groupby([rows.columns[0], "theta_deg", "phi_deg", "direction"])[["squares", "bound"]].mean()
    error = np.sqrt(points.squares)
    return rms(predicted - values(rows)), (error < points.bound).mean(), (points.bound / error).median()


def row(*cells):
    print("|", " | ".join(f"{cell:.2g}" if isinstance(cell, float) else cell for cell in cells), "|", flush=True)


def header(title, *names):
    print(f"\n## {title}\n")
    row(*names)
    print("|---" * len(names) + "|")


def between_angles(title, cases):
    header(title, "Cell", "Dipolar", "Spline", '`"auto"`', "Gain", "Within the bound", "Bound over error")
    gains = []
    for name, case in cases.items():
        held_out = front_theta(case).isin(HELD_OUT).to_numpy()
        spline = rms(splined(case, held_out) - values(case.table[held_out]))
        error, covered, ratio = score(case, held_out)
        gains.append(spline / error)
        dipolar = score(case, held_out, "dipolar")[0]
        row(name, dipolar, spline, error, f"{gains[-1]:.1f}", f"{covered:.0%}", f"{ratio:.1f}")
    print(f"\nThe geometric mean of the gains is {np.exp(np.log(gains).mean()):.1f}.")


def with_noise(cases):
    header(f"With noise of {NOISE}", "Cell", "Spline", '`"auto"`', "Gain", "Within the bound")
    for name, case in cases.items():
        held_out, rng = front_theta(case).isin(HELD_OUT).to_numpy(), np.random.default_rng(0)
        noise = NOISE * rng.normal(size=(2, len(held_out)))
        noisy = Case(case.table.assign(re=case.table.re + noise[0], im=case.table.im + noise[1]), case.keys)
        spline = rms(splined(noisy, held_out) - values(case.table[held_out]))
        error, covered, _ = score(noisy, held_out, truth=case.table)
        row(name, spline, error, f"{spline / error:.1f}", f"{covered:.0%}")


def unseen_azimuth(cases):
    header("With φ = 20° held out", "Cell", '`"auto"`', "Within the bound", "Bound over error")
    for name, case in cases.items():
        if (held_out := (case.table.phi_deg == 20).to_numpy()).any():
            error, covered, ratio = score(case, held_out)
            row(name, error, f"{covered:.0%}", f"{ratio:.1f}")


def planned_angles(*options):
    printed = subprocess.run([*METASWEEP, "plan", "--count", "1", *options], capture_output=True, text=True, check=True)
    return pd.read_csv(StringIO(printed.stdout)).iloc[0]


def planned_runs():
    header("Ten runs, scored on 24 random angles", "Cell", "Regular grid", "`plan --from`", "Expected by `plan`")
    rng = np.random.default_rng(0)
    random = np.column_stack([rng.uniform(0, 60, 24), rng.uniform(0, 360, 24)]).round(2).tolist()
    for name in ("disks", "gmr"):
        truth, keys = simulate(name, random)
        grid = [(0, 0), *((theta, phi) for theta in (20, 40, 60) for phi in SIMULATED[name]().phis)]
        table = simulate(name, [(0, 0)]).table
        with tempfile.TemporaryDirectory() as folder:
            for _ in range(9):
                store = fit(table, model="auto", **keys).save(Path(folder) / "fit.zarr", overwrite=True)
                run = planned_angles("--from", store)
                table = pd.concat([table, simulate(name, [(run.theta_deg, run.phi_deg)]).table])
        fits = [fit(each, model="auto", **keys) for each in (simulate(name, grid).table, table)]
        row(name, *(rms(swept(each, truth)[0] - values(truth)) for each in fits), run.error_after)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help="any of reference, unseen, noise, azimuth and plan; all by default")
    parser.add_argument("--loop", help="the path of test/single_puc.tep from TicraUtilities.jl, to score it too")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    reference = reference_cases(options.loop)

    def unseen():
        return {name: simulate(name) for name in UNSEEN}

    tables = {
        "reference": lambda: between_angles("The reference cells", reference),
        "unseen": lambda: between_angles("Cells made after the model", unseen()),
        "noise": lambda: with_noise(reference | unseen()),
        "azimuth": lambda: unseen_azimuth(reference | unseen()),
        "plan": planned_runs,
    }
    with threadpool_limits(1):
        for name in options.tables or tables:
            tables[name]()


if __name__ == "__main__":
    main()

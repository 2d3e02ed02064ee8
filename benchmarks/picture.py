"""`python benchmarks/picture.py FILE` draws the README's picture: the photonic-crystal example beside the truth."""

import sys

import numpy as np
from cells import SIMULATED, simulate
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from metasweep.pipeline import fit

FITTED, CUT = [0, 20, 40, 60], 30
THETAS = np.linspace(0, 60, 41)


def transmission(table):
    """T_TE_TE at φ = 0, with a row for each θ and a column for each wavelength."""
    rows = table.query("direction == 'forward' and coefficient == 'T' and pol_out == pol_in == 'TE' and phi_deg == 0")
    return rows.assign(value=rows.re + 1j * rows.im).pivot(index="theta_deg", columns="wavelength_nm", values="value")


def main(path):
    table, keys = simulate("gmr", [(0, 0), *((theta, phi) for theta in FITTED[1:] for phi in SIMULATED["gmr"]().phis)])
    samples = transmission(table)
    truth = transmission(simulate("gmr", [(theta, 0) for theta in THETAS.tolist()], wavelengths=121).table)
    nm = truth.columns.to_numpy()
    swept = fit(table, model="auto", **keys).predict(wavelength=nm * 1e-9, theta=THETAS).squeeze()
    predicted = swept["T"].sel(pol_out="TE", pol_in="TE").values.T

    figure = Figure((12, 3.5), dpi=110, layout="constrained")
    given, ours, true, cut = figure.subplots(1, 4, sharey=True, width_ratios=[1, 1, 1, 0.8])
    look = {"vmin": 0, "vmax": 1, "cmap": "magma"}
    for theta, values in samples.iterrows():
        given.pcolormesh([theta - 1, theta + 1], samples.columns, np.abs([values, values]).T ** 2, **look)
    for axes, values in ((ours, predicted), (true, truth.to_numpy())):
        mesh = axes.pcolormesh(THETAS, nm, np.abs(values.T) ** 2, **look)
    titles = "In: four values of θ", "Out: the prediction", "The full-wave truth"
    for axes, title in zip((given, ours, true), titles, strict=True):
        axes.set(title=title, xlabel="θ (degrees)", xlim=(-2, 62), ylim=nm[[0, -1]])
    given.set_ylabel("Wavelength (nm)")
    figure.colorbar(mesh, ax=true, label="TE transmittance at φ = 0")

    cut.plot(np.abs(truth.loc[CUT]) ** 2, nm, "o", color="black", markersize=1.8, label="Full-wave", zorder=3)
    cut.plot(np.abs(predicted[THETAS == CUT][0]) ** 2, nm, color="tab:orange", linewidth=3, label="Prediction")
    cut.plot(np.abs(CubicSpline(FITTED, samples)(CUT)) ** 2, samples.columns, "--", color="tab:blue", label="Spline")
    cut.set(title=f"At θ = {CUT}°", xlabel="TE transmittance")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1])

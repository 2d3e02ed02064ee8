import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from support import DATA, FREQUENCY, K0, SPLIT_RING, close

from metasweep.pipeline import InputError, check, example, fit, info, open_fit, run, sweep
from metasweep.pipeline.pictures.labels import typeset
from metasweep.pipeline.pictures.plot import plot
from metasweep.pipeline.results.query import query
from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import tensor

THETA = r"$\theta$ (°)"
CUT = {"direction": "forward", "ee_yy": -3 - 0.1j}
# No symmetry takes one point of this sheet's disc to another.
LOPSIDED = {"ee_xx": 1 - 0.5j, "ee_zz": 0.4 - 0.5j, "ee_xz": 0.5, "ee_yz": 0.3 - 0.2j, "mm_yy": 0.3, "em_xy": 0.4j}

pytestmark = pytest.mark.filterwarnings("ignore:of the .* asked for", "ignore:at this point")


def test_one_free_axis_is_a_line_with_units(designs):
    at = CUT | {"phi": 45, "theta": 30}
    power, magnitude, phase = plot(designs, ["transmittance", "reflectance", "T_TM_TM"], at).axes
    assert (phase.get_xlabel(), phase.get_ylabel()) == ("frequency (GHz)", r"phase of $T_\mathrm{TM,TM}$ (°)")
    assert len(power.lines) == 2
    close(magnitude.lines[0].get_xdata(), np.linspace(8, 9, 21))
    close(magnitude.lines[0].get_ydata(), abs(query(designs, "T_TM_TM", at)))


def test_a_short_second_axis_is_a_family_of_lines(designs):
    (axes,) = plot(designs, "psi", {"ee_yy": -3 - 0.1j, "frequency": 8e9, "phi": 0}).axes
    assert [line.get_label() for line in axes.lines] == ["forward", "backward"]


def test_two_free_axes_are_a_map_whose_colours_suit_the_quantity(designs):
    at = CUT | {"phi": 45}
    panels = plot(designs, ["R_TE_TM", "circular_dichroism"], at).axes
    magnitude, phase, signed = (axes.collections[0] for axes in panels)
    assert (panels[0].get_xlabel(), panels[0].get_ylabel()) == ("frequency (GHz)", THETA)
    close(magnitude.get_array(), abs(query(designs, "R_TE_TM", at)).T)
    assert phase.get_clim() == (-180, 180)
    close(phase.cmap(0.0), phase.cmap(1.0), 0.01)
    assert sum(signed.get_clim()) == 0 and min(signed.cmap(0.5)) > 0.95


@pytest.mark.parametrize(
    "angles",
    [
        "theta = { start = -90, stop = 90, num = 90 }\nphi = { start = -90, stop = 90, num = 91 }",
        "theta = { start = 0, stop = 90, num = 46 }\nphi = { start = 0, stop = 360, num = 181 }",
        "theta = { start = 90, stop = 0, num = 46 }\nphi = { start = 0, stop = 358, num = 180 }",
        "kt = { start = 0, stop = 1.5, num = 61 }\nphi = { start = -180, stop = 180, num = 181 }",
    ],
)
def test_each_pixel_of_a_disc_has_the_value_at_its_wavevector(swept, angles):
    chi = "\n".join(f'{name} = "{value / K0}"' for name, value in LOPSIDED.items())
    media = "[media]\nfront = { eps = 2.25 }\nback = { eps = 3 }"
    store = swept(f"[sweep]\nfrequency = {FREQUENCY}\n{angles}\n{media}\n[sheet.chi]\n{chi}")
    figure = plot(store, "T_TM_TM_abs")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image, (axes,) = np.asarray(canvas.buffer_rgba()) / 255, figure.axes
    mesh, scale = axes.collections[0], np.linspace(0, 1, 256)
    for kt in (0.35, 1.0):
        phi = np.array([-1, 40, 89.5, 130, 180, 220, 270, 310])
        s = scatter(tensor(LOPSIDED) / K0, FREQUENCY, None, phi, Medium(2.25), Medium(3), kt=kt, backend="numpy")
        x, y = axes.transData.transform(kt * np.stack([np.cos(np.radians(phi)), np.sin(np.radians(phi))], 1)).T
        colours = image[(len(image) - y).astype(int), x.astype(int)]
        drawn = mesh.norm.inverse(scale[np.abs(colours[:, None] - mesh.cmap(scale)).sum(-1).argmin(1)])
        close(drawn, abs(s.T[:, 0, 0]), 0.015)
        assert np.ptp(drawn) > 0.1


def test_huge_gain_does_not_wash_out_the_colours_and_the_bar_says_so(tmp_path):
    store = run(*example("split-ring", tmp_path)).store
    mesh = plot(store, "T_RCP_RCP_abs").axes[0].collections[0]
    grid = np.arange(-90, 91)
    largest = abs(
        scatter(tensor(SPLIT_RING) / K0, FREQUENCY, grid, grid[:, None]).in_basis("circular").T[..., 0, 0]
    ).max()
    assert mesh.get_clim()[1] == 1 and mesh.colorbar.ax.get_ylabel().endswith(f"\nclipped: reaches {largest:.3g}")
    assert plot(store, "T_RCP_RCP_abs", limits=(0, 100)).axes[0].collections[0].colorbar.extend == "neither"
    assert len(plot(store, "mueller_T", {"theta": "0:5"}).axes) == 16


@pytest.mark.parametrize(
    ("at", "options", "words"),
    [
        (CUT, {}, r"3 axes are free \(frequency 8 GHz to 9 GHz, 21 values; phi .*; theta .*--at phi=0$"),
        (CUT | {"frequency": 8e9, "phi": 0, "theta": 0}, {}, "no axis is free"),
        (CUT | {"phi": 0}, {"form": "disc"}, "the free axes are frequency and theta"),
        (CUT | {"phi": 0}, {"form": "pie"}, "use one of line, map, disc"),
        (CUT | {"phi": 0}, {"limits": (1, 0)}, "the lower first"),
        (CUT | {"phi": 0}, {"output": "a.doc"}, "end it with one of .png"),
    ],
)
def test_what_cannot_be_drawn_is_explained(designs, at, options, words):
    with pytest.raises(InputError, match=words):
        plot(designs, "psi", at, **options)


def test_the_command_names_its_file_and_takes_any_store_name(cli, swept, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = swept('[sweep]\nwavelength = ["600 nm", "500 nm"]\n[sheet.chi]', "$x^$ é")
    assert cli("plot", store, "T_TE_TM_db", "--limits", -40, 0) == (0, "$x^$ é-T_TE_TM_db.png\n", "")
    assert imread(io.BytesIO((tmp_path / "$x^$ é-T_TE_TM_db.png").read_bytes())).std() > 0.02
    assert plot(store).axes[0].get_xlabel() == "wavelength (nm)"


def test_a_fit_shows_chi_within_its_error_and_shades_what_is_flagged(resonant):
    store, band, ee_xx = resonant
    figure = plot(store)
    axes = figure.axes[0]
    assert [each.get_ylabel() for each in figure.axes] == [
        rf"$\chi_\mathrm{{ee}}^{{{pair}}}$ ({unit})" for pair, unit in (("xx", "mm"), ("yy", "mm"), ("zz", "µm"))
    ]
    close([line.get_ydata() for line in axes.lines], [ee_xx.real * 1e3, ee_xx.imag * 1e3], 1e-7)
    drawn = {each.get_label(): each.get_paths()[0].vertices for each in axes.collections}
    close([drawn["not identifiable"][:, 0].min(), drawn["not identifiable"][:, 0].max()], [11, 12])
    top = [drawn["± RMS error"][drawn["± RMS error"][:, 0] == f / 1e9, 1].max() for f in band]
    close(top, (query(store, "ee_xx_im") + query(store, "ee_xx_std")) * 1e3)


def test_a_fit_shows_its_model_against_the_data_with_held_out_samples_marked(resonant):
    store, band, ee_xx = resonant
    (axes,) = plot(store, "R_TM_TM_abs", {"phi": 0}).axes
    held = [line for line in axes.lines if line.get_marker() == "D" and len(line.get_xdata())]
    chi = [tensor({"ee_xx": value, "ee_zz": 6e-4}) for value in ee_xx[:8]]
    expected = abs(scatter(chi, band[:8], 20).R[:, 0, 0])
    close([line.get_ydata() for line in held], [expected])
    x, y = next(line for line in axes.lines if line.get_label() == r"$\theta$ = 20°").get_data()
    close(np.interp(band[:8] / 1e9, x, y), expected, 1e-8)
    assert plot(store, "T", {"frequency": 8e9}).axes[7].get_xlabel() == THETA
    with pytest.raises(InputError, match="the data have no T_RCP_RCP here, only R_TE_TE"):
        plot(store, "T_RCP_RCP")


def band_of(axes):
    """The lower and the upper edge of the first error band, by the horizontal position."""
    corners = axes.collections[0].get_paths()[0].vertices
    x = np.unique(corners[:, 0])
    return x, *(np.array([end(corners[corners[:, 0] == at, 1]) for at in x]) for end in (np.min, np.max))


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_model_is_drawn_between_its_sampled_angles_within_its_misfit(direction):
    known = {"thickness": "2 mm", "eps": 3}
    job = {"media": {"back": {"eps": 1.5}}, "layers": [{"chi": {"ee_xx": "6-1j mm", "ee_zz": "3 mm"}}, known]}
    grid = {"frequency": 1e10, "direction": direction}
    samples = sweep(job | {"sweep": grid | {"theta": [0, 25, 50]}})
    samples["T"].values[..., 1, 0, 0] += 0.01
    cell = fit(samples, components=["ee_xx", "ee_zz"], media=job["media"], layers=[{"unknown": True}, known])
    (axes,) = plot(cell, "R_TM_TM_abs").axes
    theta, drawn = axes.lines[0].get_data()
    assert np.diff(theta).max() < 0.2 and (theta[0], theta[-1]) == (0, 50)
    close(drawn, query(cell.predict(theta=theta, direction=direction), "R_TM_TM_abs").values.ravel(), 1e-9)
    _, low, high = band_of(axes)
    assert cell.residual > 1e-3
    close([high - drawn, drawn - low], cell.residual, 1e-9)


def test_a_rational_model_is_drawn_within_its_own_bound():
    cell = open_fit(DATA / "stores" / "rational.zarr")
    frequency = cell.dataset.frequency.values[0]
    (axes,) = plot(cell, "T_TE_TE_re", {"frequency": frequency, "phi": 0, "direction": "forward"}).axes
    theta, low, high = band_of(axes)
    predicted = cell.predict(frequency=frequency, theta=theta)
    close((high + low) / 2, query(predicted, "T_TE_TE_re").values.ravel(), 1e-9)
    close((high - low) / 2, predicted.prediction_error.values.ravel(), 1e-9)


def test_a_dataset_with_no_store_marks_the_model_and_joins_no_angles(resonant):
    (axes,) = plot(open_fit(resonant[0]).dataset.drop_encoding(), "T_TM_TM_abs", {"frequency": 8e9, "phi": 0}).axes
    assert (axes.lines[0].get_xdata().tolist(), axes.lines[0].get_linestyle()) == ([0, 20, 40], "None")


def test_the_default_picture_leaves_out_noise_but_not_a_weak_or_a_narrow_component():
    band = np.linspace(8e9, 12e9, 40)
    grid = {"frequency": band, "theta": [0, 30, 60], "phi": [0, 90]}
    plain, peak = (
        sweep({"sweep": grid, "sheet": {"chi": {"ee_xx": "4-1j mm", "ee_yy": "0.02 mm", "mm_xx": mm_xx}}})
        for mm_xx in (0, "0.06 mm")  # six times its std, which is too little to raise the mean over the band
    )
    rng = np.random.default_rng(0)
    for name in "TR":
        values = plain[name].values
        values[:, 7] = peak[name].values[:, 7]
        values += 2e-3 * (rng.normal(size=values.shape) + 1j * rng.normal(size=values.shape))
    cell = fit(plain, components=["ee_xx", "ee_yy", "ee_zz", "mm_xx", "mm_yy"])
    figure = plot(cell)
    assert [axes.get_ylabel().split()[0] for axes in figure.axes] == [typeset(c) for c in ("ee_xx", "ee_yy", "mm_xx")]
    assert figure.get_suptitle().endswith(typeset("not drawn: ee_zz, mm_yy"))
    assert len(plot(cell, "chi").axes) == 5


@pytest.mark.parametrize(
    "table",
    [
        "wavelength_nm,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im\n"
        + "".join(
            f"{nm},0,0,forward,{c},TM,TM,{re},-0.3\n" for nm in (3000, 3500) for c, re in (("T", 1.1), ("R", 0.1))
        ),
        "Wavelength (nm),theta,re(T_TM_TM),im(T_TM_TM),re(R_TM_TM),im(R_TM_TM)\n"
        + "".join(f"{nm},0,1.1,-0.3,0.1,-0.3\n" for nm in (3000, 3500)),
    ],
    ids=["samples", "columns"],
)
def test_data_in_nanometres_are_described_and_drawn_so_until_another_unit_is_named(job, tmp_path, table):
    (tmp_path / "d.csv").write_text(table)
    facts = check(job('[extract]\ncomponents = ["ee_xx"]\n[[data]]\npath = "d.csv"')).facts
    with pytest.warns(UserWarning):
        cell = fit(tmp_path / "d.csv", components=["ee_xx"])
    for text in (facts["d.csv"], facts["wavelength"], info(cell).facts["wavelength"]):
        assert "3000 nm to 3500 nm, 2 values" in text and "THz" not in text
    for unit, label, ends in [
        (None, "wavelength (nm)", [3000, 3500]),
        ("um", "wavelength (µm)", [3, 3.5]),
        ("thz", "frequency (THz)", [299792.458 / 3500, 299792.458 / 3000]),
    ]:
        (axes,) = plot(cell, unit=unit).axes
        assert axes.get_xlabel() == label
        close(axes.lines[0].get_xdata(), ends, 1e-9)
    assert plot(cell, "T_TM_TM", {"wavelength": "3um"}).get_suptitle().startswith("wavelength = 3000 nm")

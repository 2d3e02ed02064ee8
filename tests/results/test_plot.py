import io

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imread
from support import FREQUENCY, K0, SPLIT_RING, close

from metasweep.pipeline import InputError, example, run
from metasweep.pipeline.pictures.plot import plot
from metasweep.pipeline.results.query import query
from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import tensor

CUT = {"direction": "forward", "ee_yy": -3 - 0.1j}
# No symmetry takes one point of this sheet's disc to another.
LOPSIDED = {"ee_xx": 1 - 0.5j, "ee_zz": 0.4 - 0.5j, "ee_xz": 0.5, "ee_yz": 0.3 - 0.2j, "mm_yy": 0.3, "em_xy": 0.4j}

pytestmark = pytest.mark.filterwarnings("ignore:of the .* asked for")


def test_one_free_axis_is_a_line_with_units(designs):
    at = CUT | {"phi": 45, "theta": 30}
    power, magnitude, phase = plot(designs, ["transmittance", "reflectance", "T_TM_TM"], at).axes
    assert (phase.get_xlabel(), phase.get_ylabel()) == ("frequency (GHz)", "phase of T[TM,TM] (°)")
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
    assert (panels[0].get_xlabel(), panels[0].get_ylabel()) == ("frequency (GHz)", "θ (°)")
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
    assert mesh.get_clim()[1] == 1 and mesh.colorbar.ax.get_ylabel() == f"clipped: reaches {largest:.3g}"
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
    assert [each.get_ylabel() for each in figure.axes] == ["ee_xx (mm)", "ee_yy (mm)", "ee_zz (µm)"]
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
    close(next(line for line in axes.lines if line.get_label() == "θ 20°").get_ydata(), expected, 1e-8)
    assert plot(store, "T", {"frequency": 8e9}).axes[7].get_xlabel() == "θ (°)"
    with pytest.raises(InputError, match="the data have no T_RCP_RCP here, only R_TE_TE"):
        plot(store, "T_RCP_RCP")

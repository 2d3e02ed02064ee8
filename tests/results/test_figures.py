"""Figures for a paper: their size, fonts, labels and colours."""

import re
import warnings
from itertools import combinations

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from PIL import Image
from support import DATA, close

from metasweep.pipeline import InputError, example, plot, query, run, sweep
from metasweep.pipeline.kinds.extraction.quantities import CATALOG as FIT
from metasweep.pipeline.kinds.sweep.quantities import CATALOG as SWEEP
from metasweep.pipeline.pictures.labels import own_title, tagged, typeset

STORES = DATA / "stores"
CUT = {"direction": "forward", "ee_yy": -3 - 0.1j}
LINE = CUT | {"phi": 45, "theta": 30}

pytestmark = pytest.mark.filterwarnings("ignore:of the .* asked for", "ignore:chi is the dipolar fit")


def collisions(figure, monkeypatch):
    """The texts that overlap each other, another panel or the figure's edge, when it is really drawn."""
    drawn, draw = [], Text.draw
    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, renderer: (drawn.append(text), draw(text, renderer)))
        FigureCanvasAgg(figure).draw()
    boxes = [(t, t.get_window_extent().padded(-0.3)) for t in dict.fromkeys(drawn) if t.get_visible() and t.get_text()]
    assert len(boxes) > 5
    found = [(a.get_text(), b.get_text()) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    for text, box in boxes:
        if not (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)):
            found.append((text.get_text(), "the edge"))
        for axes in (each for panel in figure.axes for each in (panel, *panel.child_axes)):
            if text not in axes.texts and box.overlaps(axes.bbox):
                found.append((text.get_text(), "a panel"))
    return found


@pytest.fixture
def stores(designs, resonant):
    return {"sweep": designs, "fit": resonant[0], "library": STORES / "library.zarr"}


PICTURES = {
    "lines": ("sweep", [], LINE, 2.5),
    "long labels": ("sweep", ["axial_ratio_db", "transmittance_min_db"], CUT | {"frequency": 8e9, "phi": 5}, 3),
    "family": ("sweep", "group_delay_TE", CUT | {"phi": 0, "theta": "0:6"}, 2.5),
    "maps": ("sweep", ["T_abs"], CUT | {"phi": 45, "frequency": "8:8.1GHz", "theta": "0:20"}, 3.4),
    "discs": ("sweep", ["T_LCP_TM_abs", "T_RCP_TM_abs", "axial_ratio_db"], CUT | {"frequency": 8e9}, 3.4),
    "components": ("fit", "k0_chi", {}, 4.5),
    "model and data": ("fit", "T_TM_TM", {}, 4),
    "library": ("library", [], {}, 3.4),
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize("is_column", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_no_labels_collide(stores, monkeypatch, name, is_column):
    store, quantities, at, height = PICTURES[name]
    form = "map" if name == "maps" else None
    figure = plot(stores[store], quantities, at, form=form, size=(3.4, height) if is_column else None)
    assert collisions(figure, monkeypatch) == []
    assert not is_column or figure.get_size_inches().tolist() == [3.4, height]
    assert min(axes.bbox.width for axes in figure.axes) / figure.dpi > 0.6


@pytest.mark.slow
def test_no_labels_collide_in_the_pictures_of_the_examples(tmp_path, monkeypatch):
    for name, quantities, height in [
        ("design-absorber", [], 4),
        ("spheres", "T_TE_TE", 4),
        ("split-ring", "T_abs", 3.4),
    ]:
        store = run(example(name, tmp_path)[0]).store
        for size in ((3.4, height), (7, 4), None):
            assert collisions(plot(store, quantities, size=size), monkeypatch) == []


def test_the_check_for_collisions_finds_them(designs, monkeypatch):
    figure = plot(designs, "psi", LINE, size=(3.4, 2.5))
    figure.axes[0].set_xticks(np.linspace(8, 9, 21))
    assert ("8.00", "8.05") in [
        tuple(re.search(r"[\d.]+", t)[0] for t in pair) for pair in collisions(figure, monkeypatch)
    ]


def test_a_figure_that_is_too_small_says_which_size_works(designs, monkeypatch):
    with pytest.warns(UserWarning, match="too small for 4 panels") as caught:
        plot(designs, "T_abs", CUT | {"phi": 45}, size=(3.4, 1.5))
    size = tuple(map(float, str(caught[0].message).split()[-2:]))
    with warnings.catch_warnings(action="error"):
        assert collisions(plot(designs, "T_abs", CUT | {"phi": 45}, size=size), monkeypatch) == []


def test_rcparams_decide_unless_an_argument_does(designs, tmp_path):
    own = {"figure.figsize": (3.4, 2.5), "savefig.dpi": 600, "font.size": 9, "lines.linewidth": 3}
    with mpl.rc_context(own | {"axes.prop_cycle": mpl.cycler(color=["teal"]), "font.family": "serif"}):
        before = dict(mpl.rcParams)
        (axes,) = plot(designs, "psi", LINE, output=tmp_path / "a.png").axes
        plot(designs, "psi", LINE, output=tmp_path / "b.png", size=(4, 3), dpi=50)
        assert dict(mpl.rcParams) == before
    assert [Image.open(tmp_path / name).size for name in ("a.png", "b.png")] == [(2040, 1500), (200, 150)]
    assert (axes.lines[0].get_color(), axes.lines[0].get_linewidth()) == ("teal", 3)
    assert (axes.xaxis.label.get_fontsize(), axes.xaxis.label.get_family()) == (9, ["serif"])


def test_the_command_takes_a_size_a_title_and_a_unit_and_embeds_truetype(cli, tmp_path):
    options = ["--size", 3.4, 2.5, "--dpi", 150, "--title", "Cell A", "--unit", "mm"]
    assert cli("plot", STORES / "extraction.zarr", "ee_xx", *options, "-o", tmp_path / "a.pdf").status == 0
    figure = plot(STORES / "extraction.zarr", "ee_xx")
    figure.savefig(tmp_path / "b.pdf")
    first, second = ((tmp_path / name).read_bytes() for name in ("a.pdf", "b.pdf"))
    assert all(b"/FontFile2" in pdf and b"/Type3" not in pdf for pdf in (first, second))
    assert b"/MediaBox [ 0 0 244.8 180 ]" in first and "zarr" not in figure.get_suptitle()
    cli("plot", STORES / "extraction.zarr", "ee_xx", *options, "-o", tmp_path / "a.svg")
    assert all(f"<!-- {text} -->" in (tmp_path / "a.svg").read_text("utf-8") for text in ("Cell A", "wavelength (mm)"))


def test_a_users_axes_take_several_plots(designs):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    for theta in (0, 80):
        assert plot(designs, "reflectance_TE", LINE | {"theta": theta}, ax=left, title="A") is figure
    plot(designs, "reflectance_TE", CUT | {"phi": 0}, ax=right)
    first, second = left.lines
    assert first.get_color() != second.get_color() and (left.get_title(), figure.get_suptitle()) == ("A", "")
    assert left.get_ylim()[0] < first.get_ydata().min() < second.get_ydata().max() < left.get_ylim()[1]
    assert right.collections[0].colorbar.ax.get_ylabel() == "reflectance, TE in" and figure.axes == [left, right]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ax": Figure().subplots()}, "has 2 panels, and ax has 1"),
        ({"ax": Figure().subplots(2), "size": (3, 3)}, "give figsize"),
        ({"size": 3.4}, "the width and the height in inches"),
        ({"size": (860, 600)}, "each from 1 to 100"),
        ({"dpi": float("nan")}, "--dpi takes a number"),
        ({"size": (9, 9), "dpi": 2000, "output": "huge.png"}, "lower --dpi or --size"),
        ({"unit": "eV"}, "a unit of frequency or of wavelength"),
    ],
)
def test_a_bad_option_is_explained(designs, options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=words):
        plot(designs, "T_TM_TM", LINE, **options)
    assert not list(tmp_path.iterdir())


def test_like_panels_share_one_colour_scale_and_one_bar(designs):
    at, names = CUT | {"phi": 0}, ["T_TM_TM_abs", "T_TE_TM_abs", "T_TM_TM_db"]
    panels = plot(designs, names, at).axes
    co, cross, decibels = (axes.collections[0] for axes in panels)
    assert co.norm is cross.norm and [len(axes.child_axes) for axes in panels] == [0, 1, 1]
    assert co.norm.vmin <= query(designs, names[1], at).min() < query(designs, names[0], at).max() <= co.norm.vmax
    close(decibels.norm.vmax, query(designs, names[2], at).max())


def test_labels_are_typeset():
    assert typeset(FIT.derived["k0_em_xy_re"].label) == r"Re $k_0\chi_\mathrm{em}^{xy}$"
    assert tagged(SWEEP.derived["t_lcp_tm_abs"].label) == "|<i>T</i><sub>LCP,TM</sub>|"
    labels = {typeset(quantity.label) for catalog in (FIT, SWEEP) for quantity in catalog.derived.values()}
    assert not [label for label in labels if re.search(r"[_\[χθ]", re.sub(r"\$.*?\$", "", label))]
    for label in {re.sub(r"TM|TE|RCP|LCP|\b[em]{2}\b|[xyz]{2}|\d", "a", each): each for each in labels}.values():
        MathTextParser("path").parse(label)


def test_users_text_is_not_read_as_mathematics():
    assert typeset("$x^$ my_ee_xx") == r"\$x^\$ my_ee_xx" and tagged("<b>&") == "&lt;b&gt;&amp;"
    assert own_title("from $5 to $6") == r"from \$5 to \$6" and own_title("$x^$") == r"\$x^\$"
    assert own_title(r"$\alpha$ for 5 $") == r"$\alpha$ for 5 \$"
    result = sweep({"sweep": {"frequency": [8e9, 9e9]}, "sheet": {"chi": {}}})
    with mpl.rc_context({"text.usetex": True}):  # which would need LaTeX
        assert plot(result, "psi", title=r"$\nosuch$ \input{x} 100 %")._repr_png_()

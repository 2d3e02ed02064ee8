"""The report, in a real browser with no network."""

import csv
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, close

from metasweep.pipeline import fit, open_fit, sweep
from metasweep.pipeline.pictures import report_data
from metasweep.pipeline.pictures.report import report
from metasweep.pipeline.pictures.wording import without_folders
from metasweep.pipeline.results.query import query
from metasweep.pipeline.stores.attributes import update_attributes
from metasweep.pipeline.stores.folder import open_folder

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
MARKUP = "</script></pre><img src=x onerror='window.ran=1'><script>window.ran=1</script>{{data}}<!--"

pytestmark = pytest.mark.filterwarnings("ignore:of the .* asked for")


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*QUIET.split(), "--disable-sync"])


@pytest.fixture
def opened(browser):
    """Opens a page. Any error in it, or any request but for the file itself, fails the test."""
    context, trouble = browser.new_context(offline=True), []

    def visit(path):
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda r: r.url.startswith(("data:", "blob:", path.as_uri())) or trouble.append(r.url))
        page.goto(path.as_uri())
        return page

    yield visit
    context.close()
    assert not trouble


def drawn(page, plot, key, trace=0):
    return np.array(page.evaluate(f"document.getElementById('{plot}').data[{trace}].{key}"), float)


def test_the_page_draws_what_query_gives_for_the_chosen_quantity_and_sliders(opened, designs, tmp_path):
    part = {"ee_yy": -3 - 0.1j}
    page = opened(report(designs, tmp_path / "page.html", part))
    assert 'ee_xx = "2.9-0.4j"' in page.inner_text("#job")
    assert "a part of the store" in page.inner_text("#notes") and "thinned" not in page.inner_text("#notes")
    page.select_option("#map", label="band and θ")
    for axis, index in {"direction": 1, "phi": 7, "theta": 10}.items():
        page.fill(f"#slider-{axis}", str(index))
    at = part | {"direction": "backward", "phi": 35}
    for name, form, ending in [("R_LCP_TM", "imaginary part", "_im"), ("T_TE_RCP", "dB", "_db"), ("pcr_T_TE", "", "")]:
        page.select_option("#quantity", name)
        if form:
            page.select_option("#form", form)
        expected = query(designs, name + ending, at)
        np.testing.assert_allclose(drawn(page, "left", "z"), expected.T, rtol=0, atol=1e-4)
        close(drawn(page, "right", "y"), expected.sel(theta=20), 1e-4)

    page.select_option("#map", "disc")
    page.select_option("#quantity", "reflectance_TM")
    page.fill("#slider-frequency", "20")
    assert "frequency = 9 GHz" in page.text_content("#left")
    z, line = drawn(page, "left", "z"), drawn(page, "left", "x")
    x, y = (np.abs(line - 0.5 * part(np.radians(35))).argmin() for part in (np.cos, np.sin))
    close(z[y, x], query(designs, "reflectance_TM", at | {"frequency": 9e9, "theta": 30}), 1e-6)
    assert np.isnan(z[:149]).all() and np.isnan(z[:, :149]).all()  # the sweep has one quadrant


def named(page, plot):
    """The traces of a plot by name, each as its x and its y."""
    traces = page.evaluate(f"document.getElementById('{plot}').data.map(({{ name, x, y }}) => [name, x, y])")
    return {name: (np.array(x, float), np.array(y, float)) for name, x, y in traces}


def click(page, plot, x, y):
    """Clicks with the mouse at a point of a plot, and waits until a slider has moved."""
    before = page.inner_text("#sliders")
    page.evaluate(f"document.getElementById('{plot}').scrollIntoView({{ block: 'end' }})")
    box = page.locator(f"#{plot} .nsewdrag").bounding_box()
    (left, right), (low, high) = (
        page.evaluate(f"document.getElementById('{plot}').layout.{a}axis.range") for a in "xy"
    )
    place = box["x"] + box["width"] * (x - left) / (right - left), box["y"] + box["height"] * (high - y) / (high - low)
    page.mouse.click(*place, delay=120)
    pytest.importorskip("playwright.sync_api").expect(page.locator("#sliders")).not_to_have_text(
        before, use_inner_text=True
    )


def saved(page, button):
    with page.expect_download() as download:
        page.click(button)
    return download.value.path().read_text("utf-8-sig")


def table(page, button):
    header, *rows = csv.reader(saved(page, button).splitlines())
    return header, np.array([[cell or "nan" for cell in row] for row in rows], float).T


def test_a_fits_page_has_its_map_its_error_and_one_angle_at_a_time(opened, resonant, tmp_path):
    store, band, ee_xx = resonant
    page = opened(report(store, tmp_path / "page.html"))
    assert page.evaluate("document.querySelector('header').nextElementSibling.id") == "verdict"
    assert "ee_zz" in page.inner_text("#warnings") and "not identifiable" in page.text_content("#component")
    close(named(page, "component")["Im"][1], ee_xx.imag * 1e3, 1e-5)
    page.select_option("#unit", "k0·χ")
    close(named(page, "component")["Re"][1], query(store, "k0_ee_xx_re"), 1e-6)

    page.select_option("#coefficient", "R_TM_TM")
    page.fill("#slider-phi", "1")
    ghz, theta = drawn(page, "predicted", "x"), drawn(page, "predicted", "y")
    with pytest.warns(UserWarning):
        expected = query(open_fit(store).predict(frequency=ghz * 1e9, theta=theta, phi=90), "R_TM_TM_abs").squeeze()
    assert len(ghz) > 100 and len(theta) > 40
    close(drawn(page, "predicted", "z"), expected.T, 1e-6)
    for plot in ("predicted", "error"):
        marks = named(page, plot)
        assert (set(marks["data, fitted"][1]), set(marks["data, held out"][1])) == ({0, 40}, {20})

    curves = named(page, "over-band")  # which starts at the angle that was held out
    assert page.locator("#over-band .legendtext").all_text_contents()[:3] == ["± RMS misfit", "model", "data, held out"]
    close(curves["model"][1], expected.sel(theta=20), 1e-6)
    close(curves["data, held out"], [band[:8] / 1e9, np.interp(band[:8] / 1e9, *curves["model"])], 1e-6)
    click(page, "predicted", 8.8, 10)
    assert page.locator("output").all_text_contents() == ["8.8 GHz", "90°", "10°"]
    assert "no sample here" in page.text_content("#over-band")
    close(named(page, "over-band")["model"][1], expected.sel(theta=10), 1e-6)
    close(named(page, "over-angle")["model"][1], expected.sel(frequency=8.8e9, method="nearest"), 1e-6)

    text = page.evaluate("document.body.textContent.split('{\"page\"')[0]") + page.inner_text("#plots")
    assert not re.search(r"sample_|chi_|held_out_error|pol_out|solutions", text) and str(tmp_path.parent) not in text


def test_the_error_of_a_fit_is_its_samples_misfit_in_the_chosen_cell(opened, tmp_path):
    grid = {"frequency": [8e9, 9e9], "theta": [0, 30, 60]}
    samples = sweep({"sweep": grid, "sheet": {"chi": {"ee_xx": ["3 mm", "6 mm"], "ee_zz": "2 mm"}}}).rename(ee_xx="w")
    with pytest.warns(UserWarning):
        cell = fit(samples, components=["ee_xx"])
        predicted = cell.predict(theta=grid["theta"]).isel(w=1).squeeze()
    page = opened(report(cell, tmp_path / "page.html"))
    page.fill("#slider-w", "1")
    errors = [abs(predicted[name].values - samples[name].isel(w=1).squeeze().values) for name in "TR"]
    close(drawn(page, "error", "customdata"), np.sqrt(np.mean(np.square(errors), axis=(0, 3, 4))).ravel(), 1e-6)
    page.select_option("#coefficient", "T_TM_TM")
    page.fill("#slider-frequency", "1")
    _, (theta, model, low, high, _) = table(page, "#over-angle-csv")
    close(model[np.isin(theta, grid["theta"])], abs(predicted["T"][1, :, 0, 0]), 1e-6)
    close([high - model, model - low], cell.dataset.residual[1, 1].item(), 1e-6)


def test_a_click_moves_the_cut_and_pinned_curves_are_saved(opened, designs, tmp_path):
    part = {"ee_yy": -3 - 0.1j, "direction": "forward", "theta": "0:40"}
    page = opened(report(designs, tmp_path / "page.html", part))
    page.select_option("#quantity", "reflectance_TE")
    click(page, "left", *(0.5 * f(np.radians(35)) for f in (np.cos, np.sin)))
    assert page.locator("output").all_text_contents() == ["8.5 GHz", "35°", "30°"]
    page.click("#right-pin")
    page.select_option("#map", label="band and θ")
    click(page, "left", 8.2, 10)
    first, second = (query(designs, "reflectance_TE", part | {"phi": 35, "theta": theta}) for theta in (30, 10))
    close([drawn(page, "right", "y", trace) for trace in (0, 1)], [second, first], 1e-6)

    page.select_option("#band-unit", label="mm")
    header, columns = table(page, "#right-csv")
    assert header[0] == "wavelength (mm)" and [name[-7:] for name in header[1:]] == ["θ = 10°", "θ = 30°"]
    close(columns[:, ::-1], [299792458e3 / first.frequency, second, first], 1e-6)
    picture = ElementTree.fromstring(saved(page, "#right-svg"))
    assert picture.tag.endswith("svg") and "θ = 30°" in "".join(picture.itertext())
    page.click("#right-unpin")
    assert len(named(page, "right")) == 1

    for label in page.locator("#sliders label").all():
        name, value, own = (label.locator(part).bounding_box() for part in ("span", "output", "input"))
        for text in (name, value):  # each stands just above its own slider, and so above no other
            assert own["x"] <= text["x"] + 1 < text["x"] + text["width"] <= own["x"] + own["width"]
            assert 0 <= own["y"] - text["y"] < 30


def test_the_page_shows_a_further_array_and_no_phase_of_noise(opened, tmp_path):
    job = {"sweep": {"frequency": [8e9, 9e9, 1e10], "phi": [20, 50]}, "sheet": {"chi": {"ee_xx": 5e-3, "ee_yy": 5e-3}}}
    result = sweep(job)
    error = 1e-3 * abs(result["R"].sel(pol_out="TM", pol_in="TM", drop=True)) ** 20
    page = opened(report(result.assign(prediction_error=error), tmp_path / "page.html"))
    page.select_option("#quantity", "prediction_error")
    np.testing.assert_allclose(drawn(page, "right", "y"), error.isel(phi=0).squeeze(), rtol=1e-6)
    assert page.evaluate("document.getElementById('right').layout.yaxis.type") == "log"
    assert 10 ** drawn(page, "left", "zmax") == pytest.approx(error.max().item(), rel=1e-6, abs=0)
    np.testing.assert_allclose(10 ** drawn(page, "left", "z"), error.squeeze().T, rtol=1e-6)
    page.select_option("#quantity", "T_LCP_RCP")
    page.select_option("#form", "phase")
    assert np.isnan(drawn(page, "right", "y")).all()
    assert page.evaluate("document.getElementById('right').layout.yaxis.type") == "linear"


def test_users_text_stays_text(opened, swept, tmp_path):
    store = swept(f"# {MARKUP}\n[sweep]\nfrequency = 1e9\n[sheet.chi]", "a&amp;b {{job}}")
    update_attributes(open_folder(store), warnings=[MARKUP], summary={MARKUP: MARKUP}, complete=False)
    with pytest.warns(UserWarning, match="unfinished"):
        page = opened(report(store, tmp_path / "page.html"))
    assert page.inner_text("h1") == "a&amp;b {{job}}.zarr" and "is unfinished" in page.inner_text("#verdict")
    assert all(MARKUP in page.text_content(place) for place in ("#job", "#warnings", "#about table"))
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 0
    close(drawn(page, "right", "y"), [1])


def test_a_users_name_stays_text_in_the_plots_and_in_a_saved_table(opened, tmp_path):
    name = '=1+1;@SUM(A1),"<b>x</b>'
    job = {"sweep": {"frequency": [8e9, 9e9]}, "sheet": {"chi": {"ee_xx": ["1 mm", "2 mm", "3 mm"]}}}
    page = opened(report(sweep(job).rename(ee_xx=name), tmp_path / "page.html"))
    page.select_option("#cut", label=name)
    assert f"{name} (mm)" in page.text_content("#right") and name in page.inner_text("#sliders")
    header, columns = table(page, "#right-csv")
    assert header[0] == "'=1+1;'@SUM(A1),\"<b>x</b> (mm)" and columns[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("The fit in /home/ann lee/my fits/a.zarr is flagged. TE/TM", "The fit in …/a.zarr is flagged. TE/TM"),
        ('path = "C:\\\\Users\\\\ann\\\\run*.s4p"', 'path = "…/run*.s4p"'),
        ("from = '../../home/ann/a.zarr' # ~/b/c.csv", "from = '…/a.zarr' # …/c.csv"),
        (
            '"runs/a/b.csv", s3://bucket/a/b.zarr, 5 S/m, kx / k0 / 2',
            '"runs/a/b.csv", s3://bucket/a/b.zarr, 5 S/m, kx / k0 / 2',
        ),
    ],
)
def test_local_folders_are_left_out(text, shown):
    assert without_folders(text) == shown


def test_a_page_names_no_local_folder(resonant, tmp_path):
    with pytest.warns(UserWarning, match="is flagged"):
        result = sweep({"sweep": {"theta": 10}, "sheet": {"from": resonant[0]}})
    page = report(result, tmp_path / "page.html").read_text("utf-8")
    assert page.count("…/fit.zarr") >= 2 and Path(resonant[0]).parent.name not in page


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("store", sorted((DATA / "stores").glob("*.zarr")), ids=lambda path: path.stem)
def test_every_choice_draws_for_a_store_of_an_earlier_release(opened, store, tmp_path):
    page = opened(report(store, tmp_path / "page.html"))
    for select in page.locator("select:visible").all():
        if select.is_visible():
            select.select_option(index=select.locator("option").count() - 1)
    assert page.locator(".plot").count() == page.locator(".plot:has(.trace, .hm)").count() > 0


def test_a_large_store_is_thinned_to_under_20_mb_and_says_so(cli, designs, tmp_path):
    store = shutil.copytree(designs, tmp_path / "wordy.zarr")
    update_attributes(open_folder(store), job="'" * 2_000_000, warnings=["w" * 5000] * 1000)
    result = cli("report", store, "-o", tmp_path / "page.html")
    assert 15e6 < (tmp_path / "page.html").stat().st_size < 20e6
    for text in (result.err, (tmp_path / "page.html").read_text("utf-8")):
        assert "The data are thinned to keep this page small: " in text and " of 45 values)" in text


def test_a_fits_page_keeps_to_its_budget(resonant, tmp_path, monkeypatch):
    monkeypatch.setattr(report_data, "NUMBERS", 6000)
    with pytest.warns(UserWarning, match=r"frequency \(\d of 11 values\)"):
        report(resonant[0], tmp_path / "page.html")


@given(st.lists(st.integers(1, 10**9) | st.integers(1, 9), min_size=1, max_size=20), st.integers(1, 10**5))
def test_thinning_keeps_to_its_budget_for_any_shape(lengths, points):
    kept = report_data.share_out(dict(enumerate(lengths)), points)
    assert math.prod(kept.values()) <= points and all(1 <= kept[i] <= length for i, length in enumerate(lengths))

"""The report, in a real browser with no network."""

import math
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import close

from metasweep.pipeline import sweep
from metasweep.pipeline.pictures import report_data
from metasweep.pipeline.pictures.report import report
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
    page.select_option("#map", label="frequency and θ")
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
    assert "frequency 9 GHz" in page.text_content("#left")
    z, line = drawn(page, "left", "z"), drawn(page, "left", "x")
    x, y = (np.abs(line - 0.5 * part(np.radians(35))).argmin() for part in (np.cos, np.sin))
    close(z[y, x], query(designs, "reflectance_TM", at | {"frequency": 9e9, "theta": 30}), 1e-6)
    assert np.isnan(z[:149]).all() and np.isnan(z[:, :149]).all()  # the sweep has one quadrant


def test_a_fits_page_has_its_band_flags_and_samples(opened, resonant, tmp_path):
    store, _, ee_xx = resonant
    page = opened(report(store, tmp_path / "page.html"))
    assert "ee_zz" in page.inner_text("#warnings") and "not identifiable" in page.text_content("#left")
    close(drawn(page, "left", "y", 5), ee_xx.imag * 1e3, 1e-5)
    page.select_option("#unit", "k0·χ")
    close(drawn(page, "left", "y", 2), query(store, "k0_ee_xx_re"), 1e-6)
    assert [drawn(page, "right", "x", trace).tolist() for trace in range(3)] == [[0, 20, 40], [0, 40], [20]]
    page.fill("#slider-frequency", "10")
    assert drawn(page, "right", "x").tolist() == [0, 90] and "φ (°)" in page.text_content("#right")
    page.select_option("#over", "band")
    close(drawn(page, "right", "x"), np.linspace(8, 12, 11))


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
    assert page.inner_text("h1") == "a&amp;b {{job}}.zarr" and "is unfinished" in page.inner_text("#warnings")
    assert all(MARKUP in page.text_content(place) for place in ("#job", "#warnings", "#about table"))
    assert page.evaluate("window.ran") is None and page.locator("img").count() == 0
    close(drawn(page, "right", "y"), [1])


def test_a_large_store_is_thinned_to_under_20_mb_and_says_so(cli, designs, tmp_path):
    store = shutil.copytree(designs, tmp_path / "wordy.zarr")
    update_attributes(open_folder(store), job="'" * 2_000_000, warnings=["w" * 5000] * 1000)
    result = cli("report", store, "-o", tmp_path / "page.html")
    assert 15e6 < (tmp_path / "page.html").stat().st_size < 20e6
    for text in (result.err, (tmp_path / "page.html").read_text("utf-8")):
        assert "The data are thinned to keep this page small: " in text and " of 45 values)" in text


def test_a_fits_page_keeps_to_its_budget(resonant, tmp_path, monkeypatch):
    monkeypatch.setattr(report_data, "_NUMBERS", 2000)
    with pytest.warns(UserWarning, match=r"frequency \(4 of 11 values\)"):
        report(resonant[0], tmp_path / "page.html")


@given(st.lists(st.integers(1, 10**9) | st.integers(1, 9), min_size=1, max_size=20), st.integers(1, 10**5))
def test_thinning_keeps_to_its_budget_for_any_shape(lengths, points):
    kept = report_data.share_out(dict(enumerate(lengths)), points)
    assert math.prod(kept.values()) <= points and all(1 <= kept[i] <= length for i, length in enumerate(lengths))

"""Untouched exports, through a whole run."""

import numpy as np
import pytest
import xarray as xr
from exports import C0, LAYOUTS, cst_comments, known_chi, matrix, read, tilted_chi, touchstone, write
from support import ROOT, close

REAL = ROOT.parent / "shared" / "data" / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="other people's files are not part of the project")
NAMES = [f"{'em'[i // 3]}{'em'[j // 3]}_{'xyz'[i % 3]}{'xyz'[j % 3]}" for i in range(6) for j in range(6)]
MIRRORS = 'symmetry = ["mirror_x", "mirror_y", "mirror_z"]'


@pytest.fixture
def fit(cli, job):
    def run(path, data="", extract=MIRRORS, media=""):
        file = job(f"[extract]\n{extract}\n[media]\n{media}\n[[data]]\npath = '{path}'\n{data}")
        result = cli("run", file)
        assert result.status == 0, result.err
        return xr.open_zarr(file.with_suffix(".zarr")).load(), result

    return run


def assert_chi(store, chi=known_chi, tolerance=1e-5):
    f = store.frequency.values
    found = store.chi.sel(component=NAMES).transpose("frequency", "component").values.reshape(-1, 6, 6)
    close((found - chi(f)) * (2 * np.pi * f / C0)[:, None, None], 0, tolerance)


@pytest.mark.parametrize(
    ("path", "data", "media"),
    [
        ("cst_run*.s4p", 'front_plane = "10 mm"\nback_plane = "5 mm"', "back = { eps = 2.2 }"),
        ("cst_ascii.txt", "", ""),
        ("hfss_long.csv", 'front_plane = "15 mm"\nback_plane = "20 mm"', ""),
        ("hfss_wide.csv", "", ""),
    ],
)
def test_each_layout_gives_its_sheet_back(fit, path, data, media):
    store, result = fit(LAYOUTS / path, data, media=media)
    assert_chi(store)
    assert len(store.frequency) == 21
    assert "warning" not in result.err


def test_the_cst_example_is_checked_and_fitted(cli, tmp_path):
    assert cli("example", "cst", tmp_path).status == 0
    report = cli("check", tmp_path / "cst.toml").out
    for fact in ("cst_run1.s4p", "CST Touchstone", "8 GHz to 12 GHz", "θ 0°, 25°, 40°", "Zmax(1) = back TE", "assumed"):
        assert fact in report
    assert "θ 40°; φ 0°; ports 1 Zmax(1) = back TE" in cli("convert", tmp_path / "cst.toml").err
    assert cli("run", tmp_path / "cst.toml").status == 0
    assert_chi(xr.open_zarr(tmp_path / "cst.zarr"))


def test_a_swept_parameter_becomes_an_axis_of_the_fit(fit, tmp_path):
    angles = [(0, 0), (30, 0), (50, 90), (40, 45), (20, 200), (60, 290)]
    for w in (1, 1.5):
        for i, (theta, phi) in enumerate(angles):
            comments = cst_comments(f"w={w}; gap={4 - w}; phi={phi}; theta={theta}")
            write(tmp_path, f"{w}_{i}.s4p", touchstone(matrix(theta=theta, phi=phi, scale=w), comments=comments))
    store, _ = fit("*.s4p", extract="reciprocal = false")
    assert list(store.w) == [1, 1.5]
    for w in (1, 1.5):
        assert_chi(store.sel(w=w), lambda f, w=w: tilted_chi(f, w))


@needs_real
def test_the_loop_reaches_its_dipolar_figure(fit):
    extract = 'symmetry = ["mirror_x", "mirror_z", "c4_z"]\nhold_out = { theta = [10, 30] }'
    store, _ = fit(REAL / "loop_fss.tep", extract=extract)
    assert np.sqrt((store.held_out_error**2).mean()) < 0.0385


@needs_real
def test_fr4_has_its_permittivity(fit):
    data = 'waveguide_width = "22.86 mm"\nfront_plane = "83 mm"\nback_plane = "82 mm"'
    store, result = fit(REAL / "fr4_wr90.S2P", data, 'components = ["ee_yy", "mm_xx"]')
    eps = 1 + store.chi.sel(component="ee_yy").real / 2e-3
    assert 3.9 < eps.min() <= eps.max() < 4.5
    assert "time_convention" not in result.err


@needs_real
def test_teflon_is_a_slab_of_its_permittivity(cli):
    assert 'waveguide_width = "22.86 mm"' in cli("convert", REAL / "teflon_wr90_hfss.s2p").err
    samples = read(REAL / "teflon_wr90_hfss.s2p", waveguide_width="22.86 mm")
    # Airy's formula, at the angle that the reader gave.
    k0, kt = 2 * np.pi * samples.frequency_hz / C0, np.sin(np.radians(samples.theta_deg))
    outer, inner = np.sqrt(1 - kt**2), np.sqrt(2.1 - kt**2)
    r, delay = (outer - inner) / (outer + inner), np.exp(-1j * k0 * inner * 6.3e-3)
    slab = np.where(samples.coefficient == "T", (1 - r**2) * delay, r * (1 - delay**2)) / (1 - (r * delay) ** 2)
    close(samples.re + 1j * samples.im, slab, 5e-3)


@needs_real
def test_the_loaded_cross_is_read_and_conserves_power(cli):
    assert 'polarization = "TE" with theta = 0' in cli("convert", REAL / "loaded_cross_cst.csv").err
    samples = read(REAL / "loaded_cross_cst.csv", polarization="TE", theta=0)
    assert len(samples) == 2012
    close(np.angle(samples.re[0] + 1j * samples.im[0], deg=True), 58.06572935, 1e-8)
    power = (samples.re**2 + samples.im**2).groupby(samples.frequency_hz).sum()
    close(power.median(), 1, 1e-2)
    assert "thick" in samples.attrs["warnings"]


def test_files_read_side_by_side_give_the_same_samples_and_the_same_message(tmp_path, monkeypatch):
    from metasweep.pipeline import InputError, example, read_samples

    (path,) = example("cst", tmp_path)
    one_by_one = read_samples(path)
    monkeypatch.setattr("metasweep.pipeline.data.readers.choice._BYTES_WORTH_A_PROCESS", 1)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    assert read_samples(path).equals(one_by_one)
    cut = tmp_path / "cst_run3.s4p"
    cut.write_bytes(cut.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"cst_run3\.s4p, line"):
        read_samples(path)

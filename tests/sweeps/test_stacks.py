"""Stacks, swept and fitted."""

import numpy as np
import pytest
import tmm
from hypothesis import given
from hypothesis import strategies as st
from support import FREQUENCY, K0, close, random_complex, stored
from synthetic import complete, normalized_t, samples_of, write_table

from metasweep.pipeline import example
from metasweep.solver import Medium, Scattering, scatter
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.forward.stack import Slab
from metasweep.solver.sheets.components import tensor
from metasweep.solver.sheets.sheet import Sheet
from metasweep.solver.waves.incidence import Incidence
from metasweep.solver.waves.media import wavenumber

seeds = st.integers(0, 2**32).map(np.random.default_rng)
directions = st.sampled_from(["forward", "backward"])


def solve(layers, f, theta, phi, grounded=False, **options):
    light = Incidence(wavenumber(f), np.asarray(theta, float), np.asarray(phi, float), **options)
    built = [x if isinstance(x, Slab) else Sheet(x) for x in layers]
    return Scattering(*scatter_layers(built, light, grounded)[:2], light.direction)


@pytest.mark.parametrize("metal", [0, 20e-9, 1e-3])
def test_bare_layers_against_tmm(job, metal):
    indices, thicknesses = [1.5, 2.3 + 0.01j, 1.0, 0.2 + 3.4j, 1.45, 1.8], [120e-9, 300e-9, metal, 500e-9]
    text = '[sweep]\nwavelength = "633 nm"\ntheta = [0, 25, 45, 70]\nphi = 20\ndirection = ["forward", "backward"]\n'
    text += "[media]\nfront.n = 1.5\nback.n = 1.8\n"
    text += "".join(
        f"[[layers]]\nthickness = {d}\nn = {n.real}\nk = {n.imag}\n"
        for n, d in zip(indices[1:], thicknesses, strict=False)
    )
    summary, sweep = stored(job(text))
    assert summary.warnings == []
    for direction, step in (("forward", 1), ("backward", -1)):
        for theta in sweep.theta.values:
            for i, (pol, sign) in enumerate([("p", -1), ("s", 1)]):
                other = tmm.coh_tmm(
                    pol, indices[::step], [np.inf, *thicknesses[::step], np.inf], np.radians(theta), 633e-9
                )
                at = sweep.sel(direction=direction, theta=theta).squeeze()
                close(at.R[i, i], sign * np.conj(other["r"]), 1e-10)
                close(at["T"][i, i], normalized_t(other), 1e-10)


@given(seeds, directions)
def test_a_sheet_alone_or_split_in_two_is_the_sheet(rng, direction):
    chi, options = random_complex(rng, 6, 6) / K0, {"back": Medium(2 - 0.1j), "direction": direction}
    alone, plain = (
        solve([chi], FREQUENCY, [0, 40, 90], 25, **options),
        scatter(chi, FREQUENCY, [0, 40, 90], 25, **options),
    )
    close(alone.T, plain.T, 1e-9)
    close(alone.R, plain.R, 1e-9)
    first, second = (np.pad(random_complex(rng, 2, 2), (0, 4)) / K0 for _ in range(2))  # surface admittances add
    split = solve([first, Slab(Medium(9), 0.0), second], FREQUENCY, 40, 25, **options)
    close(split.T, scatter(first + second, FREQUENCY, 40, 25, **options).T, 1e-9)


@given(seeds, directions, st.booleans())
def test_lossless_stacks_conserve_power(rng, direction, grounded):
    layers = []
    for _ in range(3):
        chi = random_complex(rng, 6, 6)
        eps = rng.choice([0.25, 0.1, -5, 4])  # 0.25 is at its critical angle, and the next two are evanescent
        layers += [(chi + chi.conj().T) / K0, Slab(Medium(eps), rng.choice([0.003, 0.02, 50.0]))]
    options = {"back": Medium(3), "direction": "forward" if grounded else direction, "is_kt": True}
    s = solve(layers, FREQUENCY, [0, 0.5, -0.9], 70, grounded, **options)
    close(s.T.conj().mT @ s.T + s.R.conj().mT @ s.R - np.eye(2), 0, 1e-9)


def test_grazing_light_passes_through_nothing():
    s = solve([Slab(Medium(), 0.01)], FREQUENCY, 90, 0)
    close(s.T, np.eye(2), 1e-7)
    close(s.R, 0, 1e-7)


def test_a_salisbury_screen_absorbs_fully_at_a_quarter_wave(tmp_path):
    resistive = tensor({"ee_xx": -1j / K0, "ee_yy": -1j / K0})
    close(solve([resistive, Slab(Medium(), np.pi / 2 / K0)], FREQUENCY, 0, 0, grounded=True).R, 0)
    _, sweep = stored(example("absorber", tmp_path)[0])
    assert abs(sweep.R.sel(spacer_thickness=7.4948e-3, frequency=10e9, theta=0)).max() < 1e-4
    assert not sweep["T"].any()


def test_the_polarizer_example_makes_circular_light(tmp_path):
    summary, sweep = stored(example("polarizer", tmp_path)[0])
    band = sweep.sel(frequency=slice(8.5e9, 11.5e9), theta=0).squeeze()
    circular = abs(Scattering(band["T"].values, band.R.values).in_basis("circular", "linear").T[:, :, 0])
    assert circular[:, 0].min() > 0.99
    assert circular[:, 1].max() < 0.06
    assert summary.warnings == []


SLAB = '[[layers]]\nthickness = "3 mm"\neps = 4.3\nloss_tangent = 0.02\n'
UNKNOWN = "[[layers]]\nunknown = true\n"
CHI = tensor({"ee_xx": 4e-3 - 1e-3j, "ee_yy": -2e-3 - 1e-4j, "mm_yy": 5e-4, "ee_zz": 3e-4})
BAND = np.array([9e9, 10e9, 11e9])


def layered(grounded, covered):
    slab = Slab(Medium(4.3 * (1 - 0.02j)), 3e-3)
    return lambda chi, *at, **options: solve([*[slab] * covered, chi, slab], *at, grounded, **options)


def test_a_sheet_between_slabs_is_fitted_and_swept_with_them(job, tmp_path):
    rows = complete([0, 30, 50], [0, 90], ["forward", "backward"])
    write_table(tmp_path / "a.csv", samples_of(CHI, rows, BAND, layered(False, True)))
    _, fit = stored(
        job(
            f'[extract]\n[[data]]\npath = "a.csv"\n{SLAB}{UNKNOWN}{SLAB}'.replace(
                "[extract]", "[extract]\nsymmetry = ['mirror_x', 'mirror_y']"
            ),
            "fit",
        )
    )
    close(K0 * (fit.chi.values - CHI.ravel()), 0, 1e-9)
    _, sweep = stored(job('[sheet]\nfrom = "fit.zarr"\n[sweep]\ntheta = 40\nphi = 20'))
    close(sweep["T"].squeeze(), layered(False, True)(CHI, BAND, 40, 20).T, 1e-9)


def test_reflection_from_a_grounded_slab(job, tmp_path):
    electric = tensor({"ee_xx": CHI[0, 0], "ee_yy": CHI[1, 1]})
    rows = complete([0, 30, 50], [0, 90], names=["R TM TM", "R TE TE"])
    write_table(tmp_path / "a.csv", samples_of(electric, rows, BAND, layered(True, False)))
    rest = f'[media]\nback = "pec"\n[[data]]\npath = "a.csv"\n{UNKNOWN}'
    _, fit = stored(job(f'[extract]\ncomponents = ["ee_xx", "ee_yy"]\n{rest}{SLAB}'))
    close(K0 * (fit.chi.values - electric.ravel()), 0, 1e-9)

    # On the conductor itself, ee_xx, em_xy and mm_yy give one number between them, at any angle.
    write_table(tmp_path / "a.csv", samples_of(CHI, rows[:1], BAND, lambda chi, *at, **o: solve([chi], *at, True, **o)))
    summary, fit = stored(job(f'[extract]\ncomponents = ["ee_xx", "em_xy", "mm_yy"]\n{rest}', "bare"))
    assert not fit.identifiable.any()
    assert any("No sample of this structure can separate" in warning for warning in summary.warnings)

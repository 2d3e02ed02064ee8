"""The fit at one frequency."""

from dataclasses import replace

import numpy as np
import pytest
from support import K0, L_SHAPE, SPLIT_RING, ZIGZAG, close, random_complex, reciprocal_part
from synthetic import PAPER_SAMPLES, complete, samples_of

from metasweep.solver import Medium
from metasweep.solver.fitting.design import Setting
from metasweep.solver.fitting.dipolar import Fitter
from metasweep.solver.fitting.planning import revealing_samples
from metasweep.solver.samples import Band, Samples
from metasweep.solver.sheets.components import COMPONENTS, tensor
from metasweep.solver.sheets.symmetry import allowed

CIRCULAR = [f"{c} {out} {into}" for c in "TR" for out in ("RCP", "LCP") for into in ("RCP", "LCP")]
MIXED = [f"{c} {out} {into}" for c in "TR" for out in ("RCP", "LCP") for into in ("TM", "TE")]
BOTH = ("forward", "backward")
GLASS = Medium(2.1316)
DIAGONAL = {"ee_xx": 1.2 - 0.2j, "ee_yy": -0.7 - 0.1j, "ee_zz": 0.4 - 0.05j, "mm_yy": 0.5 - 0.1j, "mm_zz": -0.3 - 0.02j}


def fit(samples, unknowns, fitter=None, **media):
    return (fitter or Fitter.of(unknowns)).fit(samples, np.ones(len(samples), bool), Setting(K0, **media))


def values_of(chi, unknowns):
    return chi.ravel()[[COMPONENTS.index(name) for name in unknowns.names]]


def test_the_jacobian_is_the_derivative():
    rng, unknowns = np.random.default_rng(0), allowed(reciprocal=False)
    chi = random_complex(rng, 6, 6)
    samples = samples_of(chi / K0, complete([0, 50], [20], BOTH, MIXED + CIRCULAR), back=Medium(3 - 0.4j, 1.2))
    design = Fitter.of(unknowns).design(samples, Setting(K0, back=Medium(3 - 0.4j, 1.2)))
    model, jacobian = design.predict(chi.reshape(1, 36))
    close(model[0, design.rows], samples.value)
    step = 1e-5j * np.eye(36)
    close(jacobian[0].T, (design.predict(chi.ravel() + step)[0] - design.predict(chi.ravel() - step)[0]) / 2e-5j, 1e-7)


@pytest.mark.parametrize("names", [CIRCULAR, MIXED])
def test_complete_illuminations_need_no_search_in_any_basis(names):
    chi, unknowns = random_complex(np.random.default_rng(1), 6, 6), allowed(reciprocal=False)
    samples = samples_of(chi / K0, complete([0, 35], [0, 70, 200], BOTH, names), back=GLASS)
    _, start, enough = Fitter.of(unknowns).prepare(samples, np.ones(len(samples), bool), Setting(K0, back=GLASS))
    assert enough
    close(start, chi.ravel(), 1e-9)


def test_transmission_alone():
    unknowns = allowed(components=["ee_xx", "ee_yy", "ee_xy", "ee_zz"])
    chi = tensor({"ee_xx": 2 - 0.3j, "ee_yy": -4 - 0.1j, "ee_xy": 0.6, "ee_zz": 0.5 - 0.1j})
    (found,) = fit(samples_of(chi / K0, complete([0, 25, 50], [0, 60], names=MIXED[:4])), unknowns)
    close(found.values, values_of(chi, unknowns), 1e-9)


@pytest.mark.parametrize(
    "name, table, back, least",
    [("l-shape", L_SHAPE, GLASS, 3), ("split-ring", SPLIT_RING, Medium(), 7), ("zigzag", ZIGZAG, Medium(), 1)],
)
def test_the_papers_samples(name, table, back, least):
    unknowns = allowed(components=table)
    solutions = fit(samples_of(tensor(table) / K0, PAPER_SAMPLES[name], back=back), unknowns, back=back)
    assert len(solutions) >= least if least > 1 else len(solutions) == 1
    assert max(solution.residual for solution in solutions) < 1e-10
    assert min(abs(s.values - values_of(tensor(table), unknowns)).max() for s in solutions) < 1e-8


@pytest.mark.parametrize("std_given", [True, False])
@pytest.mark.parametrize("general", [True, False])
def test_std_predicts_the_true_error(std_given, general):
    rng = np.random.default_rng(5)
    chi = reciprocal_part(random_complex(rng, 6, 6)) / 2 - 0.5j * np.eye(6) if general else tensor(DIAGONAL)
    unknowns = allowed() if general else allowed(components=DIAGONAL)
    clean = samples_of(chi / K0, complete([0, 30, 55], [0, 45, 90, 200]), back=GLASS)
    noise = 2e-3 * (rng.uniform(0.3, 3, len(clean)) if std_given else np.ones(len(clean)))
    fitter, errors, stds = Fitter.of(unknowns), [], []
    for _ in range(200):
        noisy = replace(clean, value=clean.value + noise * random_complex(rng, len(clean)))
        (found,) = fit(replace(noisy, std=noise) if std_given else noisy, unknowns, fitter, back=GLASS)
        errors.append(found.values - values_of(chi, unknowns))
        stds.append(found.std)
    ratio = np.sqrt(np.mean(np.abs(errors) ** 2, axis=0) / np.mean(np.square(stds), axis=0))
    assert ratio.min() > 0.8
    assert ratio.max() < 1.25


def test_noise_does_not_make_a_lossless_sheet_active_but_a_little_gain_does():
    rng, unknowns = np.random.default_rng(6), allowed(components=DIAGONAL)
    for gain, expected in ((0, False), (0.02j, True)):
        clean = samples_of(
            tensor({name: v.real + gain for name, v in DIAGONAL.items()}) / K0, complete([0, 40], [0, 90])
        )
        for _ in range(50):
            (found,) = fit(replace(clean, value=clean.value + 1e-3 * random_complex(rng, len(clean))), unknowns)
            assert (found.gain > 1) == expected


def test_the_samples_suggested_reveal_what_was_hidden():
    unknowns, chi = allowed(components=DIAGONAL), tensor(DIAGONAL) / K0
    samples = samples_of(chi, complete([0], [0]))
    (found,) = fit(samples, unknowns)
    assert np.array(unknowns.names)[found.hidden].tolist() == ["ee_zz", "mm_zz"]
    advice = revealing_samples(unknowns, Setting(), Band(samples, np.ones(len(samples), bool)), found.values)
    rows = [
        (f"{'TR'[c]} {['TM', 'TE'][o]} {['TM', 'TE'][i]}", t, p)
        for t, p, _, c, o, i in zip(*advice.samples.identity, strict=True)
    ]
    assert len(rows) == 2
    assert not advice.never.any()
    (found,) = fit(Samples.join([samples, samples_of(chi, rows)]), unknowns)
    close(found.values, values_of(chi * K0, unknowns), 1e-9)


def test_two_components_seen_only_together_are_both_hidden():
    unknowns = allowed(components=["ee_xx", "ee_zz", "mm_yy"])
    chi = tensor({name: DIAGONAL[name] for name in unknowns.names})
    (found,) = fit(samples_of(chi / K0, complete([30], [0])), unknowns)
    assert found.hidden.tolist() == [False, True, True]
    close(found.values[0], DIAGONAL["ee_xx"])


@pytest.mark.parametrize("size", [1e-6, 1e3, 1e6])
def test_a_very_weak_or_strong_component_is_still_identifiable(size):
    unknowns = allowed(components=["ee_xx", "ee_yy", "mm_yy"])
    (found,) = fit(
        samples_of(tensor({"ee_xx": size, "ee_yy": 1, "mm_yy": 0.3}) / K0, complete([0, 30], [0, 45])), unknowns
    )
    assert found.converged
    assert not found.hidden.any()
    np.testing.assert_allclose(found.values, [size, 1, 0.3], rtol=1e-6)

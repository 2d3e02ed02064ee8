import itertools

import numpy as np
import pytest
from support import FREQUENCY, K0, close, random_complex

from metasweep.solver import scatter
from metasweep.solver.fitting.basis import as_polynomial, polynomial_matrix
from metasweep.solver.forward.reference import scatter_numpy
from metasweep.solver.models.polynomial import PolynomialTerms
from metasweep.solver.sheets.sheet import MatrixSheet, Sheet
from metasweep.solver.sheets.symmetry import OPERATIONS, allowed
from metasweep.solver.waves.incidence import Incidence


@pytest.mark.parametrize(
    "symmetry, count",
    [
        ("", 21),
        ("mirror_y", 12),
        ("mirror_xy", 12),
        ("mirror_y mirror_z", 8),
        ("mirror_y c2_z", 8),
        ("c4_z", 7),
        ("c3_z", 7),
        ("c6_z", 7),
        ("s4_z", 6),
        ("inversion", 12),
        ("mirror_x mirror_z c4_z", 4),
    ],
)
def test_counts(symmetry, count):
    assert len(allowed(symmetry.split()).names) == count


def test_the_papers_patterns():
    diagonal = {f"{block}_{axis * 2}" for block in ("ee", "mm") for axis in "xyz"}
    assert set(allowed(["mirror_y", "mirror_z"]).names) == diagonal | {"em_yz", "em_zy"}
    assert set(allowed(["mirror_y", "c2_z"]).names) == diagonal | {"em_xy", "em_yx"}


@pytest.mark.parametrize("reciprocal", [True, False])
def test_ties_only_ever_make_components_equal_or_opposite(reciprocal):
    for symmetry in itertools.combinations_with_replacement(OPERATIONS, 2):
        basis = allowed(symmetry, reciprocal=reciprocal).basis
        assert set(np.unique(np.abs(basis).sum(axis=0))) <= {0, 1}, symmetry


def lit(sheet, light):
    """T and R of a dipolar sheet, or of an array of a polynomial's coefficients."""
    if not isinstance(sheet, Sheet):
        sheet = MatrixSheet.from_sheet_matrix(polynomial_matrix(K0 * sheet, light.kt, light.phi))
    return scatter_numpy(sheet, light)


def seen_by_light(sheet, name):
    """T and R at one illumination and at its image under the operation, with the signs that the image gives TM, TE."""
    q = OPERATIONS[name]
    x, y = q[:2, :2] @ [np.cos(0.4), np.sin(0.4)]
    image = Incidence(
        np.array(K0), np.array(35.0), np.degrees(np.arctan2(y, x)), direction="forward" if q[2, 2] > 0 else "backward"
    )
    signs = np.diag([1, np.linalg.det(q[:2, :2])])
    return lit(sheet, Incidence(np.array(K0), np.array(35.0), np.degrees(0.4))), signs @ lit(sheet, image) @ signs


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_allowed_sheet_scatters_alike_from_both_images(name):
    rng, unknowns = np.random.default_rng(0), allowed([name], reciprocal=False)
    close(*seen_by_light(Sheet(np.tensordot(random_complex(rng, len(unknowns.names)), unknowns.basis, 1) / K0), name))
    basis = PolynomialTerms(unknowns, [name], False, 4).basis.terms
    close(*seen_by_light(np.tensordot(random_complex(rng, len(basis)), basis, 1) / K0, name), 1e-10)


def test_a_reciprocal_polynomial_scatters_reciprocally():
    basis = PolynomialTerms(allowed(), [], True, 4).basis.terms
    sheet = np.tensordot(random_complex(np.random.default_rng(1), len(basis)), basis, 1) / K0
    there, back = (
        Incidence(np.array(K0), np.array(t), np.array(20.0), direction=d)
        for t, d in ((30.0, "forward"), (-30.0, "backward"))
    )
    close(lit(sheet, there)[0], lit(sheet, back)[0].T)


def test_a_dipolar_sheet_is_a_polynomial():
    chi = random_complex(np.random.default_rng(2), 6, 6) / K0
    T, _ = lit(as_polynomial(chi, 2), Incidence(np.array(K0), np.array(50.0), np.array(110.0)))
    close(T, scatter(chi, FREQUENCY, 50, 110).T)


def test_components_and_fixed_values_take_their_ties_along():
    unknowns = allowed(["c4_z"], ["ee_yy", "me_xy"], fixed={"mm_yy": 2})
    assert unknowns.names == ("ee_xx", "em_xy")
    close(unknowns.fixed.diagonal(), [0, 0, 0, 2, 2, 0])
    with pytest.raises(ValueError, match="mirror_y forbids ee_xy"):
        allowed(["mirror_z", "mirror_y"], ["ee_xy"])
    with pytest.raises(ValueError, match="break the tie"):
        allowed(["c4_z"], fixed={"ee_xx": 1, "ee_yy": 2})

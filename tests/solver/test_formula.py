import numpy as np
import printed
import pytest
import sympy as sp
from support import FREQUENCY, K0, L_SHAPE, SPLIT_RING, ZIGZAG, close, random_complex, refused

from metasweep.solver import Medium, formula, scatter
from metasweep.solver.sheets.symmetry import allowed


def evaluate(found, **values):
    """Through the printed Python."""
    names = {}
    exec(found.python(), names)
    return names[found.name](**{symbol.name: values[symbol.name] for symbol in found.arguments})


def test_the_papers_printed_forms():
    angles = np.linspace(-80, 80, 9)
    found = formula("T_TM_TM", components=L_SHAPE, phi=0, media="substrate")
    close(
        evaluate(found, k0=1, theta=angles, eps_back=2.1316, **L_SHAPE), printed.l_shape_t_tm(angles, 2.1316, **L_SHAPE)
    )
    assert [symbol.name for symbol, _ in found.steps] == ["kt", "kz_front", "kz_back"]
    for name, hand in (("T_RCP_RCP", 1), ("T_LCP_LCP", -1)):
        found = formula(name, components=SPLIT_RING, phi=90, media="vacuum")
        close(
            evaluate(found, k0=1, theta=angles, **SPLIT_RING),
            printed.split_ring_t_circular(angles, hand, **SPLIT_RING),
            1e-10,
        )
        assert len(found.steps) == 2
    for name, expected in zip(("T_RCP_TM", "R_RCP_TM"), printed.zigzag_rcp_from_tm(-angles, **ZIGZAG), strict=True):
        found = formula(name, components=ZIGZAG, theta=0, media="vacuum")
        close(evaluate(found, k0=1, phi=angles, **ZIGZAG), expected)
        assert not found.steps


@pytest.mark.parametrize(
    "name, options",
    [
        ("R_LCP_RCP", {"reciprocal": False, "direction": "backward"}),
        ("T_TE_TM", {}),
        ("T_RCP_TE", {"symmetry": ["c4_z"]}),
        ("R_TM_LCP", {"symmetry": ["mirror_x", "mirror_z", "c4_z"], "direction": "backward"}),
        ("T_TM_TE", {"symmetry": ["mirror_y"], "phi": 0}),
        ("T_TE_TE", {"components": ["ee_xx", "ee_yy"], "theta": 50.5, "phi": 30}),
        ("R_TM_TM", {"components": []}),
    ],
)
def test_against_scatter(name, options):
    found = formula(name, **options)
    for media in [
        (1.2, 1.1, 3 - 0.2j, 0.9),
        (4, 1, 1, 1),
        (-2 - 0.1j, -1 - 0.1j, -9, 1),
        (1, 1, -2, -1.5),
        (-2 - 0.1j, -1, 2 + 1e-17j, 1),
    ]:
        check_against_scatter(found, name, options, media)


def check_against_scatter(found, name, options, media):
    rng = np.random.default_rng(0)
    unknowns = allowed(options.get("symmetry", ()), options.get("components"), options.get("reciprocal", True))
    values = random_complex(rng, len(unknowns.names)) / K0
    theta, phi = options.get("theta", 55), options.get("phi", 110)
    chi = np.tensordot(values, unknowns.basis, 1)
    s = scatter(chi, FREQUENCY, theta, phi, Medium(*media[:2]), Medium(*media[2:]), options.get("direction", "forward"))
    letter, *pols = name.split("_")
    s = s.in_basis(*("linear" if pol[0] == "T" else "circular" for pol in pols))
    expected = getattr(s, letter)[tuple(int(pol in ("TE", "LCP")) for pol in pols)]
    numbers = dict(
        zip([*unknowns.names, "eps_front", "mu_front", "eps_back", "mu_back"], [*values, *media], strict=True)
    )
    close(evaluate(found, k0=K0, theta=theta, phi=phi, **numbers), expected, 1e-10)


def test_the_sympy_object():
    ee_yy, k0, theta = sp.symbols("ee_yy k0 theta")
    found = formula("T_TE_TE", components=["ee_yy"], phi=0, media="vacuum").expression
    assert sp.simplify(found - 2 / (2 + sp.I * k0 * ee_yy / sp.cos(theta))) == 0


def test_each_language(cli):
    def text(language):
        return cli(
            "formula", "r_te_te", "--components", "ee_yy", "--phi", 0, "--media", "vacuum", "--format", language
        ).out

    assert text("text") == "kz = cos(theta)\nR_TE_TE = -j*ee_yy*k0/(j*ee_yy*k0 + 2*kz)\n"
    assert "value = -1i.*ee_yy.*k0./(1i.*ee_yy.*k0 + 2.*kz);" in text("matlab")
    assert "theta = theta.*pi./180;" in text("matlab")
    assert r"\chi_\mathrm{ee}^{yy}" in text("latex")
    assert "def R_TE_TE(ee_yy, k0, theta):" in text("python")


def test_bad_input(cli):
    refused(cli("formula", "T_TM"), "not a coefficient")
    refused(cli("formula", "T_TM_TM", "--symmetry", "c4_z", "--components", "ee_xy"), "forbids ee_xy")
    refused(cli("symmetry", "miror_x"), "did you mean mirror_x")
    refused(cli("plan", "--theta-max", "95"), "--theta-max")

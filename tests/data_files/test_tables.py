"""CST ASCII, HFSS reports, TEP, COMSOL, workbooks, and tables under a column map."""

import numpy as np
import openpyxl
import pytest
from exports import BAND, C0, LAYOUTS, assert_sheet, matrix, read, table, write

from metasweep.pipeline import fit
from metasweep.pipeline.core.errors import InputError

S = matrix()
R, T = matrix(phi=0)[:, 0, 0], matrix(phi=0)[:, 2, 0]
GHZ = BAND / 1e9
CST_PORTS = ["Zmin(1)", "Zmin(2)", "Zmax(1)", "Zmax(2)"]
ENTRIES = {f"S{CST_PORTS[out]},{CST_PORTS[into]}": S[:, out, into] for out in range(4) for into in range(2)}
BENCH = {"theta": 30, "polarization": "TE"}


def decibels(value):
    return 20 * np.log10(abs(value))


def old_block(name, values):
    rows = "".join(f"{f:20.8g}{value:28.12g}\n" for f, value in zip(GHZ, values, strict=True))
    return f"        Frequency / GHz                {name}\n{'-' * 70}\n{rows}\n"


def new_block(parameters, columns):
    header, _, rows = table(
        {'"Frequency / GHz"': GHZ} | {f'"{n}"': c for n, c in columns.items()}, "\t", "#"
    ).partition("\n")
    return f"#Parameters = {{{parameters}}}\n{header}\n#{'-' * 40}\n{rows}"


def test_old_cst_blocks_with_phases_in_another_file(tmp_path):
    write(tmp_path, "db.txt", "".join(old_block(f"{n} (dz=-6)/abs,dB", decibels(v)) for n, v in ENTRIES.items()))
    with pytest.raises(InputError, match=r"line 1: .* magnitude with no phase"):
        fit([{"path": tmp_path / "*.txt", "theta": 30, "phi": 20}])
    assert "no phase" in read(tmp_path / "*.txt", theta=30, phi=20).attrs["warnings"]
    phases = [old_block(f"{n} (dz=-6)/arg,degrees", np.angle(v, deg=True)) for n, v in ENTRIES.items()]
    write(tmp_path, "phase.txt", "".join(reversed(phases)))
    assert_sheet(read(tmp_path / "*.txt", theta=30, phi=20), 88)


def test_new_cst_blocks_of_several_kinds(tmp_path):
    blocks = []
    for i, (name, v) in enumerate(ENTRIES.items()):
        parameters = f"Mesh Pass={i}; phi=20; theta=30"
        if i % 2:
            blocks.append(
                new_block(parameters, {f"{name} (3) [Re]": v.real, f"{name} (3) [Im]": v.imag, "Ref.Imp. [Re]": GHZ})
            )
        else:
            blocks.append(new_block(parameters, {f"{name} [Magnitude]": decibels(v) if i else abs(v)}))
            blocks.append(new_block(parameters, {f"{name} [Phase]": np.angle(v, deg=True)}))
    assert_sheet(read(write(tmp_path, "a.txt", "".join(blocks))), 88)


def test_cst_runs_with_no_parameters_are_not_merged(tmp_path):
    text = "".join(old_block(f"S2,1 ({run})/{part}", T.real / run) for run in (1, 2) for part in ("re", "im"))
    with pytest.raises(InputError, match=r"twice"):
        read(write(tmp_path, "a.txt", text), **BENCH)


def test_a_file_named_after_its_entry(tmp_path):
    path = write(tmp_path, "S21.csv", table({"f [GHz]": GHZ, "Real Part": T.real, "Imaginary Part": T.imag}))
    assert_sheet(read(path, **BENCH), 11)


def test_an_angle_with_no_unit_that_looks_like_radians(tmp_path):
    for theta, doubted in ((0.5236, True), (1.5, False)):
        path = write(tmp_path, "a.csv", table(LAB | {"theta": [theta] * 11}))
        assert ("radians" in read(path, polarization="TE").attrs["warnings"]) == doubted


def test_a_bare_cst_file_for_each_entry(tmp_path):
    for name, v in ENTRIES.items():
        write(tmp_path / "th30", f"{name}.txt", table({"f": GHZ, "re": v.real, "im": v.imag}, "\t").partition("\n")[2])
    with pytest.raises(InputError, match=r"frequency_unit"):
        read(tmp_path / "th{theta}/*.txt", phi=20)
    assert_sheet(read(tmp_path / "th{theta}/*.txt", phi=20, frequency_unit="GHz"), 88)


@pytest.mark.parametrize(
    "parts",
    [
        {"re({}) []": np.real, "im({}) []": np.imag},
        {"dB({}) []": decibels, "ang_rad({}) [rad]": np.angle},
        {"mag({}) []": abs, "cang_deg({}) [deg]": lambda v: np.angle(v, deg=True) - 720},
        {"dB10({}) []": lambda v: decibels(v) / 2, "ang_deg({}) [rad]": np.angle},
    ],
)
def test_hfss_parts(tmp_path, parts):
    columns = {"theta_scan [rad]": np.radians([30] * 11), "Freq [MHz]": BAND / 1e6}
    for entry, values in (("S(FloquetPort1:1,FloquetPort1:1)", R), ("S(FloquetPort2:1,FloquetPort1:1)", T)):
        columns |= {name.format(entry): part(values) for name, part in parts.items()}
    assert_sheet(read(write(tmp_path, "a.csv", table(columns))), 22)


def test_a_wide_report_whose_variations_have_their_own_frequencies(tmp_path):
    columns = {"Freq [GHz]": GHZ}
    for w, kept in ((1, GHZ < 11), (2, GHZ > 9)):
        t = matrix(phi=0, scale=w)[:, 2, 0]
        for part in ("real", "imag"):
            name = f"{part[:2]}(S(FloquetPort2:1,FloquetPort1:1)) [] - theta='30deg' w='{w}mm'"
            columns[name] = [value if keep else "" for value, keep in zip(getattr(t, part), kept, strict=True)]
    assert_sheet(read(write(tmp_path, "a.csv", table(columns))), 16, scale=lambda rows: rows.w_m * 1e3)


def test_a_report_over_the_angle(tmp_path):
    t = np.array([matrix(theta=theta, phi=0)[5, 2, 0] for theta in (0, 20, 40)])
    name = "(S(FloquetPort2:1,FloquetPort1:1)) [] - Freq='10GHz'"
    text = table({"theta_scan [deg]": [0, 20, 40], f"re{name}": t.real, f"im{name}": t.imag})
    assert_sheet(read(write(tmp_path, "a.csv", text)), 3)


def tep():
    lines = ["[Title] Electrical Properties of Periodic Unit Cell", "[Frequencies] 2", "[ParameterSweeps] 0"]
    lines.append("[IncidenceAngles] 0.000 40.000 3 0.000 90.000 2 [deg]")
    for i, f in enumerate((9e9, 10e9)):
        lines += [" ", f"[Frequency] {i + 1} {f / 1e9:.8f} [GHz]"]
        signs = np.outer([1, -1, 1, -1], [1, -1, 1, -1])  # TICRA's TE↔TM terms have the opposite sign to ours
        for s in (signs * matrix(np.array([f]), theta, phi)[0] for phi in (0, 90) for theta in (0, 20, 40)):
            for name, blocks in (("SFront", (s[:2, :2], s[2:, :2])), ("SRear", (s[2:, 2:], s[:2, 2:]))):
                lines.append(
                    f"[{name}] " + " ".join(f"{v.real:.10f} {v.imag:.10f}" for b in blocks for v in b.ravel("F"))
                )
    return "\n".join(lines) + "\n"


def test_tep(tmp_path):
    assert_sheet(read(path := write(tmp_path, "a.tep", tep())), 192)
    assert set(read(path, select={"direction": "forward"}).direction) == {"forward"}
    with pytest.raises(InputError, match=r"line 31: .* 23 of 24 rows"):
        read(write(tmp_path, "a.tep", tep().rpartition("[SRear]")[0]))


@pytest.mark.parametrize("separator", ["    ", ","])
def test_comsol_with_a_swept_parameter(tmp_path, separator):
    s = np.concatenate([matrix(phi=0, scale=w) for w in (1, 2)])
    columns = {"w (µm)": np.repeat([1, 2], 11), "alpha (deg)": [30] * 22, "freq (GHz)": [*GHZ, *GHZ]}
    columns["lambda0 (mm)"] = C0 / np.tile(BAND, 2) * 1e3
    for name, values in (("S-parameter, 11 component (1)", s[:, 0, 0]), ("emw.S21 (1)", s[:, 2, 0])):
        columns[name] = [f"{v.real:.12g}{v.imag:+.12g}i" for v in values]
    columns["Absorptance (1)"] = 1 - abs(s[:, 0, 0]) ** 2 - abs(s[:, 2, 0]) ** 2
    path = write(tmp_path, "a.txt", "% Model: a.mph\n% Date: Mar 2 2026, 10:15\n" + table(columns, separator, "% "))
    samples = read(path, theta="alpha", polarization="TE")
    assert_sheet(samples, 44, scale=lambda rows: rows.w_m * 1e6)
    assert_sheet(read(path, theta="alpha", polarization="TE", select={"w": "2 um"}), 22, scale=2)


def test_an_optics_table_under_a_column_map(tmp_path):
    s = matrix(theta=30, phi=0, eps=2.2).conj()
    r, t = s[:, 3, 3], s[:, 1, 3]
    columns = {"lambda(m)": C0 / BAND, "T": abs(t) ** 2, "t": np.angle(t), "a": r.real, "b": r.imag, "s": [0.01] * 11}
    mapped = {
        "wavelength": "lambda",
        "T_TM_TM": {"power": "T", "phase_rad": "t"},
        "R_TM_TM": {"re": 4, "im": 5, "std": 6},
    }
    keys = {
        "time_convention": "e^{-iωt}",
        "direction": "backward",
        "theta": 30,
        "theta_medium": "front",
        "back_eps": 2.2,
    }
    samples = read(write(tmp_path, "a.txt", table(columns, ", ").replace('"', "")), columns=mapped, **keys)
    assert_sheet(samples, 22, eps=2.2)
    assert samples["std"].count() == 11


LAB = {"Freq (GHz)": GHZ, "s11dB": decibels(R), "s11phs": np.angle(R, deg=True), "S21 re": T.real, "S21 im": T.imag}


def test_a_row_of_units_under_the_header(tmp_path):
    text = (
        "Bench 2, 2026\nf,S21,S21\nGHz,dB,rad\n"
        + table({"f": GHZ, "a": decibels(T), "b": np.angle(T)}).partition("\n")[2]
    )
    assert_sheet(read(write(tmp_path, "a.csv", text), **BENCH), 11)


def test_a_column_of_words_is_selected_from(tmp_path):
    path = write(
        tmp_path, "a.csv", table({n: [*c, *c[::-1]] for n, c in LAB.items()} | {"Pol": ["TE"] * 11 + ["TM"] * 11})
    )
    with pytest.raises(InputError, match=r'select = { pol = "TE" }'):
        read(path, **BENCH)
    assert_sheet(read(path, select={"pol": "te"}, **BENCH), 22)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title in ("Run 1", "Run 2"):
        sheet = book.create_sheet(title)
        for row in (["Measured in the lab"], [], [None, *LAB], *([None, *r] for r in zip(*LAB.values(), strict=True))):
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    assert_sheet(read(tmp_path / "Run 1.xlsx", **BENCH), 22)
    with pytest.raises(InputError, match=r'worksheet = "Run 1"'):
        read(tmp_path / "Run 2.xlsx", **BENCH)
    assert_sheet(read(tmp_path / "Run 2.xlsx", worksheet="run 2", **BENCH), 22)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table({"Freq (GHz)": GHZ, "y": abs(T)}), {"columns": {"T_TE_TE": "y"}}, "magnitudes with no phase"),
        (table({"f_ghz": GHZ, "|S21|": abs(T), "S21 phase": np.angle(T)}), {}, "phase_unit"),
        (table({"f_ghz": GHZ, "|S21|": decibels(T), "S21 rad": np.angle(T)}), {}, "negative"),
        (table({"f_ghz": GHZ, "abs(S21)^2": abs(T), "S21 rad": np.angle(T)}), {}, "no magnitude"),
        (table({"f_ghz": GHZ, "a": T.real, "b": T.imag}), {}, r"\[data.columns\].*1 f_ghz, 2 a, 3 b"),
        (table(LAB).replace(" (GHz)", ""), {}, "frequency_unit"),
        (table(LAB), {"frequency_unit": "MHz"}, "gives its unit as GHz"),
        (table(LAB), {"columns": {"S11": {"db": "s11bd", "phase": 3}}}, "did you mean s11dB"),
        (table(LAB), {"columns": {"S11": {"db": 2, "phase": 9}}}, "columns 1 to 5"),
        (table(LAB), {"columns": {"T_TE": 2}}, "named like T_TM_TE"),
        (table(LAB).replace(".", ","), {}, "decimal comma"),
        (table(LAB) + "# theta = 40\n" + table(LAB).partition("\n")[2], {}, "line 13: another block"),
        (table(LAB).rpartition(",")[0] + ",\n", {}, "line 12: column S21 im is empty"),
        (table(LAB).replace("\n8,", "\n7\n8,"), {}, "line 2: the row is cut off"),
        (table(LAB).replace(f"{T[3].imag:.12g}", "(0.5)"), {}, r"line 5: '\(0.5\)'"),
        (table(LAB, "\t").replace("\n12\t", "\n1,200\t"), {}, "line 12: .*decimals or thousands"),
        ((LAYOUTS / "cst_ascii.txt").read_text().rpartition("\n11.8")[0] + "\n", {}, "19 points.*cut off"),
    ],
    ids=lambda value: "" if len(str(value)) > 40 else None,
)
def test_refusals(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, "a.csv", text), **keys)

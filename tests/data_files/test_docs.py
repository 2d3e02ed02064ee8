"""The examples and the list of keys in docs/data.md."""

import re
import shutil

import numpy as np
from exports import BAND, C0, LAYOUTS, assert_sheet, known_chi, matrix, read, table, write
from support import ROOT

from metasweep.pipeline.data.options import DataSection

PAGE = (ROOT / "docs" / "data.md").read_text(encoding="utf-8")
FIRST_JOB, COLUMN_MAP = re.findall(r"```toml\n(.*?)```", PAGE, re.S)


def test_the_first_job(job, tmp_path):
    shutil.copytree(LAYOUTS, tmp_path, dirs_exist_ok=True)
    assert_sheet(read(job(FIRST_JOB)), 1344, eps=2.2, chi=known_chi, tolerance=1e-8)


def test_the_column_map(job, tmp_path):
    s = matrix(phi=0).conj()
    t, r = s[:, 3, 1], s[:, 1, 1]
    columns = {"lambda": C0 / BAND * 1e9, "angle": [30] * 11, "t": abs(t), "t phase": np.angle(t, deg=True)}
    write(tmp_path, "bench.csv", table(columns | {"a": r.real, "b": r.imag, "c": [0.01] * 11}))
    assert_sheet(read(job("[extract]\n" + COLUMN_MAP)), 22)


def test_the_sample_table(tmp_path):
    (text,) = re.findall(r"```csv\n(.*?)```", PAGE, re.S)
    assert list(read(write(tmp_path, "a.csv", text)).im) == [-0.47]


def test_every_key_is_in_the_reference():
    section = PAGE.partition("## Keys of")[2].partition("###")[0]
    first_cells = "".join(re.findall(r"^\| ([^|]*)\|", section, re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == set(DataSection.model_fields)

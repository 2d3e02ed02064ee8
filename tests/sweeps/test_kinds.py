"""A new kind of job takes one folder, and one line that registers it."""

import sys
from pathlib import Path

import pytest
from support import close

from metasweep.pipeline import InputError, check, info, query, run, sweep, verify
from metasweep.pipeline.core import registry

KIND = """
from metasweep.pipeline.jobs.kind import Kind
from metasweep.pipeline.kinds.sweep.job import SweepJob
from metasweep.pipeline.kinds.sweep.sections import SweepSections

class AuditSections(SweepSections):
    audit: dict[str, str]

KIND = Kind("audit", __package__, AuditSections, ("audit",), "[audit]", SweepJob, "T", lambda: ["verdict"], 3)
"""
GLASS = {"sweep": {"wavelength": "600 nm"}, "media": {"back": {"n": 1.5}}}


@pytest.fixture
def audit_kind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "audit_kind").mkdir()
    (folder / "kind.py").write_text(KIND)
    (folder / "quantities.py").write_text("from metasweep.pipeline.kinds.sweep.quantities import CATALOG")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_packages", list(registry._packages))
    registry.register_kind("audit_kind")
    yield
    registry.reserved_names.cache_clear()
    for name in [name for name in sys.modules if name.startswith("audit_kind")]:
        del sys.modules[name]


def test_a_registered_kind_is_run_repaired_and_queried(audit_kind):
    job = GLASS | {"audit": {"by": "me"}}
    assert "(audit)" in check(job).facts["job"] and "(sweep)" in check(GLASS).facts["job"]
    assert "verdict" in registry.reserved_names()
    summary = run(job)
    next(path for path in Path(summary.store, "R", "c").rglob("*") if path.is_file()).unlink()
    assert verify(summary, repair=True).complete
    assert info(summary).facts["kind"].startswith("audit")
    close(query(summary, "reflectance_TE").values, 0.04)
    with pytest.raises(InputError, match=r"audit: .* use run"):
        sweep(job)

"""The index of a results root, and the reports that it links to."""

from html.parser import HTMLParser
from importlib import import_module
from urllib.parse import unquote

import pytest
from processes import fit_job, posix_only, sample_table
from service_rounds import Service, small

from metasweep.pipeline import info


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "a":
            self.links.append(dict(attributes)["href"])

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def service(tmp_path):
    return Service(tmp_path)


@posix_only
def test_the_index_gives_each_verdict_and_report_and_keeps_text_as_text(service):
    odd = 'javascript:<img src=x> "#?%41{{rows}}'
    service.write({f"{odd}.toml": small("2+1j"), "cells/fit.toml": fit_job(), "cells/samples.csv": sample_table()})
    service.write({"bad.toml": "<script>alert(1)</script>"})
    service.round(reports=True)
    service.round(reports=True)  # which has nothing to do, and must keep the verdicts
    page, fit = Page(service.results / "index.html"), Page(service.results / "cells" / "fit.zarr.report.html")
    verdict = next(line for line in fit.text.splitlines() if "his fit" in line)
    assert not page.tags & {"script", "img"}
    (warning,) = info(service.results / f"{odd}.zarr").warnings
    for text in (f"{odd}.toml", "<script>alert(1)</script>", verdict, "Use this sweep with care", warning):
        assert text in page.text.replace("`", "")
    assert "2 done, 1 failed" in page.text
    assert [unquote(link) for link in page.links] == ["./cells/fit.zarr.report.html", f"./{odd}.zarr.report.html"]
    assert all(not set(link) & set("#?:") and (service.results / unquote(link)).is_file() for link in page.links)


def test_a_report_follows_its_result_and_its_failure_does_not_fail_the_job(service, cli, monkeypatch):
    report = service.results / "a.zarr.report.html"
    service.write({"a.toml": small("1.25")})
    service.round(reports=True)
    report.unlink()
    assert service.round(reports=True) == [] and "&quot;1.25&quot;" in report.read_text(encoding="utf-8")

    service.write({"a.toml": small("2.75")})
    with monkeypatch.context() as patch:
        patch.setattr(import_module("metasweep.pipeline.pictures.report"), "report_page", lambda *_: 1 / 0)
        service.round(reports=True)
    page = Page(service.results / "index.html")
    assert service.states == {"a.toml": "done"} and "report could not be written" in page.text
    assert not page.links and not report.exists()
    assert cli("retry", service.jobs / "a.toml").status == 0
    assert service.round(reports=True) == [] and "&quot;2.75&quot;" in report.read_text(encoding="utf-8")


def test_someone_elses_index_is_left_alone(service):
    service.write({"results/index.html": "mine", "a.toml": "[sweep"})
    service.round()
    assert (service.results / "index.html").read_text() == "mine" and "move it away" in service.said[0]
    (service.results / "index.html").unlink()
    service.round()
    assert "a.toml" in Page(service.results / "index.html").text

"""The service's rounds over a folder, without the Prefect server that schedules them."""

from contextlib import closing

from metasweep.flows.service import replacing
from metasweep.flows.service.places import Places
from metasweep.flows.service.round import Round
from metasweep.pipeline.execution.run import Run


class Service:
    def __init__(self, folder, results=None):
        self.jobs = folder / "jobs"
        self.jobs.mkdir()
        self.results = self.jobs / "results"
        self.places = Places.of(self.jobs, results)
        self.said = []
        self.outcomes = {}

    def write(self, files):
        for name, text in files.items():
            (self.jobs / name).parent.mkdir(parents=True, exist_ok=True)
            (self.jobs / name).write_text(text, encoding="utf-8")

    def round(self, progress=None, scheduler=None):
        """The jobs that were tried."""

        def runner(_name, job, store):
            if not isinstance(job, Exception):
                with closing(Run(job, scheduler=scheduler, progress=progress)) as stages:
                    summary = stages.all()
                replacing.publish(summary.store, store)

        visit = Round(self.places, 0, runner, self.said.append)
        visit.run()
        self.outcomes = visit.outcomes
        return visit.tried

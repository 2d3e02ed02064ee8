"""The service's rounds over a folder, without the Prefect server that schedules them."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from processes import PATIENCE, normal_incidence, sweep
from support import close

from metasweep.flows.service import replacing
from metasweep.flows.service.limits import Limits
from metasweep.flows.service.places import Places
from metasweep.flows.service.round import Round
from metasweep.pipeline import open_store
from metasweep.pipeline.execution.run import Run


def small(value="2-0.1j", store=None):
    return sweep(value, 2, store)


def holds(store, value):
    t = open_store(store)["T"].sel(direction="forward", theta=0, phi=0, pol_out="TM", pol_in="TM")
    close(t.values, normal_incidence(value, t.frequency.values), 1e-6)


class Service:
    def __init__(self, folder, results=None):
        self.jobs = folder / "jobs"
        self.jobs.mkdir()
        self.results = self.jobs / "results"
        self.places = Places.of(self.jobs, results)
        self.said = []
        self.outcomes = {}

    @property
    def states(self):
        return {name: outcome.state for name, outcome in self.outcomes.items()}

    def write(self, files):
        for name, text in files.items():
            (self.jobs / name).parent.mkdir(parents=True, exist_ok=True)
            (self.jobs / name).write_text(text, encoding="utf-8")

    def round(self, progress=None, scheduler=None, settle=0, reports=False, held=lambda *_: False, **limits):
        """The jobs that were tried. `progress` is called on each job's thread, which has the job's name."""

        def runner(name, job, store, watch):
            def both(*now):
                watch(*now)
                while held(name, *now):
                    time.sleep(0.01)
                    watch(*now)
                if progress:
                    progress(*now)

            if not isinstance(job, Exception):
                with closing(Run(job, scheduler=scheduler, progress=both)) as stages:
                    summary = stages.all()
                replacing.publish(summary.store, store)

        visit = Round(self.places, settle, runner, self.said.append, Limits(**limits), lambda: False, reports)
        visit.run()
        self.outcomes = visit.outcomes
        return visit.tried

    def round_while(self, act, hold, release=False, after=1, **limits):
        """Calls `act` during a round, and returns its result.

        The jobs in `hold` stand still `after` so many tasks: until they are stopped, or if `release`, until it returns.
        """
        free = threading.Event()

        def held(name, _stage, done, total):
            return name in hold and after <= done < total and not free.is_set()

        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(self.round, held=held, **limits)
            try:
                result = act()
                if release:
                    free.set()
                running.result(PATIENCE)
            finally:
                free.set()
        return result

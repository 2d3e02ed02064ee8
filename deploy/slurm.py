"""Runs job files on dask workers that SLURM starts. Needs `pip install dask-jobqueue`.

    python deploy/slurm.py fit.toml sweep.toml --nodes 4 --queue normal --interface ib0

The installation and the stores must be at the same paths on every node. SLURM jobs that reach their wall time are
replaced until the work is done. After any failure, run it again to resume.
"""

import argparse
import os
import subprocess
import sys
import time
from contextlib import suppress

from dask_jobqueue import SLURMCluster

GONE_AFTER = 10  # seconds without a worker; one that only crashed is restarted by its nanny sooner


def replace_ended_jobs(cluster: SLURMCluster, last_seen: dict[str, float]) -> None:
    """Submits a new SLURM job for each that has had workers and has none now. dask-jobqueue doesn't."""
    names = {worker["name"] for worker in cluster.sync(cluster.scheduler_comm.identity)["workers"].values()}
    count = len(cluster.worker_spec)
    for job, spec in list(cluster.worker_spec.items()):
        if any(job + suffix in names for suffix in spec.get("group", [""])):
            last_seen[job] = time.monotonic()
        elif job in last_seen and time.monotonic() - last_seen[job] > GONE_AFTER:
            print(f"the workers of {job} have ended; submitting another SLURM job", file=sys.stderr, flush=True)
            del last_seen[job]
            cluster.sync(cluster.scale_down, [job])
            cluster.scale(jobs=count)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="+", help="job files")
    parser.add_argument("--nodes", type=int, default=2, help="SLURM jobs to submit")
    parser.add_argument("--cores", type=int, default=16, help="for each SLURM job")
    parser.add_argument("--memory", default="32GB", help="for each SLURM job")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", required=True, help="the cluster's internal network, such as ib0")
    parser.add_argument("--wait", default="3600", help="seconds to wait in the queue while there is no worker")
    options = parser.parse_args()

    with SLURMCluster(
        cores=options.cores,
        processes=options.cores,  # a fit holds the GIL for part of its time
        memory=options.memory,
        walltime=options.walltime,
        queue=options.queue,
        account=options.account,
        interface=options.interface,
        job_name="metasweep",
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.scale(jobs=options.nodes)
        command = [sys.executable, "-m", "metasweep.flows", "run", "--scheduler", cluster.scheduler_address]
        run = subprocess.Popen([*command, *options.jobs], env=os.environ | {"METASWEEP_WORKER_WAIT": options.wait})
        last_seen: dict[str, float] = {}
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    return run.wait(0.5)
                replace_ended_jobs(cluster, last_seen)
        finally:
            run.terminate()


if __name__ == "__main__":
    sys.exit(main())

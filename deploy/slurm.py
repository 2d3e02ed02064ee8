"""Runs job files on dask workers that SLURM starts. Needs `pip install dask-jobqueue`.

    python deploy/slurm.py fit.toml sweep.toml --nodes 4 --queue normal --interface ib0

The installation and the stores must be at the same paths on every node. Run it again to resume.
"""

import argparse
import os
import subprocess
import sys

from dask_jobqueue import SLURMCluster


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
    parser.add_argument("--wait", default="3600", help="seconds to wait in the queue for a first worker")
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
        return subprocess.call([*command, *options.jobs], env=os.environ | {"METASWEEP_WORKER_WAIT": options.wait})


if __name__ == "__main__":
    sys.exit(main())

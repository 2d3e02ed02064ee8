"""deploy/slurm.py when its workers reach their wall time. A stand-in for `sbatch` runs the batch script here."""

import os
import sys
from contextlib import suppress

import psutil
import pytest
from processes import PATIENCE, contents, records, sweep
from support import ROOT

from metasweep.pipeline import run

SBATCH = """#!/bin/bash
exec 3<"$1"; bash /dev/fd/3 >>worker.log 2>&1 &
echo $! >>"$SUBMITTED"; echo "Submitted batch job $!"
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
@pytest.mark.parametrize("cores", [1, 2])
def test_workers_that_reach_their_wall_time_are_replaced(processes, job, tmp_path, cores):
    (tools := tmp_path / "tools").mkdir()
    for name, script in {"sbatch": SBATCH, "scancel": '#!/bin/bash\nkill -- $(pgrep -P "$1") "$1"; true\n'}.items():
        (tools / name).write_text(script)
        (tools / name).chmod(0o755)
    options = ["--nodes", 1, "--cores", cores, "--memory", "4GB", "--interface", "lo"]
    env = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "SUBMITTED": tmp_path / "submitted"}
    recipe = processes.start(sys.executable, ROOT / "deploy" / "slurm.py", job(sweep(frequencies=300)), *options, **env)
    recipe.wait_for(lambda: records(tmp_path / "job.zarr"))
    batch = psutil.Process(int(env["SUBMITTED"].read_text()))
    for process in [batch, *batch.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    assert len(records(tmp_path / "job.zarr")) < 300
    assert recipe.popen.wait(PATIENCE) == 0, recipe.output
    assert len(env["SUBMITTED"].read_text().split()) == 2 and "submitting another" in recipe.output
    assert contents(tmp_path / "job.zarr") == contents(run(job(sweep(frequencies=300), "local")).store)

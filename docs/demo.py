"""`python docs/demo.py FOLDER` predicts a real cell, designs an absorber, and sweeps the paper's three sheets."""

import os
import subprocess
import sys
from pathlib import Path

from metasweep.flows.cli import execute

SHEETS = ("l-shape", "split-ring", "zigzag")

# Each report, and its store.
REPORTS = {"crystal-fit": "cell/job.zarr", "absorber": "design-absorber.zarr", "crystal-sweep": "cell/sweep.zarr"}
REPORTS |= {name: f"{name}.zarr" for name in SHEETS}

# Each picture, and the command that draws it.
PICTURES = {
    "crystal-held-out": "compare cell/job.zarr cell/crystal.csv --at theta=30 --coefficient T",
    "crystal-predicted": "plot cell/sweep.zarr transmittance_TE transmittance_TM prediction_error --at phi=0",
    "absorber": "plot design-absorber.zarr",
    "l-shape-linear": "plot l-shape.zarr T_abs R_abs",
    "l-shape-xz-plane": "plot l-shape.zarr T_TM_TM --at phi=0",
    "split-ring-linear": "plot split-ring.zarr T_abs R_abs",
    "split-ring-circular": "plot split-ring.zarr T_RCP_RCP_abs T_LCP_RCP_abs R_RCP_RCP_abs R_LCP_RCP_abs "
    "T_LCP_LCP_abs T_RCP_LCP_abs R_LCP_LCP_abs R_RCP_LCP_abs",
    "zigzag-linear": "plot zigzag.zarr T_abs R_abs",
    "zigzag-to-circular": "plot zigzag.zarr T_LCP_TM_abs T_RCP_TM_abs R_LCP_TM_abs R_RCP_TM_abs "
    "T_LCP_TE_abs T_RCP_TE_abs R_LCP_TE_abs R_RCP_TE_abs",
    "zigzag-normal-incidence": "plot zigzag.zarr T_LCP_TM_abs T_RCP_TM_abs T_TM_TM_abs T_TE_TM_abs --at theta=0",
}


def metasweep(line: str) -> None:
    print(f"\n$ metasweep {line}", flush=True)
    if line.startswith("run"):  # in a process of its own, since Prefect reads its settings at import
        status = subprocess.call([sys.executable, "-m", "metasweep.flows", *line.split()])
    else:
        status = execute(line.split())
    if status:
        sys.exit(status)


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    # The demo's runs stay out of the user's own Prefect server and history.
    for name in [name for name in os.environ if name.startswith(("PREFECT_API_", "PREFECT_PROFILE"))]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(Path("prefect").absolute())

    heading("A photonic-crystal slab: fit its full-wave data without θ = 30°, and predict every angle")
    metasweep("example photonic-crystal cell")
    metasweep("init cell --overwrite")
    sweep = Path("cell/crystal-sweep.toml").read_text(encoding="utf-8")
    Path("cell/sweep.toml").write_text(sweep.replace("crystal.", "job."), encoding="utf-8")
    metasweep("run --overwrite cell/job.toml cell/sweep.toml")

    heading("A two-sheet absorber: design it to reflect under -13 dB over its band, and find its yield")
    metasweep("example design-absorber .")
    metasweep("run --overwrite design-absorber.toml")

    heading("The paper's three sheets, through Prefect")
    print("The split ring's published table has gain, so its run warns. The other two have some gain at wide angles.")
    for name in SHEETS:
        metasweep(f"example {name} .")
    metasweep("run --prefect --workers 2 --overwrite " + " ".join(f"{name}.toml" for name in SHEETS))

    heading("Pictures and reports")
    for name, command in PICTURES.items():
        metasweep(f"{command} -o pictures/{name}.png")
    for name, store in REPORTS.items():
        metasweep(f"report {store} -o reports/{name}.html")
    print("\nPictures:", *(folder / "pictures" / f"{name}.png" for name in PICTURES), sep="\n  ")
    print("Reports, to open in a browser:", *(folder / "reports" / f"{name}.html" for name in REPORTS), sep="\n  ")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))

"""`python docs/demo.py FOLDER` runs the paper's three sheets and a fit through Prefect, and draws them."""

import os
import subprocess
import sys
from pathlib import Path

from metasweep.flows.cli import execute

EXAMPLES = ("l-shape", "split-ring", "zigzag", "spheres")
STORES = (*EXAMPLES, "spheres-sweep")

# Each picture, and the arguments of `metasweep plot` that draw it.
PICTURES = {
    "l-shape-linear": "l-shape.zarr T_abs R_abs",
    "l-shape-xz-plane": "l-shape.zarr T_TM_TM --at phi=0",
    "split-ring-linear": "split-ring.zarr T_abs R_abs",
    "split-ring-circular": "split-ring.zarr T_RCP_RCP_abs T_LCP_RCP_abs R_RCP_RCP_abs R_LCP_RCP_abs "
    "T_LCP_LCP_abs T_RCP_LCP_abs R_LCP_LCP_abs R_RCP_LCP_abs",
    "zigzag-linear": "zigzag.zarr T_abs R_abs",
    "zigzag-to-circular": "zigzag.zarr T_LCP_TM_abs T_RCP_TM_abs R_LCP_TM_abs R_RCP_TM_abs "
    "T_LCP_TE_abs T_RCP_TE_abs R_LCP_TE_abs R_RCP_TE_abs",
    "zigzag-normal-incidence": "zigzag.zarr T_LCP_TM_abs T_RCP_TM_abs T_TM_TM_abs T_TE_TM_abs --at theta=0",
    "spheres-chi": "spheres.zarr k0_chi",
    "spheres-held-out": "spheres.zarr T_TM_TM R_TE_TE --at phi=0 --at theta=10 --at theta=30 --at theta=50",
    "spheres-sweep": "spheres-sweep.zarr transmittance_TM transmittance_TE --at phi=0",
}


def metasweep(line: str) -> None:
    print(f"\n$ metasweep {line}", flush=True)
    if line.startswith("run"):  # in a process of its own, since Prefect reads its settings at import
        status = subprocess.call([sys.executable, "-m", "metasweep.flows", *line.split()])
    else:
        status = execute(line.split())
    if status:
        sys.exit(status)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    # The demo's runs stay out of the user's own Prefect server and history.
    for name in [name for name in os.environ if name.startswith(("PREFECT_API_", "PREFECT_PROFILE"))]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(Path("prefect").absolute())

    for name in EXAMPLES:
        metasweep(f"example {name} .")
    metasweep("run --prefect --workers 2 --overwrite " + " ".join(f"{name}.toml" for name in STORES))
    for name, arguments in PICTURES.items():
        metasweep(f"plot {arguments} -o pictures/{name}.png")
    for name in STORES:
        metasweep(f"report {name}.zarr -o reports/{name}.html")

    print("\nPictures:", *(folder / "pictures" / f"{name}.png" for name in PICTURES), sep="\n  ")
    print("Reports, to open in a browser:", *(folder / "reports" / f"{name}.html" for name in STORES), sep="\n  ")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))

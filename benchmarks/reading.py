"""Time and memory to read a 100 MB export in each format, against numpy.loadtxt and against the file's size.

Each reading runs in a fresh process. The time is processor time, and the memory is the growth of the resident set.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil

from metasweep.pipeline.data.sources import read_data
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.jobs.structure.laws import Surroundings

POINTS = 1001
GHZ = np.linspace(8, 12, POINTS)
PORTS = [(side, mode) for side in (1, 2) for mode in (1, 2)]


def _cells(columns: int, separator: str, form: str = "{:.12g}") -> list[str]:
    values = np.random.default_rng(0).uniform(-0.3, 0.3, (POINTS, columns))
    return [separator.join(map(form.format, row)) for row in values.tolist()]


def touchstone() -> Iterator[str]:
    yield "! Parameters = {phi=0; theta=40}\n# GHz S RI R 50\n"
    yield "".join(f"! Port[{i + 1}] = FloquetPort{side}:{mode}\n" for i, (side, mode) in enumerate(PORTS))
    rows = _cells(8, " ")
    for sweep in count():
        yield "".join(f"{f + 5 * sweep:.10g} {row}\n {row}\n {row}\n {row}\n" for f, row in zip(GHZ, rows, strict=True))


def cst_ascii() -> Iterator[str]:
    rows = "".join(f"{f:.13f}\t{row}\n" for f, row in zip(GHZ, _cells(1, ""), strict=True))
    for sweep in count():
        parameters = f"#Parameters = {{w={sweep // 10 + 1}; phi=0; theta={sweep % 10 * 5}}}\n"
        names = [
            f"S{face}({mode}),Zmin({mode}) [{p}]" for face in ("Zmin", "Zmax") for mode in (1, 2) for p in ("Re", "Im")
        ]
        yield "".join(f'{parameters}#"Frequency / GHz"\t"{name}"\n#----------\n{rows}' for name in names)


def hfss_report() -> Iterator[str]:
    entries = [f"S(FloquetPort{side}:{mode},FloquetPort1:{lit})" for side, mode in PORTS for lit in (1, 2)]
    yield (
        '"w [mm]","theta [deg]","Freq [GHz]",'
        + ",".join(f'"{p}({e}) []"' for e in entries for p in ("re", "im"))
        + "\n"
    )
    rows = _cells(16, ",")
    for sweep in count():
        yield "".join(f"{sweep // 10 + 1},{sweep % 10 * 5},{f:.10g},{row}\n" for f, row in zip(GHZ, rows, strict=True))


def comsol_table() -> Iterator[str]:
    yield "% w (mm)    theta (deg)    freq (GHz)    R_TE_TE    T_TE_TE\n"
    rows = _cells(2, "", "{:+.15f}")
    for sweep in count():
        start = f"{sweep // 10 + 1}    {sweep % 10 * 5}    "
        yield "".join(f"{start}{f:.10g}    {row}i    {row}i\n" for f, row in zip(GHZ, rows, strict=True))


def sample_table() -> Iterator[str]:
    yield "frequency_hz,theta_deg,phi_deg,direction,coefficient,pol_out,pol_in,re,im\n"
    rows = _cells(2, ",")
    for sweep in count():
        labels = f"{sweep // 4 % 60},{sweep // 240},forward,{'TR'[sweep % 2]},{('TM,TM', 'TE,TE')[sweep // 2 % 2]}"
        yield "".join(f"{f * 1e9:.10g},{labels},{row}\n" for f, row in zip(GHZ, rows, strict=True))


FORMATS = [touchstone, cst_ascii, hfss_report, comsol_table, sample_table]


def _write(path: Path, pieces: Iterator[str], size: float) -> None:
    with path.open("w", encoding="ascii") as file:
        for piece in pieces:
            if file.write(piece) and file.tell() > size:
                return


def _ours(path: Path) -> None:
    job = path.with_suffix(".toml")
    job.write_text(f"[extract]\n[[data]]\npath = '{path.name}'\nfront_plane = '10 mm'\n", encoding="ascii")
    read_data(read_job(job), Surroundings())


def _numpy(path: Path) -> None:
    np.loadtxt(path, delimiter=",", skiprows=1)


def _measure(read: Callable[[Path], None], path: Path) -> tuple[float, int]:
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    read(path)
    done.set()
    return time.process_time() - start, max(sizes) - sizes[0]


def _fresh(read: Callable[[Path], None], path: Path) -> tuple[float, int]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, read, path).result()


def main(size: float = 100e6) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.txt"
        _write(path, hfss_report(), size)
        baseline = _fresh(_numpy, path)[0]
        print(f"numpy.loadtxt reads {size / 1e6:g} MB of bare numbers in {baseline:.2f} s")
        print(f"{'format':14}{'seconds':>9}{'time / loadtxt':>16}{'memory / file':>15}{'time / quarter size':>21}")
        for pieces in FORMATS:
            _write(path, pieces(), size / 4)
            quarter = _fresh(_ours, path)[0]
            _write(path, pieces(), size)
            seconds, memory = _fresh(_ours, path)
            ratios = f"{seconds / baseline:16.1f}{memory / path.stat().st_size:15.1f}{seconds / quarter:21.1f}"
            print(f"{pieces.__name__.replace('_', ' '):14}{seconds:9.1f}{ratios}", flush=True)


if __name__ == "__main__":
    main(*(float(argument) * 1e6 for argument in sys.argv[1:2]))

"""Time ``hinfmpc design`` on a long CSV of 10 signals, and on a tenth of it. Unix only.

Each run is a fresh process on one thread, and chooses its own lags and delays. The exit status
is 1 if a long run takes over 10 s or 1 GiB, or over 12 times what the short one does.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tables import print_table

SECONDS, MEBIBYTES, GROWTH = 10, 1024, 12
OUTPUTS, INPUTS = [f"y{k}" for k in range(1, 7)], [f"u{k}" for k in range(1, 5)]
# A higher order calls for more lags, and so for a wider fit and a larger design.
ORDERS = (6, 12)
HEADING = ["plant's order", "rows", "lags", "states", "elapsed, s", "CPU, s", "peak memory, MiB"]


def write_log(path, rows, order):
    import numpy as np
    from scipy.signal import lfilter

    rng, n, m = np.random.default_rng(0), len(OUTPUTS), len(INPUTS)
    B, mixing = rng.standard_normal((n, m)), np.linalg.qr(rng.standard_normal((n, n))).Q
    u = rng.standard_normal((rows, m))
    drive = u @ B.T + 0.05 * rng.standard_normal((rows, n))
    poles = np.linspace(0.4, 0.95, order).reshape(-1, n).T
    modes = [lfilter([0, 1], np.poly(p), d) for p, d in zip(poles, drive.T, strict=True)]
    y = np.column_stack(modes) @ mixing
    table = np.column_stack([0.01 * np.arange(rows), y, u])
    np.savetxt(path, table, "%.6f", ",", header=",".join(["t", *OUTPUTS, *INPUTS]), comments="")


def measure(path):
    flags = ["--outputs", ",".join(OUTPUTS), "--inputs", ",".join(INPUTS), "--json"]
    command = [sys.executable, "-m", "hinfmpc", "design", str(path), *flags]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    if not result["certified"]:
        sys.exit(f"not certified: {result}")
    memory = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, memory, result


def table_rows(longest, verdicts):
    """Yield each run's row, and add to ``verdicts`` whether each limit was kept."""
    for order in ORDERS:
        figures = []
        for rows in (longest // 10, longest):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "log.csv")
                # Written by another process, since a child inherits its parent's peak memory.
                with ProcessPoolExecutor(1) as writer:
                    writer.submit(write_log, path, rows, order).result()
                seconds, cpu, memory, result = measure(path)
            figures.append((seconds, memory))
            size = [f"{rows:,}", result["lags"], len(result["states"])]
            yield [order, *size, f"{seconds:.1f}", f"{cpu:.1f}", f"{memory:.0f}"]
        for short, long, limit in zip(*figures, (SECONDS, MEBIBYTES), strict=True):
            verdicts.append(long < min(limit, GROWTH * short))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    verdicts = []
    print_table(None, HEADING, table_rows(parser.parse_args().rows, verdicts))
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())

"""How a sweep scales with ranks and with points: `python -m benchmarks.sweep_scaling`.

Each run is the whole command on a (q, V) grid of `kcsa`, with a warm compile cache. It needs two
idle cores. The exit status is 1 if a target is missed.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from statistics import mean, median

from benchmarks.measure import megabytes

CHARGES, VOLTAGES = 50, 41
LEAST_CHARGE_M, MOST_CHARGE_M = -4, -200
SPEED_UP, FLAT = 1.7, 1.2


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of the largest rank."""


def run(ranks: int, charges: int, voltages: int, folder: Path) -> Cost:
    beside = Path(sys.executable).with_name("mpirun")
    command = [str(beside) if beside.exists() else "mpirun", "-n", str(ranks)]
    command += [sys.executable, "-m", "kcsa_fem", "sweep", "kcsa", "-o", str(folder)]
    command += ["--vary", f"filter.charge_M={LEAST_CHARGE_M}:{MOST_CHARGE_M}:{charges}"]
    command += ["--vary", f"voltage_mV=-200:200:{voltages}"]
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{log.read()}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, megabytes(usage.ru_maxrss))


def middle(costs: list[Cost]) -> Cost:
    return Cost(*map(median, zip(*(vars(cost).values() for cost in costs), strict=True)))


def cold_start_seconds() -> float:
    """The price of a jump across the grid. Call it last, as children inherit our peak memory."""
    from kcsa_fem import load_case, solve

    solve(load_case("kcsa"))
    times = []
    for charge in range(LEAST_CHARGE_M, MOST_CHARGE_M - 1, -28):
        case = load_case("kcsa", {"filter.charge_M": charge, "voltage_mV": 100})
        started = time.process_time()
        solve(case)
        times.append(time.process_time() - started)
    return mean(times)


def print_estimate(start: float, point: float, jump: float, merge: float) -> None:
    import numpy as np

    from kcsa_fem.experiments.sweep.route import deal

    print(f"\nStart-up {start:.1f} s, point {1e3 * point:.1f} ms, ", end="")
    print(f"cold start {1e3 * jump:.0f} ms, merge {1e6 * merge:.0f} µs a point. Estimate:\n")
    print("| Points | 1 rank | 10 ranks | 100 ranks | 1,000 ranks |\n|---|---|---|---|---|")
    for points in (CHARGES * VOLTAGES, 10**5, 10**6):
        times = []
        for ranks in (1, 10, 100, 1000):
            jumps = 1 + np.count_nonzero(np.diff(deal(np.arange(points), ranks)[0]) > 1)
            times.append(start + ceil(points / ranks) * point + jumps * jump + points * merge)
        cells = (f"{t:,.0f} s ({times[0] / t:.0f}×)" for t in times[1:])
        print(f"| {points:,} | {times[0]:,.0f} s | {' | '.join(cells)} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="of the smaller runs")
    repeats = range(parser.parse_args().repeats)
    os.environ["OMP_NUM_THREADS"] = "1"
    points = CHARGES * VOLTAGES
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        run(1, 2, 2, work / "warm")
        start = middle([run(1, 2, 2, work / f"start{k}") for k in repeats])
        pairs = [[run(n, CHARGES, VOLTAGES, work / f"{n}-{k}") for n in (1, 2)] for k in repeats]
        one, two = (middle(list(costs)) for costs in zip(*pairs, strict=True))
        large = run(2, 10 * CHARGES, VOLTAGES, work / "large")
        # On a finished folder the command only reads, merges and writes.
        again = [
            middle([run(1, charges, VOLTAGES, work / folder) for _ in repeats]).cpu_seconds
            for charges, folder in ((CHARGES, "1-0"), (10 * CHARGES, "large"))
        ]

    print(f"{platform.machine()}, {os.cpu_count()} cores, load {os.getloadavg()[2]:.1f}\n")
    print("| Points | Ranks | Time | CPU time a point | Largest rank |\n|---|---|---|---|---|")
    for count, ranks, cost in ((points, 1, one), (points, 2, two), (10 * points, 2, large)):
        print(f"| {count:,} | {ranks} | {cost.seconds:.1f} s ", end="")
        print(f"| {1e3 * cost.cpu_seconds / count:.1f} ms | {cost.megabytes:.0f} MB |")
    speed_up = median(a.seconds / b.seconds for a, b in pairs)
    time_ratio, memory_ratio = large.seconds / 10 / two.seconds, large.megabytes / two.megabytes
    print(f"\nTwo ranks against one: {speed_up:.2f} times as fast (target {SPEED_UP})")
    print(f"At ten times the points (target at most {FLAT}): ", end="")
    print(f"{time_ratio:.2f} times the time a point, {memory_ratio:.2f} times the memory")

    merge = max(again[1] - again[0], 0) / (9 * points)
    point = (one.cpu_seconds - start.cpu_seconds) / points - merge
    print_estimate(start.cpu_seconds, point, cold_start_seconds(), merge)
    return int(speed_up < SPEED_UP or max(time_ratio, memory_ratio) > FLAT)


if __name__ == "__main__":
    sys.exit(main())

"""How sweeps and reports scale.

Usage: python analysis/benchmarks/sweeps.py [workers | driver | capacity | s3 | parts | study].
"""

import contextlib
import importlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import NESDIST, ROOT, print_table, timed

DELAY = 0.1  # seconds, for each request to a slow store
STARTING = 28  # samples, half a second apart, in which Ray and its workers start


def s3_server():
    """The tests' own, on loopback."""
    sys.path.append(str(ROOT / "tests/sweep"))
    return importlib.import_module("s3_server").s3_server()


def busy_seconds(out: Path) -> float:
    """From the start of the first trial to the last shard's arrival, which leaves out starting Ray and its actors."""
    files = list(out.glob("trials/*.parquet"))
    first = min(files, key=os.path.getmtime)
    return max(map(os.path.getmtime, files)) - os.path.getmtime(first) + pd.read_parquet(first).seconds.sum()


def measured(command: list[object]) -> tuple[float, float, float]:
    """Seconds, the peak memory of the process in MB, and that of it with all its descendants."""
    start, own, whole = time.perf_counter(), 0, 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            sizes = [member.memory_info().rss for member in (process, *process.children(recursive=True))]
            own, whole = max(own, sizes[0]), max(whole, sum(sizes))
        time.sleep(0.5)
    assert process.returncode == 0, command
    return time.perf_counter() - start, own / 1e6, whole / 1e6


def workers(scratch: Path) -> None:
    job = ["run", "--problems", "E1-E46", "--algorithms", "dr-jade,mones", "--no-report"]
    timed([*NESDIST, *job, "--runs", 1, "--out", scratch / "warm"])
    ratios = []
    for repeat in range(3):
        seconds = []
        for count in (1, 2):
            timed([*NESDIST, *job, "--workers", count, "--out", (out := scratch / f"{repeat}-{count}")])
            seconds.append(busy_seconds(out))
        ratios.append(seconds[0] / seconds[1])
    print("Two workers against one, in three repeats:", *(f"{ratio:.2f}" for ratio in sorted(ratios)), "\n")


def driver(scratch: Path) -> None:
    job = {"problems": "E1-E25", "algorithms": "dr-jade,mones", "budget": 1000}
    rows = []
    for runs in (300, 3000):
        flags = [f"--{key}={value}" for key, value in (job | {"runs": runs}).items()]
        out, trials = scratch / f"short-{runs}", 50 * runs
        _, memory, _ = measured([*NESDIST, "run", *flags, "--out", out, "--no-report"])
        report, _, report_memory = measured([*NESDIST, "report", out])
        rows.append(
            [
                f"{trials:,}",
                f"{busy_seconds(out) / trials * 1e6:.0f}",
                f"{memory:.0f}",
                f"{report:.0f}",
                f"{report_memory:.0f}",
            ]
        )
    print_table(["Trials", "µs per trial", "Driver MB", "Report s", "Report MB, all processes"], rows)


def _cpu_rates(*flags: object) -> np.ndarray:
    """CPU seconds of the driver and of its dispatcher for each second of a sweep, once it is under way."""
    command = [*NESDIST, "run", *map(str, flags), "--workers", "2", "--no-report"]
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    samples = []
    while process.poll() is None:
        with contextlib.suppress(psutil.Error, StopIteration):
            dispatcher = next(child for child in process.children() if "dispatcher" in " ".join(child.cmdline()))
            samples.append([time.perf_counter(), sum(process.cpu_times()[:2]), sum(dispatcher.cpu_times()[:2])])
        time.sleep(0.5)
    steady = np.array(samples)[STARTING:-2]
    seconds, *used = steady[-1] - steady[0]
    return np.array(used) / seconds


def capacity(scratch: Path) -> None:
    """What the two use while the workers sleep would be the same on any number of cores, and is taken off."""
    job = ROOT / "jobs/song2020.toml"
    timed([*NESDIST, "compile", job])
    (scratch / "idle.py").write_text("import time\ndef search(problem, budget, rng):\n    time.sleep(30)")
    idle = _cpu_rates("--problems=E1", f"--algorithms={scratch}/idle.py:search", "--runs=1", "--out", scratch / "idle")
    rates = {"a local folder": _cpu_rates(job, "--out", scratch / "study")}
    with s3_server() as server:
        server.before = lambda _: time.sleep(DELAY)
        rates["S3"] = _cpu_rates(job, "--out", "s3://studies/study")
    rows = [[place, *(f"{cores:.0f}" for cores in 2 / (rate - idle))] for place, rate in rates.items()]
    print_table(["Cores fed, to", "By the driver", "By the dispatcher"], rows)


def s3(scratch: Path) -> None:
    job = ["run", ROOT / "jobs/song2020.toml", "--workers", 2, "--no-report"]
    timed([*NESDIST, *job, "--problems", "E1", "--runs", 1, "--out", scratch / "warm"])
    seconds: dict[float, list[float]] = {0: [], DELAY: []}
    with s3_server() as server:
        for repeat, delay in enumerate([0, DELAY, DELAY, 0]):
            server.before = lambda _, delay=delay: time.sleep(delay)
            seconds[delay].append(timed([*NESDIST, *job, "--out", f"s3://studies/{repeat}"]))
    quick, slow = (sum(times) / len(times) for times in seconds.values())
    print(f"On S3: {quick:.1f} s, and {slow:.1f} s with {DELAY} s more for each request: {slow / quick - 1:+.1%}.\n")


def _cost_of_parts(outs: dict[int, object], at_once: bool) -> float:
    """The mean CPU seconds of these parts of 64, each into its folder."""
    job = ["run", ROOT / "jobs/gong2020.toml", "--budget", 5000, "--workers", 0]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    commands = [[*NESDIST, *job, "--part", f"{number}/64", "--out", out] for number, out in outs.items()]
    with ThreadPoolExecutor(len(commands) if at_once else 2) as threads:
        list(threads.map(timed, commands))
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / len(commands)


def parts(scratch: Path) -> None:
    """The same 64 parts, all at once: each into a folder of its own, and all into one."""
    numbers = range(1, 65)
    _cost_of_parts({1: scratch / "warm"}, at_once=True)
    apart = _cost_of_parts({number: scratch / str(number) for number in numbers}, at_once=True)
    together = _cost_of_parts(dict.fromkeys(numbers, scratch / "one"), at_once=True)
    timed([*NESDIST, "status", scratch / "one", "--check"])
    print(f"CPU seconds for a part: {apart:.2f} alone, {together:.2f} in one folder: {together / apart:.2f} times.")

    requests = []
    with s3_server() as server:
        for outs in ({n: f"s3://studies/{n}" for n in numbers}, dict.fromkeys(numbers, "s3://studies/one")):
            server.requests.clear()
            _cost_of_parts(outs, at_once=False)  # the server is one Python process, and could not answer 64
            requests.append(len(server.requests) / len(numbers))
    print(f"Requests to S3 for a part: {requests[0]:.0f} alone, {requests[1]:.0f} in one folder.\n")


def study(scratch: Path) -> None:
    job, out = ROOT / "jobs/song2020.toml", scratch / "study"
    timed([*NESDIST, "run", job, "--problems", "E1", "--runs", 1, "--out", scratch / "warm-study", "--no-report"])
    sweep = timed([*NESDIST, "run", job, "--workers", 2, "--out", out, "--no-report"])
    inside = pd.read_parquet(out / "trials", columns=["seconds"]).seconds.sum() / 2
    report, _, memory = measured([*NESDIST, "report", out])
    print(f"Full study on two cores: {sweep:.0f} s, {inside / sweep:.1%} of it inside trials.")
    print(f"A shard takes {2 * inside / len(list(out.glob('trials/*'))):.2f} s to run.")
    print(f"Its report: {report:.0f} s, {report / sweep:.2f} of the sweep, in {memory:.0f} MB.\n")


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (workers, driver, capacity, s3, parts, study)}
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder))

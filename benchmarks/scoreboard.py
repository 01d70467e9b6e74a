"""Writes the tables of docs/benchmarks.md, in under an hour: python -m benchmarks.scoreboard [TABLE ...]

A table is named after the module that measures it. Those of speed run first, each with the machine to itself.
The cases of the others run side by side, on one thread each. A table is written as soon as it is whole.
"""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import datasets, knowledge_graphs, leaderboards, next_events
from linkcast.numerics.threads import usable_cores

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/benchmarks.md"
SPEED = ["against_ials", "early_export", "requests_per_second", "reading"]
ACCURACY = {
    "leaderboards": [*leaderboards.BOARDS],
    "next_events": [*next_events.CASES],
    "knowledge_graphs": [*knowledge_graphs.GRAPHS],
    "lists": datasets.SMALL,
}
ONE_THREAD = dict.fromkeys(["LINKCAST_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"], "1")


def output(*command: str, env: dict[str, str] | None = None) -> str:
    return subprocess.check_output(command, cwd=ROOT, env=os.environ | (env or {}), text=True)


def measured(module: str, *case: str) -> list[str]:
    """The lines of its table."""
    printed = output(sys.executable, "-m", f"benchmarks.{module}", *case, env=ONE_THREAD if case else None)
    print(printed, flush=True)
    return [line for line in printed.splitlines() if line.startswith("|")]


def with_table(page: str, name: str, parts: list[list[str]], commit: str) -> str:
    """The `parts` have the same heading, which stands once."""
    table = "\n".join([*parts[0][:2], *(line for part in parts for line in part[2:])])
    before, after = re.split(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", page, flags=re.DOTALL)
    return f"{before}\n{table}\n\nMeasured on commit `{commit}`.\n\n{after}"


def main(names: list[str]) -> None:
    if unknown := set(names).difference(SPEED, ACCURACY):
        sys.exit(f"There is no table {min(unknown)}. Choose from {', '.join([*SPEED, *ACCURACY])}.")
    if "requests_per_second" in names and not shutil.which("wrk"):
        sys.exit("Install wrk first, which measures the requests.")
    if output("git", "status", "--porcelain", "linkcast", "app", "worker", "benchmarks"):
        sys.exit("Commit the code first, since each table names the commit that it ran on.")
    commit = output("git", "rev-parse", "--short", "HEAD").strip()

    def write(name: str, parts: list[list[str]]) -> None:
        PAGE.write_text(with_table(PAGE.read_text(), name, parts, commit))

    output(sys.executable, "-c", "import linkcast.fitting.precompile as p; p.compile_kernels()")
    for name in filter(names.__contains__, SPEED):
        write(name, [measured(name)])
    with ThreadPoolExecutor(usable_cores()) as pool:
        started = {
            name: [pool.submit(measured, name, case) for case in cases]
            for name, cases in ACCURACY.items()
            if name in names
        }
        for name, cases in started.items():
            write(name, [case.result() for case in cases])


if __name__ == "__main__":
    main(sys.argv[1:] or [*SPEED, *ACCURACY])

"""Kill a random rank at a random moment, again and again, and check the store after each kill.

python -m benchmarks.kills [--kills 200]
"""

import argparse
import contextlib
import itertools
import os
import random
import signal
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from algorithms.registry import METHODS
from benchmarks.campaigns import command, function_job, print_table, ranks_in
from runner.store.contents import Contents
from runner.store.folder import Folder

_LOG_CALL = "print(x.tobytes().hex(), realization, file=open('calls', 'a'), flush=True); time.sleep(0.002)"
# One kill in five falls while the ranks start and open the store; the others follow the first simulation.
_EARLY_SHARE = 0.2
_LATEST_SECONDS = 1.0
_KILLS_PER_CAMPAIGN = 10


def kill_once(job: Path, method: str, rng: random.Random) -> Counter[str]:
    folder, calls, ranks = Folder(job.parent / "out"), job.with_name("calls"), rng.randint(2, 4)
    before = {(case.point.hex(), str(case.realization)) for case in Contents.read(folder).cases()}
    calls.write_text("")
    words = command(job, folder.path, ranks, [f"optimizer.method={method}"])
    process = subprocess.Popen(words, cwd=job.parent, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    early = rng.random() < _EARLY_SHARE
    while process.poll() is None and not (len(_ranks(job)) == ranks if early else calls.stat().st_size):
        time.sleep(0.02)
    time.sleep(rng.uniform(0, _LATEST_SECONDS))
    with contextlib.suppress(ProcessLookupError, IndexError):
        os.kill(rng.choice(_ranks(job)), signal.SIGKILL)
    killed = process.wait() != 0
    deadline = time.monotonic() + 10
    while ranks_in(job.parent) and time.monotonic() < deadline:
        time.sleep(0.02)
    contents = Contents.read(folder)
    cases = list(contents.cases())
    after = {(case.point.hex(), str(case.realization)) for case in cases}
    begun = {tuple(line.split()) for line in calls.read_text().splitlines()}
    return Counter(
        {
            "kills": killed,
            "refused to resume": process.returncode == 2,
            "simulations stored": len(after - before),
            # Each worker may have been running one; any more were finished, and then lost.
            "results lost": len(before - after) + max(0, len(begun - after) - (ranks - 1)),
            "results repeated": len(begun & before),
            "stores damaged": bool(contents.damaged_bytes or contents.published_damage),
            "orphans": len(ranks_in(job.parent)),
        }
    )


def _ranks(job: Path) -> list[int]:
    return [process for process, rank in ranks_in(job.parent).items() if rank is not None]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    wanted, rng, totals = parser.parse_args().kills, random.Random(1), Counter[str]()
    for method in itertools.cycle(name for name, each in METHODS.items() if not each.needs_gradients):
        if totals["kills"] >= wanted:
            break
        with tempfile.TemporaryDirectory() as folder:
            job = function_job(Path(folder), _LOG_CALL, variables=20, realizations=5)
            for _ in range(min(_KILLS_PER_CAMPAIGN, wanted - totals["kills"])):
                totals.update(kill_once(job, method, rng))
    print_table(list(totals), [list(map(int, totals.values()))])


if __name__ == "__main__":
    main()

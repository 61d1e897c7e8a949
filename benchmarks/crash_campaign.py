"""Kill real runs and recoveries, or fill their disk, and count what is lost.

Needs Linux, g++ and a checkout. The whole campaign takes over an hour, and with
--cases 50 about ten minutes.
"""

import argparse
import json
import math
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.crash.faults import run_preloaded

KINDS = {
    "at_each_call": ("killed before each write, sync and rename", None),
    "at_random": ("killed at a random moment", 200),
    "in_real_time": ("the same, paced to the clock", 20),
    "while_drafting": ("killed while a second process drafts", 100),
    "full_disk": ("disk full from a chosen call on", 150),
    "killed_recovery": ("recovery killed before a chosen call", 100),
    "resumed": ("killed twice, and resumed", 30),
}


def print_agreement(runs):
    print(f"\nresumed runs against theory, in standard errors, over {len(runs)} seeds")
    print(f"{'':28}{'mean':>7}{'rms':>7}{'worst':>7}")
    agrees = True
    for name in runs[0]:
        values = [run[name] for run in runs]
        mean, worst = statistics.fmean(values), max(map(abs, values))
        print(f"{name:28}{mean:7.2f}{math.hypot(*values) / len(values) ** 0.5:7.2f}{worst:7.2f}")
        agrees &= abs(mean) * len(values) ** 0.5 < 4 and worst < 4.5
    return agrees


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, help="of each kind, instead of the whole campaign")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()

    def try_kind(kind):
        counts = json.dumps({kind: options.cases or KINDS[kind][1]})
        return run_preloaded("tests.crash.run_campaign", counts, options.seed)

    with ThreadPoolExecutor(options.jobs) as pool:
        found = dict(zip(KINDS, pool.map(try_kind, KINDS), strict=True))
    print(f"{'':44}{'cases':>6}{'failed':>8}  most data lost")
    for kind, (title, _) in KINDS.items():
        results, failed = found[kind]["results"][kind], len(found[kind]["failures"])
        lost = f"  {max(results):.2f} s" if results and kind != "resumed" else ""
        print(f"{title:44}{len(results) + failed:6}{failed:8}{lost}")
    runs = found["resumed"]["results"]["resumed"]
    agrees = bool(runs) and print_agreement(runs)
    return not agrees or any(outcome["failures"] for outcome in found.values())


if __name__ == "__main__":
    sys.exit(main())

"""Bursts of stop signals at every step of a run, on every back end. Exits with 1 on any fault.

usage: signal_campaign.py [SHORT_CASES [WHOLE_RUNS]], each for one back end
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.signals.campaign import BACKENDS, campaign, two_streams, whole_run

short, whole = (*map(int, sys.argv[1:]), *(210, 14)[len(sys.argv) - 1 :])
failures = 0
with tempfile.TemporaryDirectory() as root:
    for work, count in ((two_streams, short), (whole_run, whole)):
        for backend in BACKENDS:
            seeds = range(100, 100 + count)
            cases = list(campaign(work, backend, seeds, lambda: Path(tempfile.mkdtemp(dir=root))))
            failed = [(burst, found) for burst, _, found in cases if found]
            failures += len(failed)
            sent = [sent for _, sent, _ in cases]
            print(
                f"{work.__name__}, {backend}: {sum(map(bool, sent))} bursts of {sum(sent):,} "
                f"signals in all, {len(failed)} with a fault",
                *failed[:5],
                sep="\n  ",
                flush=True,
            )
sys.exit(bool(failures))

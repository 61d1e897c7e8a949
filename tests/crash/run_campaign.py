"""Kill `tweezer run` and `tweezer recover`, or fill their disk, then recover, resume and judge.

Started through `faults.run_preloaded` with a JSON object that says how many cases of each kind
to try (null for every system call) and a seed. Prints each case's result, and the failures.
"""

import io
import json
import random
import shutil
import sys
import tempfile
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from itertools import zip_longest
from pathlib import Path
from unittest.mock import patch

from tests.crash.faults import KILLED, Fault, in_child
from tests.crash.judge import TICK, Stored, Witness, deviations
from tweezer_ctl.cli import tweezer
from tweezer_ctl.experiment import run as experiment

CONFIG = """\
device: {{backend: sim, seed: {seed}, sim: {{paced: {paced}}}}}
calibration: {{duration: {seconds} s, efficiency_span: 0}}
lambdas: [1, 10.8]
protocol: {{kind: pull, distance: 5 sigma, duration: 1 tau, equilibrate: 10 tau, trials: {trials}}}
"""
SHORT, LONG = {"seconds": 0.5, "trials": 50}, {"seconds": 2, "trials": 400}
LAST_CALLS = 8  # the final sync, the rename and the clearing up


class Campaign:
    def __init__(self, scratch, seed):
        self.random, self.witness = random.Random(seed), Witness()
        self.folder, self.config = scratch / "runs", scratch / "config.yaml"
        self.path, self.journal = self.folder / "run.h5", self.folder / "run.h5.journal"
        self.run = ["run", str(self.config), "--output", str(self.path), "--no-report", "--json"]
        self.recover = ["recover", str(self.path)]
        self.start()
        # Run once in this process, so that each child starts with everything loaded.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            tweezer.main(self.run, standalone_mode=False)
        self.unkilled = Stored(self.path)
        self.start()
        began = time.monotonic()
        self.calls = self.call(self.run).calls
        self.seconds = time.monotonic() - began
        self.journal_calls = self.calls_before_assembly(SHORT)

    def start(self, size=SHORT, seed=1, paced=False):
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir()
        self.config.write_text(CONFIG.format(seed=seed, paced=paced, **size))
        self.witness.forget()

    def call(self, arguments, *fault, **when):
        def work():
            if arguments is self.run:
                self.witness.attach()
            tweezer.main(arguments)

        return in_child(work, self.folder, *fault, **when)

    def calls_before_assembly(self, size):
        def work():
            experiment.building = lambda *_, **__: sys.exit()
            tweezer.main(self.run)

        self.start(size)
        return in_child(work, self.folder).calls

    def some(self, calls, count):
        """Every call, or a share that leans to both ends, where the calls differ most."""
        if count is None:
            return range(calls)
        parts = (range(calls - LAST_CALLS, calls), range(self.journal_calls), range(calls))
        shuffled = [self.random.sample(part, len(part)) for part in parts]
        in_turn = (at for row in zip_longest(*shuffled) for at in row if at is not None)
        return list(dict.fromkeys(in_turn))[:count]

    def judge(self, same_as_unkilled=True, resume=True, ending="interrupted"):
        """Recover and resume. Returns the seconds of data that were lost."""
        recovery = self.call(self.recover)
        if not self.path.exists():
            assert recovery.status == 2, recovery
            assert self.witness.seconds_missing({}) == 0
            assert self.call(self.run).status == 0  # what was left does not block a new run
            return 0.0
        assert recovery.status == 0, recovery
        assert {p.suffix for p in self.folder.iterdir()} <= {".h5", ".lock"}
        stored = Stored(self.path)
        stored.check_trials()
        assert stored.status in ("complete", ending), stored.status
        missing = self.witness.seconds_missing(stored.rows)
        assert missing <= 1, missing
        if same_as_unkilled:
            stored.check_begins(self.unkilled)
        if stored.status != "complete" and resume:
            self.finish(SHORT, stored)
        if stored.status == "complete" and same_as_unkilled:
            self.unkilled.check_begins(stored)
            assert list(map(list, stored.work)) == list(map(list, self.unkilled.work))
        return missing

    def finish(self, size, before):
        self.config.write_text(self.config.read_text().replace("paced: True", "paced: False"))
        outcome = self.call([*self.run, "--resume"])
        assert outcome.status == 0, outcome
        stored = Stored(self.path)
        stored.check_trials()
        before.check_begins(stored)
        assert [len(work) for work in stored.work] == [size["trials"]] * 2
        assert before.parts[-1] == before.status, before.parts
        assert stored.parts == [*before.parts, "complete"], stored.parts
        return json.JSONDecoder().raw_decode(outcome.output, outcome.output.index("{\n"))[0]

    # Each kind of trouble gives its cases, to be called in order.

    def at_each_call(self, count):
        def case(at):
            self.start()
            assert self.call(self.run, Fault.KILL, at).status == KILLED
            return self.judge()

        return [partial(case, at) for at in self.some(self.calls, count)]

    def at_random(self, count, paced=False):
        def case():
            while True:  # a moment after the end does not count
                self.start(paced=paced)
                outcome = self.call(self.run, kill_after=self.random.uniform(1e-6, seconds))
                if outcome.status == KILLED:
                    return self.judge(same_as_unkilled=not paced)
                assert outcome.status == 0, outcome

        seconds = self.unkilled.rows["scales/1/frames/tick"][-1] * TICK if paced else self.seconds
        return [partial(case)] * count

    def in_real_time(self, count):
        return self.at_random(count, paced=True)

    def while_drafting(self, count):
        """With the second process that a longer run has. It is not killed, and must tidy up."""

        def drafted(*fault):
            self.start()
            with patch.object(experiment, "_WORTH_DRAFTING", 0):
                return self.call(self.run, *fault)

        def case(at):
            assert drafted(Fault.KILL, at).status == KILLED
            return self.judge()

        calls = drafted().calls
        assert calls < self.calls - 100  # so the draft was used
        handing_over = range(self.journal_calls - 3, self.journal_calls + 3)
        chosen = dict.fromkeys([*handing_over[::-1], *self.some(calls, count)])
        return [partial(case, at) for at in chosen][:count]

    def full_disk(self, count):
        def case(at):
            self.start()
            outcome = self.call(self.run, Fault.DISK_FULL, at)
            finished = outcome.status == 0 and at >= self.calls - LAST_CALLS  # they need no room
            assert finished or (outcome.status == 1 and "disk is full" in outcome.output), outcome
            return self.judge(ending="failed")

        return [partial(case, at) for at in self.some(self.calls, count)]

    def killed_recovery(self, count):
        def case(at):
            for path in self.folder.iterdir():
                path.unlink()
            self.journal.write_bytes(left)
            assert self.call(self.recover, Fault.KILL, at).status == KILLED
            assert self.judge(resume=False) == missing
            return missing

        self.start()
        # In the middle of one of the last writes of trials.
        assert self.call(self.run, Fault.KILL_MIDWAY, self.journal_calls - 5).status == KILLED
        left = self.journal.read_bytes()
        calls = self.call(self.recover).calls
        missing = self.witness.seconds_missing(Stored(self.path).rows)
        return [partial(case, at) for at in self.some(calls, count)]

    def resumed(self, count):
        """Longer runs with their own seeds, killed among their trials, and again once resumed."""

        def case(seed, first, second):
            self.start(LONG, seed)
            assert self.call(self.run, Fault.KILL, first).status == KILLED
            assert self.call(self.recover).status == 0
            assert self.call([*self.run, "--resume"], Fault.KILL, second).status == KILLED
            assert self.call(self.recover).status == 0
            return deviations(self.finish(LONG, Stored(self.path)))

        calls, pick = self.calls_before_assembly(LONG), self.random.randrange
        return [
            partial(case, pick(10**6), pick(calls * 6 // 10, calls - 25), pick(2, 22))
            for _ in range(count)
        ]


def main(counts, seed):
    results, failures = {}, []
    with tempfile.TemporaryDirectory() as scratch:
        campaign = Campaign(Path(scratch).resolve(), int(seed))
        for kind, count in json.loads(counts).items():
            results[kind], cases = [], getattr(campaign, kind)(count)
            for number, case in enumerate(cases, 1):
                try:
                    results[kind].append(case())
                except Exception:
                    failures.append(f"{kind} {case.args}: {traceback.format_exc()}")
                    print(failures[-1], file=sys.stderr)
                if number % 50 == 0:
                    print(f"{kind}: {number} of {len(cases)}", file=sys.stderr)
    print(json.dumps({"results": results, "failures": failures}))


if __name__ == "__main__":
    main(*sys.argv[1:])

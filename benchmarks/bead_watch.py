"""The bead watch on random rigs with traps of 0.2 to 224 pN/µm, under every kind of drive.

Each rig is played healthy, and then once with each fault that the watch must name within 1 s.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.realistic.drives import ALARMS, Drives, any_stiffness, false_alarms, misnamed
from tests.realistic.rigs import draw_rig


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1, help="of the first rig")
    parser.add_argument("--seconds", type=float, default=2.0, help="of each healthy drive")
    options, wrong = parser.parse_args(), Counter()
    for seed in range(options.seed, options.seed + options.rigs):
        sim = any_stiffness(draw_rig(seed), seed)
        found = {fault: misnamed(sim, seed, fault) for fault in ALARMS}
        if alarms := false_alarms(sim, seed, options.seconds):
            found["healthy"] = "{}, in {}".format(*alarms[0])
        for case in filter(found.get, found):
            wrong[case] += 1
            print(f"seed {seed}, {sim['stiffness']}, {case}: {found[case]}", flush=True)
    minutes = options.rigs * len(Drives.NAMES) * options.seconds / 60
    print(f"{wrong['healthy']} of {options.rigs} rigs had a false alarm, in {minutes:.0f} minutes")
    for fault in ALARMS:
        print(f"{fault}: named within 1 s on {options.rigs - wrong[fault]}")


if __name__ == "__main__":
    main()

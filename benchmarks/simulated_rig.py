"""How fast the simulated rig runs, plain and with every effect of realistic-rig.yaml."""

import time
from pathlib import Path

from hal import Rig, open_device
from hal.words import setpoints
from tweezer_ctl import load_config

TICKS, ROUNDS = 100_000, 40


def main():
    rig = Rig()
    words = setpoints(TICKS, x=rig.centre_code, y=rig.centre_code, power=6000, noise=700)
    for name in ("paper", "imperfect-rig", "realistic-rig"):
        config = load_config(Path(__file__).parents[1] / "configs" / f"{name}.yaml")
        with open_device("sim", **config.device.backend_options(config.temperature)) as device:
            start = time.process_time()
            for _ in range(ROUNDS):
                device.write(words)
                device.read(TICKS)
            cost = (time.process_time() - start) / (TICKS * ROUNDS)
        print(
            f"{name:14} {cost * 1e9:5.0f} ns of CPU a tick, {rig.tick / cost:4.0f} times real time"
        )


if __name__ == "__main__":
    main()

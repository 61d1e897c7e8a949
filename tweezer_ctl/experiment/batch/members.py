"""What each run of a batch has for itself, a name and a seed, and what it may share."""

import re
import zlib
from collections import Counter
from pathlib import Path

from tweezer_ctl.config import Config
from tweezer_ctl.experiment.sequencer.progress import derived_seed
from tweezer_ctl.storage.runfile.labels import Labels

_LONGEST_VALUES = 60  # characters in a name: Windows allows 260 for the whole path
# None of these changes what a calibration measures, or how.
_BESIDE_THE_CALIBRATION = {
    "device": {"seed", "block_size"},
    "calibration": {"max_age", "offset_window", "expected_stiffness", "expected_diffusion"},
}


def file_names(configs: list[Config]) -> list[str]:
    """From the swept values and not the order, so that a sweep can be extended and resumed."""
    names: dict[str, str] = {}  # by their lower case, which is all that Windows and macOS see
    for config in configs:
        stem = "-".join(filter(None, (Path(config.source.name).stem, _values(config))))
        free = (f"{stem}{f'-{n}' if n > 1 else ''}.h5" for n in range(1, len(configs) + 1))
        name = next(name for name in free if name.lower() not in names)
        names[name.lower()] = name
    return list(names.values())


def _values(config: Config) -> str:
    swept = Labels.of(config).swept
    text = "-".join(f"{key.rpartition('.')[2]}-{value}" for key, value in swept.items())
    text = re.sub(r"[\[\]\s]", "", text.replace("µ", "u").replace(",", "_").replace("/", "_"))
    safe = re.sub(r"[^A-Za-z0-9._+-]+", "_", text)[:_LONGEST_VALUES]
    return safe if safe == text else f"{safe}-{_digest(text):08x}"


def seeds(configs: list[Config], names: list[str]) -> list[int | None]:
    """A seed that several runs were given is mixed with each one's name. None is drawn later."""
    given = Counter(config.device.seed for config in configs)
    return [
        seed if seed is None or given[seed] == 1 else derived_seed(seed, 0, _digest(name))
        for seed, name in zip((config.device.seed for config in configs), names, strict=True)
    ]


def _digest(text: str) -> int:
    return zlib.crc32(text.encode(errors="backslashreplace"))


def calibration_key(config: Config) -> str:
    """Runs with the same key have the same rig, bead and method, so one calibration serves."""
    sections = {"device", "temperature", "laser", "calibration"}
    return config.model_dump_json(include=sections, exclude=_BESIDE_THE_CALIBRATION)

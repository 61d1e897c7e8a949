"""The stored formats and their versions. Every version ever written must stay readable."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import h5py

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage import Edit, open_stored
from tweezer_ctl.storage.stored import open_hdf5


@dataclass(frozen=True)
class Format:
    name: str
    version: int

    def stamp(self) -> Edit:
        return Edit().attrs("/", format=self.name, format_version=self.version)


RUN = Format("tweezer-ctl run", 2)
CALIBRATION = Format("tweezer-ctl calibration", 2)


@contextmanager
def open_any(path: Path | str, *formats: Format, thorough: bool = False) -> Iterator[h5py.File]:
    """Open a file of one of these formats, read-only. Anything else is an InputError.

    Damage is found when its part is read or, if `thorough`, at once.
    """
    found = formats[0]
    if len(formats) > 1:
        with suppress(InputError), open_hdf5(Path(path)) as file:
            name = str(file.attrs.get("format"))
            found = next((known for known in formats if known.name == name), found)
    with open_stored(path, found.name, found.version, thorough) as file:
        yield file

"""Choose the reader by what a file holds, since names are often wrong."""

import zipfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables import igor
from tweezer_ctl.base.tables.arrays import damaged
from tweezer_ctl.base.tables.delimited import read_delimited
from tweezer_ctl.base.tables.igor_text import read_text_waves
from tweezer_ctl.base.tables.labview import LVM_SIGNATURE, read_lvm
from tweezer_ctl.base.tables.limits import check_bytes, check_columns, within_memory
from tweezer_ctl.base.tables.sheets import read_workbook
from tweezer_ctl.base.tables.stretches import read_stretches
from tweezer_ctl.base.tables.table import Table
from tweezer_ctl.base.tables.tdms import read_tdms
from tweezer_ctl.base.tables.variables import read_matlab, read_netcdf, read_numpy

_Format = tuple[str, Callable[[Path], Table]]
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREADABLE = {
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!\x1a"): "compressed. Unpack it first",
    (b"TDSh",): "only the index of a TDMS file. Give the .tdms file beside it",
    (b"PAR1\x15", b"ARROW1\0"): "a Parquet or Arrow table. Save it as HDF5 or CSV",
    (b"\x80\x04\x95", b"\x80\x05\x95"): "a pickle, which could run code. Save plain arrays",
    (b"II*\0", b"MM\0*", b"\x89PNG", b"RIFF"): "an image or a film. Give the tracked positions",
}


def read_table(path: Path | str) -> Table:
    """Read text, .xlsx, LabVIEW, Igor Pro, HDF5, netCDF, NumPy or MATLAB files."""
    path = Path(path)
    with within_memory(path):
        binary = _binary_format(path)
        table = _read_binary(path, *binary) if binary else _read_text(path)
    if not table.columns:
        problem = f"{path} holds no column of real numbers. Check that it is the right file."
        raise InputError(" Also, ".join([problem, *table.warnings]))
    return table


def _read_text(path: Path) -> Table:
    warnings: list[str] = []
    with closing(read_stretches(path, warnings)) as stretches:
        first = next(stretches)
        opening = first.text[:200].lstrip()
        if opening.startswith(LVM_SIGNATURE):
            table = read_lvm(path, chain([first], stretches))
        elif opening.split()[:1] == ["IGOR"] and "\nBEGIN" in first.text:
            table = read_text_waves(path, chain([first], stretches))
        else:
            table = read_delimited(path, first, stretches)
    return replace(table, warnings=table.warnings + warnings)


def _read_binary(path: Path, kind: str, read: Callable[[Path], Table]) -> Table:
    try:
        return read(path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # on a damaged file these libraries raise nearly anything
        raise damaged(path, kind, error) from None


def _binary_format(path: Path) -> _Format | None:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except (OSError, ValueError):
        return None  # the reader of text names the cause
    suffix = path.suffix.lower()
    for signatures, cure in _UNREADABLE.items():
        if head.startswith(signatures):
            raise InputError(f"{path} is {cure}.")
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        from tweezer_ctl.base.tables.hdf5 import read_hdf5

        return "HDF5", read_hdf5
    if head.startswith(b"TDSm"):
        return "TDMS", read_tdms
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return "netCDF", read_netcdf
    if head.startswith(b"MATLAB 5") or (suffix == ".mat" and b"\0" in head[:4]):
        return "a MATLAB file", read_matlab
    if head.startswith(b"\x93NUMPY"):
        return "a NumPy file", read_numpy
    if head.startswith(b"PK\x03\x04"):
        return _archive_format(path)
    if b"\0" in head[:4]:
        if igor.is_wave(head) or suffix == ".ibw":
            return "an Igor wave", igor.read_wave
        if suffix in (".pxp", ".pxt") or igor.is_experiment(path):
            return "an Igor experiment", igor.read_experiment
    return None


def _archive_format(path: Path) -> _Format:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except Exception as error:  # as for any damaged file
        raise damaged(path, "a zip archive, such as .xlsx or .npz", error) from None
    names = [member.filename for member in members]
    check_bytes(path, sum(member.file_size for member in members))
    if any(name.startswith("xl/") and name.endswith(".xml") for name in names):
        return "an Excel workbook", read_workbook
    if any(name.endswith(".npy") for name in names):
        check_columns(path, len(names))
        return "a NumPy file", read_numpy
    if "header.properties" in names:
        cure = "It has the layout of JPK's own files: export text from JPK's software."
    elif "mimetype" in names or "[Content_Types].xml" in names:
        cure = "It is a document of a kind that cannot be read. Save it as .xlsx or CSV."
    else:
        cure = "Unpack it, or export text from the program that wrote it."
    raise InputError(f"{path} is a zip archive, and not a table. {cure}")

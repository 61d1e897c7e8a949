"""Choose the reader by what a file holds, since names are often wrong."""

from collections.abc import Callable
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import damaged, read_hdf5, read_matlab, read_numpy
from tweezer_ctl.base.tables.delimited import read_delimited
from tweezer_ctl.base.tables.labview import LVM_SIGNATURE, read_lvm, read_tdms
from tweezer_ctl.base.tables.sheets import read_workbook
from tweezer_ctl.base.tables.table import Table
from tweezer_ctl.base.text import read_text

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"TDSh": "only the index of a TDMS file. Give the .tdms file beside it",
}


def read_table(path: Path | str) -> Table:
    """Read CSV or other text, .lvm, .tdms, HDF5, .npy, .npz, .mat or .xlsx."""
    path = Path(path)
    binary = _binary_format(path)
    if binary is None:
        text = read_text(path)
        is_lvm = text[:200].lstrip().startswith(LVM_SIGNATURE)
        table = read_lvm(path, text) if is_lvm else read_delimited(path, text)
    else:
        kind, read = binary
        try:
            table = read(path)
        except InputError:
            raise
        except Exception as error:  # on a damaged file these libraries raise nearly anything
            raise damaged(path, kind, error) from None
    if not table.columns:
        raise InputError(
            f"{path} holds no column of real numbers. Check that it is the right file."
        )
    return table


def _binary_format(path: Path) -> tuple[str, Callable[[Path], Table]] | None:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except (OSError, ValueError):
        return None  # read_text names the cause
    for signature, cure in _UNREADABLE.items():
        if head.startswith(signature):
            raise InputError(f"{path} is {cure}.")
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "HDF5", read_hdf5
    if head.startswith(b"TDSm"):
        return "TDMS", read_tdms
    if head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in head[:4]):
        return "a MATLAB file", read_matlab
    if head.startswith(b"\x93NUMPY") or (head.startswith(b"PK\x03\x04") and b".npy" in head[:300]):
        return "a NumPy file", read_numpy
    if head.startswith(b"PK\x03\x04"):
        if path.suffix.lower() in (".ods", ".zip"):
            raise InputError(f"{path} is not a format that can be read. Save it as .xlsx or CSV.")
        return "an Excel workbook", read_workbook
    return None

"""HDF5, with what MATLAB 7.3, netCDF-4, NWB, Bluelake and Igor Pro keep in its attributes."""

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import Array, Scaling, damaged, missing_extra, table_of
from tweezer_ctl.base.tables.limits import MOST_COLUMNS, check_columns
from tweezer_ctl.base.tables.notes import as_text
from tweezer_ctl.base.tables.table import Column, Table

# Bluelake stores no units. These are the ones that its makers' library, pylake, assumes.
_BLUELAKE_UNITS = {"Force HF": "pN", "Force LF": "pN", "Distance": "um", "Bead position": "um"}
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"


def read_hdf5(path: Path) -> Table:
    warnings: list[str] = []
    arrays, names = [], [""]

    def collect(name: str) -> bool | None:
        names.append(name)
        return len(names) > 2 * MOST_COLUMNS or None  # a group for each, at most

    with _opened(path, warnings) as file:
        file.visit(collect)
        check_columns(path, len(names) // 2 + len(names) % 2)
        groups: dict[str, dict[str, Any]] = {}
        for name in (name for name in names if not name.startswith("#")):  # MATLAB's own
            item = file[name or "/"]
            attributes = _attributes(item)
            if not isinstance(item, h5py.Dataset):
                groups[name] = attributes
            elif name.endswith("/starting_time") and "rate" in attributes:  # NWB
                groups[name.rpartition("/")[0]]["rate"] = attributes["rate"]
            elif _is_variable(attributes):
                arrays.append(_array(path, name, item, attributes))
    table = table_of(path, arrays, groups)
    columns = table.columns
    if "Bluelake version" in groups[""]:
        columns = [replace(column, stated_unit=_bluelake_unit(column)) for column in columns]
    return replace(table, columns=columns, warnings=warnings)


@contextmanager
def _opened(path: Path, warnings: list[str]) -> Iterator[h5py.File]:
    with ExitStack() as stack:
        try:
            file = h5py.File(path, "r")
        except OSError as error:
            if "already open for write" not in str(error):
                raise
            try:
                file = h5py.File(path, "r", swmr=True)
            except OSError:  # HDF5 does not look for a writer's mark in a Python file object
                file = h5py.File(stack.enter_context(path.open("rb")), "r")
            warnings.append(
                f"{path} was never closed: its writer died, or is still at work. It was read as "
                "far as it was flushed, and may be truncated."
            )
        yield stack.enter_context(file)


def _attributes(item: Any) -> dict[str, Any]:
    """Those that are one number or one text, and Igor's lists."""
    found: dict[str, Any] = {}
    for key in item.attrs:
        with suppress(OSError, TypeError, ValueError):  # h5py cannot read every type
            value = np.asarray(item.attrs[key])
            if key.startswith("IGORWave") and value.size > 1:
                found[key] = value
            elif value.size == 1 and isinstance(value.flat[0], str | bytes | np.number):
                found[key] = value.flat[0]
    return found


def _is_variable(attributes: dict[str, Any]) -> bool:
    is_dimension = as_text(attributes.get("NAME")).startswith(_NO_VARIABLE)
    return not is_dimension and attributes.get("MATLAB_class") != b"char"


def _array(path: Path, name: str, item: h5py.Dataset, attributes: dict[str, Any]) -> Array:
    scaling = None
    if np.ndim(steps := attributes.pop("IGORWaveScaling", None)) == 2:
        units = [*map(as_text, np.ravel(attributes.pop("IGORWaveUnits", []))), "", ""]
        scaling = Scaling(float(steps[1, 1]), float(steps[1, 0]), units[1] or None)
        attributes.setdefault("units", units[0])
    dtype = np.dtype("S") if h5py.check_string_dtype(item.dtype) else item.dtype
    return Array(name, item.shape or (), dtype, partial(_read, path, name), attributes, scaling)


def _read(path: Path, name: str) -> Any:
    try:
        with _opened(path, []) as file:
            _load_filters(path, data := file[name])
            return np.asarray(data[()], bytes if h5py.check_string_dtype(data.dtype) else None)
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise damaged(path, "HDF5", error) from None


def _load_filters(path: Path, data: h5py.Dataset) -> None:
    plan = data.id.get_create_plist()
    for code, _, _, title in map(plan.get_filter, range(plan.get_nfilters())):
        if h5py.h5z.filter_avail(code):
            continue
        known = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32015: "Zstd"}
        which = f"HDF5 filter {code} ({known.get(code) or as_text(title)[:40] or 'unnamed'})"
        try:
            importlib.import_module("hdf5plugin")
        except ImportError:
            raise missing_extra(path, f"hdf5plugin, for the {which}") from None
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{path}: {data.name!r} is compressed with the {which}, which hdf5plugin does not "
                "have. Set HDF5_PLUGIN_PATH to its plug-in's folder, or save the data without it."
            )


def _bluelake_unit(column: Column) -> str | None:
    if column.bare_name == "Timestamp":
        return "ns"
    return column.stated_unit or _BLUELAKE_UNITS.get(column.name.partition("/")[0])

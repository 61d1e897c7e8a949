"""Named arrays with attributes, as HDF5, netCDF, MATLAB, NumPy and Igor keep them, as columns."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.limits import check_bytes, check_columns, check_rows
from tweezer_ctl.base.tables.notes import as_text, distinct, stated_rate
from tweezer_ctl.base.tables.table import Column, Floats, Table, unnamed

Attributes = Mapping[str, Any]
_MOST_CHANNELS = 64  # a wider matrix is an image, not a table
# Packed numbers, by the CF conventions for netCDF and by the NWB schema: value·factor + offset.
_PACKING = {"scale_factor": "add_offset", "conversion": "offset"}
_SETTING = re.compile("unit|temp|pixel|scal|gain|conver|calib|factor|note|comment", re.I)
_FILL_VALUES = ("_FillValue", "missing_value")


@dataclass(frozen=True)
class Scaling:
    """Point n of a waveform stands at start + n·step."""

    start: float
    step: float
    unit: str | None

    def axis(self, name: str, count: int) -> Column | None:
        """None where it is the default, which only counts the points."""
        if not 0 < self.step < math.inf or (self.step == 1 and not self.unit):
            return None
        return Column(
            f"the x scaling of {name.replace('/', ':')}",
            lambda: self.start + self.step * np.arange(count),
            self.unit,
        )


@dataclass(frozen=True)
class Array:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Any]
    attributes: Attributes = field(default_factory=dict)
    scaling: Scaling | None = None


def as_floats(values: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(values, dtype=np.float64)


def as_notes(attributes: Attributes) -> list[str]:
    return [f"{key}: {as_text(value)}" for key, value in attributes.items()]


def missing_extra(path: Path, package: str) -> InputError:
    return InputError(
        f'reading {path} needs {package}. Run pip install ".[files]" in the tweezer-ctl checkout.'
    )


def damaged(path: Path, kind: str, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read as {kind}: it is truncated, damaged or still being written "
        f"({str(error)[:200] or type(error).__name__}). Close what writes it, or copy it again."
    )


def table_of(path: Path, arrays: list[Array], groups: Mapping[str, Attributes]) -> Table:
    """`groups` has the attributes of each group, by its path. The root's path is empty."""
    check_columns(path, len(arrays))
    scalars: dict[str, dict[str, Any]] = defaultdict(dict)
    for array in arrays:
        group, _, name = array.name.rpartition("/")
        if math.prod(array.shape) == 1 and (stated_rate(name, 1) or _SETTING.search(name)):
            scalars[group][name] = np.ravel(array.read())[0]
    loose = distinct(rate for each in scalars.values() for rate in _rates(each))
    columns: list[Column] = []
    for array in arrays:
        # The nearest statement wins: the array's own, then its groups', then any variable's.
        parts = array.name.split("/")
        parents = ["/".join(parts[:depth]) for depth in reversed(range(len(parts)))]
        holders = [array.attributes, *({**scalars[p], **groups.get(p, {})} for p in parents)]
        rates = next(filter(None, map(_rates, holders)), loose)
        unapplied = {key: value for key, value in array.attributes.items() if key not in _PACKING}
        notes = [note for each in (unapplied, *holders[1:]) for note in as_notes(each)]
        units = (v for k, v in array.attributes.items() if re.match("(data.?)?unit", k, re.I))
        unit = as_text(next(units, "")).partition(" since ")[0] or None
        axis = (
            array.scaling.axis(array.name, max(array.shape, default=0)) if array.scaling else None
        )
        for name, pick, kind in _channels(array):
            load = partial(_load, path, array, pick)
            words = partial(_words, array, pick) if kind in "SU" else None
            columns.append(Column(name, load, unit, rates, None, kind in "fiu", notes, axis, words))
        check_columns(path, len(columns))
    return Table(path, [c for c in columns if c.numeric], [], [c for c in columns if not c.numeric])


def _rates(attributes: Attributes) -> tuple[float, ...]:
    return distinct(stated_rate(*item) for item in attributes.items())


def _channels(array: Array) -> Iterator[tuple[str, Callable[[Any], Any], str]]:
    """A vector is one column. A matrix has its columns along its shorter side."""
    shape, kind = [size for size in array.shape if size != 1], array.dtype.kind
    if not shape or 0 in shape:
        return
    prefix = f"{array.name}/" if array.name else ""
    if array.dtype.names and len(shape) == 1:
        for key in array.dtype.names:
            if array.dtype[key].kind in "fiubSU":
                yield prefix + key, itemgetter(key), array.dtype[key].kind
    elif kind in "fiubSU" and len(shape) == 1:
        yield array.name or unnamed(0), np.asarray, kind
    elif kind in "fiu" and len(shape) == 2 and min(shape) <= _MOST_CHANNELS:
        axis = int(shape[1] <= shape[0])
        for index in range(shape[axis]):
            yield prefix + unnamed(index), partial(np.take, indices=index, axis=axis), kind


def _words(array: Array, pick: Callable[[Any], Any]) -> Any:
    words = pick(np.squeeze(array.read()))
    return np.char.decode(words, "utf-8", "replace") if words.dtype.kind == "S" else words


def _load(path: Path, array: Array, pick: Callable[[Any], Any]) -> Floats:
    source = f"{path}, {array.name!r}"
    check_rows(source, max(array.shape))
    check_bytes(source, math.prod(array.shape) * array.dtype.itemsize)
    stored, attributes = pick(np.squeeze(array.read())), array.attributes
    values = as_floats(stored)
    try:
        for key in filter(attributes.__contains__, _FILL_VALUES):
            values = np.where(stored == attributes[key], np.nan, values)
        for factor, offset in _PACKING.items():
            if factor in attributes or (offset == "add_offset" and offset in attributes):
                values = values * float(attributes.get(factor, 1)) + float(
                    attributes.get(offset, 0)
                )
    except (TypeError, ValueError):
        raise InputError(
            f"{source} is packed, but its scale factor or offset is not one number. Save the "
            "unpacked values."
        ) from None
    return values

"""Files of named arrays: HDF5, MATLAB, .npy and .npz."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.headers import distinct, stated_rate
from tweezer_ctl.base.tables.mat_check import check_structure
from tweezer_ctl.base.tables.table import Column, Floats, Table, unnamed

_MOST_CHANNELS = 64  # a wider matrix is an image, not a table
_MOST_VALUES = 2**30


@dataclass(frozen=True)
class _Array:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Any]
    attributes: Mapping[str, Any] = field(default_factory=dict)


def as_floats(values: Any) -> Floats:
    with np.errstate(all="ignore"):
        return np.array(values, dtype=np.float64)


def missing_extra(path: Path, package: str) -> InputError:
    return InputError(
        f'reading {path} needs {package}. Run pip install ".[files]" in the tweezer-ctl checkout.'
    )


def damaged(path: Path, kind: str, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read as {kind}: it is truncated, damaged or still being written "
        f"({str(error)[:200] or type(error).__name__}). Close what writes it, or copy it again."
    )


def read_numpy(path: Path) -> Table:
    with path.open("rb") as stream:
        try:
            loaded = np.load(stream, allow_pickle=False)
            is_one = isinstance(loaded, np.ndarray)
            arrays = {"": loaded} if is_one else {name: loaded[name] for name in loaded.files}
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            raise InputError(
                f"{path} holds pickled Python objects, which could run code. Save plain arrays."
            ) from None
    return _table(path, list(_flatten("", arrays)), {})


def read_matlab(path: Path) -> Table:
    from scipy.io import loadmat

    content = path.read_bytes()
    check_structure(content)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*may be corrupt")
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return _table(path, list(_flatten("", named)), {})


def read_hdf5(path: Path) -> Table:
    import h5py

    def read(name: str) -> Any:
        try:
            with h5py.File(path, "r") as file:
                return file[name][()]
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            raise damaged(path, "HDF5", error) from None

    def visit(name: str, item: Any) -> None:
        # Some attributes are of types that h5py cannot read, so only those of use are opened.
        attributes = {
            key: np.ravel(item.attrs[key])[0]
            for key in item.attrs
            if (key.lower() in ("unit", "units", "matlab_class") or stated_rate(key, 1))
            and np.size(item.attrs[key]) == 1
        }
        if not isinstance(item, h5py.Dataset):
            groups[name] = attributes
        elif not name.startswith("#") and attributes.get("MATLAB_class") != b"char":
            arrays.append(
                _Array(name, item.shape or (), item.dtype, partial(read, name), attributes)
            )

    arrays: list[_Array] = []
    groups: dict[str, Mapping[str, Any]] = {}
    with h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return _table(path, arrays, groups)


def _flatten(name: str, value: Any) -> Iterator[_Array]:
    """MATLAB's structs and cells become paths."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel())
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(f"{name}/{key}".strip("/"), item)
    else:
        array = np.asarray(value)
        yield _Array(name, array.shape, array.dtype, lambda: array)


def _table(path: Path, arrays: list[_Array], groups: Mapping[str, Mapping[str, Any]]) -> Table:
    loose = distinct(
        stated_rate(array.name, np.ravel(array.read())[0])
        for array in arrays
        if np.prod(array.shape) == 1 and stated_rate(array.name, 1)
    )
    columns = []
    for array in arrays:
        # The nearest statement wins: the array's own, then its groups', then a variable's.
        parents = [str(parent).strip(".") for parent in Path(array.name).parents]
        holders = [array.attributes, *(groups.get(p.replace("\\", "/"), {}) for p in parents)]
        stated = (distinct(stated_rate(*item) for item in each.items()) for each in holders)
        rates = next(filter(None, stated), loose)
        unit = next((v for k, v in array.attributes.items() if k.lower().startswith("unit")), None)
        unit = unit.decode("utf-8", "replace") if isinstance(unit, bytes) else unit and str(unit)
        columns += [Column(name, load, unit, rates) for name, load in _channels(array)]
    return Table(path, columns)


def _channels(array: _Array) -> Iterator[tuple[str, Callable[[], Floats]]]:
    """A vector is one column. A matrix has its columns along its shorter side."""
    shape = [size for size in array.shape if size != 1]
    if not shape or not 0 < np.prod(shape, dtype=float) <= _MOST_VALUES:
        return
    prefix = f"{array.name}/" if array.name else ""

    def part(pick: Callable[[Any], Any]) -> Floats:
        return as_floats(pick(np.squeeze(array.read())))

    if array.dtype.names and len(shape) == 1:
        for key in array.dtype.names:
            if array.dtype[key].kind in "fiu":
                yield prefix + key, partial(part, itemgetter(key))
    elif array.dtype.kind in "fiu" and len(shape) == 1:
        yield array.name or unnamed(0), partial(part, np.asarray)
    elif array.dtype.kind in "fiu" and len(shape) == 2 and min(shape) <= _MOST_CHANNELS:
        axis = int(shape[1] <= shape[0])
        for index in range(shape[axis]):
            yield prefix + unnamed(index), partial(part, partial(np.take, indices=index, axis=axis))

"""Files of variables that are read whole: NumPy, MATLAB up to version 7, and classic netCDF."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.arrays import Array, table_of
from tweezer_ctl.base.tables.limits import check_bytes
from tweezer_ctl.base.tables.mat_check import check_structure
from tweezer_ctl.base.tables.table import Table


def read_numpy(path: Path) -> Table:
    check_bytes(path, path.stat().st_size)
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
    return table_of(path, list(flatten("", arrays)), {})


def read_matlab(path: Path) -> Table:
    from scipy.io import loadmat

    check_bytes(path, path.stat().st_size)
    content = path.read_bytes()
    check_structure(content)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*may be corrupt")
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    named = {name: value for name, value in variables.items() if not name.startswith("__")}
    return table_of(path, list(flatten("", named)), {})


def read_netcdf(path: Path) -> Table:
    from scipy.io import netcdf_file

    def attributes(holder: Any) -> dict[str, Any]:
        # scipy offers no public list of them.
        return {key: value for key, value in holder._attributes.items() if np.size(value) == 1}

    check_bytes(path, path.stat().st_size)
    with netcdf_file(path, mmap=False) as file:
        arrays = [
            Array(name, each.data.shape, each.data.dtype, each.data.copy, attributes(each))
            for name, each in file.variables.items()
        ]
        return table_of(path, arrays, {"": attributes(file)})


def flatten(name: str, value: Any) -> Iterator[Array]:
    """MATLAB's structs and cells become paths."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.ravel())
    if isinstance(value, list):
        value = {str(index): item for index, item in enumerate(value, 1)}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from flatten(f"{name}/{key}".strip("/"), item)
    else:
        array = np.asarray(value)
        yield Array(name, array.shape, array.dtype, lambda: array)

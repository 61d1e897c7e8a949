"""What a file will hold, so that an edit that could not be applied never enters the journal."""

from collections.abc import Iterator
from typing import Any

import h5py

from tweezer_ctl.storage.edit import Edit, Step, appended, is_within, join

_GROUP = "a group"
_FIXED = "a dataset of fixed size"


class Layout:
    def __init__(self, base: h5py.File | None = None) -> None:
        self._kinds = {"": _GROUP}
        self._last_appends: list[tuple[Any, ...]] = []
        if base is not None:
            base.visititems(self._note)

    def admit(self, edit: Edit) -> None:
        """Take note of `edit`, or raise ValueError and take note of none of it."""
        appends = [appended(step) for step in edit.steps]
        if appends == self._last_appends and all(appends):  # as nearly every edit of a stream is
            return
        kinds = dict(self._kinds)
        for step in edit.steps:
            path = step["path"]
            if step["op"] == "remove":
                kinds = {name: kind for name, kind in kinds.items() if not is_within(name, path)}
            elif step["op"] != "attrs" or path not in kinds:
                for name, kind in _targets(step):
                    if kinds.get(name) != kind:
                        _claim(kinds, name, kind)
        self._kinds, self._last_appends = kinds, appends

    def _note(self, path: str, item: Any) -> None:
        if isinstance(item, h5py.Group):
            self._kinds[path] = _GROUP
        elif item.maxshape and item.maxshape[0] is None:
            self._kinds[path] = _rows(item.dtype.str, item.shape)
        else:
            self._kinds[path] = _FIXED


def _rows(dtype: str, shape: tuple[int, ...]) -> str:
    return f"rows of {shape[1]} × {dtype}" if len(shape) > 1 else f"rows of {dtype}"


def _targets(step: Step) -> Iterator[tuple[str, str]]:
    if "columns" in step:
        for name, dtype, _, _ in step["columns"]:
            yield join(step["path"], name), _rows(dtype, ())
    elif step["op"] == "append":
        yield step["path"], _rows(step["dtype"], step["shape"])
    else:
        yield step["path"], _GROUP if step["op"] == "attrs" else _FIXED


def _claim(kinds: dict[str, str], path: str, kind: str) -> None:
    held = kinds.get(path)
    if held == kind:
        return
    if held is not None and (kind != _FIXED or held == _GROUP):
        raise ValueError(f"/{path} is {held}, and the edit takes it for {kind}")
    _claim(kinds, path.rpartition("/")[0], _GROUP)
    kinds[path] = kind

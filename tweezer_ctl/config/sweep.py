"""The `sweep` section: one run for each combination of its values."""

import itertools
import math
from collections.abc import Iterator

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config import changes
from tweezer_ctl.config.source import Source
from tweezer_ctl.config.tree import Node

MAX_RUNS = 1000


def check_sweep(source: Source) -> None:
    """Raise InputError unless each swept key has a list of values. The points check the values."""
    sweep, problems = source.sweep(), []
    for key, node in sweep.items():
        if not (isinstance(node.value, list) and node.value):
            problem = "a list of values is needed. Write it in brackets, as in [0.5 tau, 1 tau]."
        elif changes.is_set(key, ["sweep"]):
            problem = "a sweep cannot change itself. Remove this."
        elif wider := [other for other in sweep if other != key and changes.is_set(key, [other])]:
            problem = f"{wider[0]} is swept too, and holds this key. Keep one of them."
        else:
            continue
        problems.append(f"{source.where(node)} sweep.{key}: {problem}")
    if not problems and (runs := math.prod(len(node.value) for node in sweep.values())) > MAX_RUNS:
        problem = f"this makes {runs:,} runs, and the limit is {MAX_RUNS:,}. Give fewer values."
        problems.append(source.problem(("sweep",), problem))
    if problems:
        raise InputError("\n".join(problems))


def first_point(source: Source) -> Source:
    """With the sweep still in it. A key that is required may be given by the sweep alone."""
    first = {key: node.value[0] for key, node in source.sweep().items()}
    return source.changed(_values_at(source, first)) if first else source


def points(source: Source) -> Iterator[Source]:
    """A config for each combination, with the last key changing fastest, or else the config."""
    if not (sweep := source.sweep()):
        yield source
        return
    overrides = {k: v for k, v in source.overrides.items() if not changes.is_set(k, ["sweep"])}
    for values in itertools.product(*(node.value for node in sweep.values())):
        point = dict(zip(sweep, values, strict=True))
        without_sweep = {**_values_at(source, point), "sweep": Node(0, None)}
        yield source.changed(without_sweep, swept=point, overrides=overrides)


def _values_at(source: Source, point: dict[str, Node]) -> dict[str, Node]:
    """An override still holds within a section that is swept as a whole."""
    within = {
        key: node
        for key, node in source.overrides.items()
        if key not in point and changes.is_set(key, point)
    }
    return changes.dotted(point) | within

"""What the columns beside a table's work say of each trial: its direction, validity and kind."""

import re

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.tables.table import Column, Table, label_text, listed_labels
from tweezer_ctl.physics.estimators.checks import FALSE_ALARM

_FORWARD = r"f|fwd?|forwards?|unfold(ing)?|stretch(ing)?|exten(d|sion)|\+"
_REVERSE = r"[rb]|rev(erse)?|bwd?|back(wards?)?|(re)?fold(ing)?|relax(ation)?|retract(ion)?|-"
_DIRECTION = re.compile(r"(.*[ _])?dir(ection)?|sign|sense", re.I)
_VALID = re.compile(r"(is[ _]?)?(valid|ok|good|keep|used?|accepted)", re.I)
_INVALID = re.compile(
    r"(is[ _]?)?(invalid|bad|failed|rejected|excluded?|discard(ed)?|flagged)", re.I
)
_TRUTH = {"true": 1, "yes": 1, "y": 1, "false": 0, "no": 0, "n": 0}
_MOST_KINDS = 20
_MOST_COLUMNS = 50


def split_by_direction(
    table: Table, work: Column, warnings: list[str]
) -> list[tuple[Table, Column]]:
    """The forward and the reverse trials, if a column tells them apart. Otherwise nothing."""
    for column, labels in _labelled(table, work):
        kinds = np.unique(labels).tolist()
        signs = [_direction(column, kind, kinds) for kind in kinds]
        if set(signs) == {1, -1}:
            is_forward = np.isin(labels, [k for k, s in zip(kinds, signs, strict=True) if s > 0])
            warnings.append(
                f"{column.name!r} gives each trial's direction, so {work.name!r} was split into "
                f"{is_forward.sum()} forward and {(~is_forward).sum()} reverse trials."
            )
            return [table.take(work, np.flatnonzero(rows)) for rows in (is_forward, ~is_forward)]
        if _DIRECTION.fullmatch(column.bare_name):
            first, second = (_selector(work, column, kind) for kind in kinds[:2])
            raise InputError(
                f"{table.path}: {column.name!r} holds {listed_labels(labels)}, so {work.name!r} is "
                f"of more than one direction. Say which is which, as in --forward {first} "
                f"--reverse {second}."
            )
    return []


def valid_trials(table: Table, work: Column, warnings: list[str]) -> tuple[Table, Column]:
    """Without the trials that a column such as `valid` or `failed` rules out."""
    for column, labels in _labelled(table, work):
        wanted = bool(_VALID.fullmatch(column.bare_name))
        flags = [_TRUTH.get(str(label).lower(), label) for label in labels.tolist()]
        if (wanted or _INVALID.fullmatch(column.bare_name)) and set(flags) == {0, 1}:
            rows = np.flatnonzero(np.array(flags) == wanted)
            warnings.append(
                f"{len(flags) - len(rows)} of {len(flags)} trials of {work.name!r} were left out, "
                f"as {column.name!r} says."
            )
            return table.take(work, rows)
    return table, work


def unexplained_groups(table: Table, work: Column) -> list[str]:
    """A warning if the work depends on a column such as the speed, by a χ² test of ranks."""
    ranks = np.argsort(np.argsort(work.values)).astype(float)
    ranks -= ranks.mean()
    spreads = np.abs(ranks) - np.abs(ranks).mean()
    for column, labels in _labelled(table, work):
        kinds, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
        between = max(
            (np.bincount(group, scores) ** 2 / counts).sum() / scores.var()
            for scores in (ranks, spreads)
        )
        if special.chdtrc(len(kinds) - 1, between) < FALSE_ALARM:
            return [
                f"the work in {work.name!r} depends on {column.name!r} ({listed_labels(labels)}), "
                "so the trials are not all of one protocol. Take one at a time, as in "
                f"{_selector(work, column, kinds[0])}."
            ]
    return []


def _labelled(table: Table, work: Column) -> list[tuple[Column, NDArray]]:
    """The columns beside the work that sort its trials into a few kinds."""
    found = []
    beside = sorted(table.beside(work), key=lambda c: not _DIRECTION.fullmatch(c.bare_name))
    for column in beside[:_MOST_COLUMNS]:
        labels = column.labels
        if labels is None or len(labels) < len(work.values):
            continue
        if column.lines is not None or len(labels) == len(work.values):
            labels = labels[: len(work.values)]
            if 1 < len(np.unique(labels)) <= min(_MOST_KINDS, len(labels) / 3):
                found.append((column, labels))
    return found


def _direction(column: Column, label: str | float, kinds: list[str | float]) -> int:
    """+1 for forward, −1 for reverse, and 0 if the label does not say."""
    name = re.sub(r"^is[ _]?", "", column.bare_name.lower())
    flag = _TRUTH.get(str(label).lower(), label)
    for sign, words in ((1, _FORWARD), (-1, _REVERSE)):
        if re.fullmatch(words, str(label), re.I):
            return sign
        if len(name) > 1 and re.fullmatch(words, name) and flag in (0, 1) and len(kinds) == 2:
            return sign if flag else -sign
    return int(label) if _DIRECTION.fullmatch(name) and kinds == [-1, 1] else 0


def _selector(work: Column, column: Column, label: str | float) -> str:
    return f'"{work.group}{work.bare_name} where {column.bare_name}={label_text(label)}"'

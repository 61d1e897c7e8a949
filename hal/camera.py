"""The interface that every camera implements."""

import abc
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Picture:
    """Grey levels, row 0 at the top."""

    pixels: NDArray[np.unsignedinteger]
    full_scale: int  # the level of a saturated pixel


class Camera(abc.ABC):
    """A camera that looks at the sample. Use it from one thread at a time."""

    identity: dict[str, str]  # for the record

    @abc.abstractmethod
    def take(self) -> Picture:
        """A picture of the present moment, never one that was waiting in a buffer."""

    @abc.abstractmethod
    def close(self) -> None:
        """Let go of the camera. May be called twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

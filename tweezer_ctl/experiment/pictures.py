"""A picture from before each part of a run, and one from after it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

from tweezer_ctl.rig import Bench
from tweezer_ctl.rig.camera import Viewfinder, open_camera
from tweezer_ctl.storage import Edit, StorageError
from tweezer_ctl.storage.pictures import add_failure, add_picture, picture_name


class RunPictures:
    """Opens the camera and takes the first picture, so that a broken camera refuses the run.

    After that nothing about the camera stops a run. With no camera in the config it does nothing.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._viewfinder: Viewfinder | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if (config := self._bench.config).camera:
                self._viewfinder = stack.enter_context(open_camera(config, self._bench.device))
                self._before = self._viewfinder.look()
            self._release = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._release.close()

    @contextmanager
    def around(self, part: int, write: Callable[[Edit], None]) -> Iterator[None]:
        """Store the first picture, and another after the block, unless that is stopped at once."""
        if (viewfinder := self._viewfinder) is None:
            yield
            return
        size = viewfinder.section.metres_per_pixel
        write(add_picture(Edit(), picture_name("before", part), self._before, size))
        if len(self._before.beads) != 1:
            self._bench.observer.message(f"warning: in the camera, {self._before.verdict}.")

        def after() -> Edit:
            name = picture_name("after", part)
            try:
                return add_picture(Edit(), name, viewfinder.look(), size)
            except Exception as error:  # whatever it is, the trials are sound
                return add_failure(Edit(), name, str(error))

        try:
            yield
        except Exception:
            with suppress(StorageError):  # the run's own error is the one to tell
                write(after())
            raise
        write(after())

"""Errors whose message is meant for the operator: what is wrong, where, and the cure."""


class TweezerError(Exception):
    """The work could not be done. The command line exits with status 1."""


class InputError(TweezerError):
    """A file, option or value is wrong, and no output has moved. Exit status 2."""


class CalibrationError(TweezerError):
    """A measurement gave no usable result. The message names the cause."""

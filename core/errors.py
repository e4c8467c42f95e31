"""What can go wrong. Each message is one plain sentence that a front end can show as it is."""


class LrtdahlError(Exception):
    """The base of every error raised on purpose."""


class SettingError(LrtdahlError, ValueError):
    """A setting is outside its range, or does not suit the scene."""


class InputError(LrtdahlError, ValueError):
    """The input cannot be read or cannot be restored."""


class OutputError(LrtdahlError):
    """An output cannot be written."""


class SolverError(LrtdahlError):
    """The solver cannot finish, for instance within the memory it may use."""


class Diverged(SolverError):
    """The numbers left the range in which they mean anything."""

    def __init__(self) -> None:
        super().__init__("The solver diverged, so nothing was written. Check the scene for undeclared no-data values.")


class Cancelled(LrtdahlError):
    """The caller asked the run to stop."""

    def __init__(self, message: str = "The run was cancelled.") -> None:
        super().__init__(message)

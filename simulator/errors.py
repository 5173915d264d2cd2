"""Errors of studies and results, and how any error is put to a user."""

import errno

from scheduler.errors import SchedulingError, SolverError

_WRONG_PATH = (
    *(errno.ENOENT, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG),
    *(errno.EACCES, errno.EPERM, errno.EROFS, errno.ELOOP),
)


class ResultError(ValueError):
    """A folder cannot be read as a result, or written as one."""


class StudyError(RuntimeError):
    """The workers or the cluster let a study down. Its finished runs are saved."""


class StudyWarning(UserWarning):
    """A result lacks some of its runs."""


def is_bad_input(error: BaseException) -> bool:
    """Whether the cure is to change what was asked for, and not to try again."""
    if isinstance(error, OSError):
        return error.errno in _WRONG_PATH
    return isinstance(error, ValueError | SchedulingError) and not isinstance(error, SolverError)


def describe(error: BaseException) -> str:
    """The cause in one message, with any notes that were added on the way up."""
    if isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    elif isinstance(error, MemoryError):
        cause = "out of memory"
    elif isinstance(error, ValueError | SchedulingError | StudyError | ImportError):
        cause = str(error)
    else:
        cause = f"{type(error).__name__}: {error}"
    return "; ".join([cause, *getattr(error, "__notes__", ())])

"""Which errors a batch expects, and how each is put in one line. Nothing here imports NumPy."""

import errno

EXPECTED = (ValueError, OSError, MemoryError)
"""What a wrong call or a bad file raises. Anything else is a fault of this program."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def describe(error: BaseException) -> str:
    """The cause of `error` for a user, with the file's name if it has one."""
    if isinstance(error, MemoryError):
        return "not enough memory; try fewer --workers or a smaller --tile"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror.lower()}" if error.filename else error.strerror.lower()
    return str(error) or type(error).__name__


def is_disk_full(error: BaseException) -> bool:
    """Whether `error` says that the disk, the user's quota or the limit on a file's size has been reached."""
    return isinstance(error, OSError) and error.errno in _NO_ROOM


def reportable(error: Exception) -> Exception:
    """`error` in a form that a worker can send back, and that a batch can keep."""
    if isinstance(error, EXPECTED):
        # A traceback would keep the image's arrays alive.
        error.__cause__ = error.__context__ = None
        return error.with_traceback(None)
    return RuntimeError(f"an unexpected {type(error).__name__}: {error}")

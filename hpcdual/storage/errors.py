"""What can go wrong with stored data."""

import errno

from hpcdual.errors import InputError

# The answers of a file system that lacks a call. Any other error is a fault.
UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP, errno.EPERM, errno.EBADF, errno.ENOTTY}
NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class StorageError(OSError):
    """A file could not be written or trusted. The message names the file and the cause."""


class DamagedFile(StorageError):
    """A file is missing, cut short, or fails a checksum."""


class OutputBusy(InputError):
    """A live job holds the folder."""

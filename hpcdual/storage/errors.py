"""What can go wrong with stored data."""

from hpcdual.errors import InputError


class StorageError(OSError):
    """A file could not be written or trusted. The message names the file and the cause."""


class DamagedFile(StorageError):
    """A file is missing, cut short, or fails a checksum."""


class OutputBusy(InputError):
    """A live job holds the folder."""

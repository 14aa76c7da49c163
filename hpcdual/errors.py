"""Errors that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the cause, and the command line exits with status 2."""

"""Errors that the user can mend."""


class InputError(ValueError):
    """Bad input. The message names the cause, and the command line exits with status 2."""


class UnusableRun(InputError):
    """The data of one run cannot be analysed. That is no reason to give up on others."""


class UnsuitedRun(UnusableRun):
    """The run is intact, but has not measured what is asked for."""

"""The release number, stored in every output."""

__version__ = "0.2.0"

"""The release number, stored in every output."""

__version__ = "0.1.0"

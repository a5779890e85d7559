"""The error that an unusable file raises."""

from ..analysis.errors import InputError


class FileError(InputError):
    """A file or folder that cannot be read or written. The message names it, and the cause."""

"""The error that bad input raises."""


class InputError(ValueError):
    """Input that cannot give a meaningful result. The message is one line that names the cause."""

"""Telling a reader's refusal from its crash, which `read` also reports as a FileError."""

from contextlib import contextmanager

from photherm.files import FileError


@contextmanager
def only_our_refusals():
    try:
        yield
    except FileError as error:
        assert "failed on it" not in str(error)

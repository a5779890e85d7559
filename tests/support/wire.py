"""A bare client for the simulated instruments that speak SCPI."""

import socket
from contextlib import contextmanager

from photherm.drivers import load_rig


def address_of(served, role):
    return load_rig(served.rig_path).roles[role].settings.address


@contextmanager
def scpi_wire(served, role):
    """Yield a function that sends a line, and returns `size` bytes of the reply, or else one line of it."""
    _, host, port, _ = address_of(served, role).split("::")
    with socket.create_connection((host, int(port)), timeout=30) as link, link.makefile("rb") as replies:

        def ask(line, size=None):
            link.sendall(line.encode() + b"\n")
            return replies.readline() if size is None else replies.read(size)

        yield ask

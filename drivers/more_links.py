"""Links for instruments with binary frames, faster serial lines or other terminators."""

import select
import socket
import threading
from typing import Annotated, Any

from pydantic import AfterValidator
from pyvisa.resources import SerialInstrument

from .context import Context
from .errors import LinkError
from .links import SLICE_S, Link, SerialLink, VisaLink, _translated, split_host


def _check_host(address: str) -> str:
    split_host(address, default_port=1)
    return address


HostAddress = Annotated[str, AfterValidator(_check_host)]
"""HOST or HOST:PORT."""


class TcpLink(Link):
    """Bytes on a TCP connection, with no terminator."""

    default_port: int | None = None

    def _open(self) -> None:
        self._port = socket.create_connection(split_host(self.address, self.default_port), self.timeout_s)
        self._port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _write_bytes(self, content: bytes, **kwargs: Any) -> None:
        with _translated():
            self._port.sendall(content)

    def _read_bytes(self, count: int, break_on_termchar: bool, **kwargs: Any) -> bytes:
        content = b""
        with _translated():
            for _ in self._slices():
                if select.select([self._port], [], [], SLICE_S)[0]:
                    if not (piece := self._port.recv(count - len(content))):
                        raise LinkError("the instrument closed the connection")
                    content += piece
                    if len(content) == count:
                        break
        return content


class FastSerialLink(SerialLink):
    """115200 baud 8N1. Two threads may write at once without mixing their commands."""

    command_end = ""

    def __init__(self, address: str, context: Context, timeout_s: float) -> None:
        super().__init__(address, context, timeout_s)
        self._writing = threading.Lock()

    def _open(self) -> None:
        with self._writing:
            super()._open()
            self._port.baudrate = 115200
            self._port.reset_input_buffer()

    def _write(self, command: str, **kwargs: Any) -> None:
        if not self._writing.acquire(timeout=self.timeout_s):
            raise LinkError("the port does not take commands")
        try:
            super()._write(command + self.command_end, **kwargs)
        finally:
            self._writing.release()


class AdjustableVisaLink(VisaLink):
    """For an instrument whose baud rate and end of reply are set on its front panel."""

    baud_rate = 9600
    reply_end = "\n"

    def _open(self) -> None:
        super()._open()
        self._port.read_termination = self.reply_end
        if isinstance(self._port, SerialInstrument):
            self._port.baud_rate = self.baud_rate

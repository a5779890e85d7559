"""Ways to reach an instrument, as PyMeasure adapters that can be reopened and interrupted.

They raise `LinkError` whatever the library beneath them raised.
"""

import re
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any

import pyvisa
import serial
from pydantic import AfterValidator
from pymeasure.adapters import Adapter
from pyvisa import rname
from pyvisa.resources import SerialInstrument

from .context import Context
from .errors import GarbledError, InstrumentError, Interrupted, LinkError

__all__ = ["HostAddress", "SerialAddress", "SerialLink", "TcpLink", "VisaAddress", "VisaLink"]

# How long a wait for a reply may go without noticing that the run is stopping.
SLICE_S = 0.02


def split_host(address: str, default_port: int | None = None) -> tuple[str, int]:
    match = re.fullmatch(r"([A-Za-z0-9._-]+)(?::([0-9]+))?", address)
    port = match and (int(match[2]) if match[2] else default_port)
    if not match or not port or port > 65535:
        raise ValueError("should be HOST:PORT, with a port from 1 to 65535")
    return match[1], port


def _check_visa(address: str) -> str:
    try:
        parsed = rname.parse_resource_name(address)
    except ValueError:
        raise ValueError(
            "is not a VISA address, such as TCPIP::HOST::5025::SOCKET or USB0::0x1313::0x8078::SERIAL::INSTR"
        ) from None
    if isinstance(parsed, rname.TCPIPSocket):
        split_host(f"{parsed.host_address}:{parsed.port}")
    return address


def _check_serial(address: str) -> str:
    if address.startswith("socket://"):
        split_host(address.removeprefix("socket://"))
    elif not re.fullmatch(r"(?i)(\\\\\.\\)?COM[0-9]+|/.+|(rfc2217|hwgrep)://.+", address):
        raise ValueError("is not a serial port, such as COM3, /dev/ttyUSB0 or socket://HOST:PORT")
    return address


def _check_host(address: str) -> str:
    split_host(address, default_port=1)
    return address


HostAddress = Annotated[str, AfterValidator(_check_host)]
"""HOST or HOST:PORT."""
VisaAddress = Annotated[str, AfterValidator(_check_visa)]
SerialAddress = Annotated[str, AfterValidator(_check_serial)]


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (InstrumentError, Interrupted):
        raise
    except Exception as error:  # PyVISA-py raises even a plain Exception
        raise LinkError(" ".join(str(error).split()) or type(error).__name__) from error


def _plain_text(reply: str) -> str:
    """Line noise in a serial number would otherwise be taken for another instrument."""
    if not reply.isascii():
        raise GarbledError(reply, "plain text")
    return reply


class Link(Adapter):
    """Closed until `reopen`. A reply is due `timeout_s` after its command."""

    def __init__(self, address: str, context: Context, timeout_s: float) -> None:
        super().__init__()
        self.address = address
        self.context = context
        self.timeout_s = timeout_s
        self._port: Any = None
        for name in ("reopen", "write", "read", "write_bytes", "read_bytes"):
            method = getattr(self, name)
            if (traced := context.traced(name, method)) is not method:
                setattr(self, name, traced)

    def reopen(self) -> None:
        """Start afresh. Flushing instead would never return on a TCP link that the peer has closed."""
        self.close()
        with _translated():
            self._open()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(LinkError), _translated():
                port.close()

    def _open(self) -> None:
        raise NotImplementedError

    def _slices(self) -> Iterator[None]:
        """Go round while there is time left and the run is not stopping."""
        started = time.monotonic()
        while time.monotonic() < started + self.context.tap.reply_due_s(self.timeout_s):
            yield
            self.context.sleep(0)
        raise LinkError(f"no reply within {self.timeout_s:.3g} s")

    def _await_bytes(self, connection: socket.socket) -> None:
        for _ in self._slices():
            if select.select([connection], [], [], SLICE_S)[0]:
                return


class VisaLink(Link):
    """Messages that end in LF, through PyVISA."""

    tcp: socket.socket | None = None
    _reply_begun = False
    _visa_timeout_s = 0.0

    def _open(self) -> None:
        # Only PyVISA-py lets us at a raw socket. For the rest, a maker's VISA is used if there is one.
        raw = isinstance(rname.parse_resource_name(self.address), rname.TCPIPSocket)
        manager: Any = pyvisa.ResourceManager("@py" if raw else "")
        self._port = manager.open_resource(self.address, open_timeout=round(1000 * self.timeout_s))
        self._port.read_termination = self._port.write_termination = "\n"
        self._port.encoding = "latin-1"
        self._visa_timeout_s = 0.0
        if raw:
            # Private to PyVISA-py, which refuses VISA's no-delay attribute. A test guards it.
            connection = self.tcp = manager.visalib.sessions[self._port.session].interface
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            with suppress(pyvisa.VisaIOError, NotImplementedError):  # not every backend can clear
                self._port.clear()

    def _write(self, command: str, **kwargs: Any) -> None:
        self._reply_begun = False
        with _translated():
            self._set_timeout(self.timeout_s)
            self._port.write(command)

    def _set_timeout(self, timeout_s: float) -> None:
        if self._visa_timeout_s != timeout_s:
            self._port.timeout = 1000 * timeout_s
            self._visa_timeout_s = timeout_s

    def _await_reply(self) -> None:
        """PyVISA's own wait cannot be interrupted, and spins if the peer has closed."""
        if self.tcp and not self._reply_begun:
            self._await_bytes(self.tcp)
            if not self.tcp.recv(1, socket.MSG_PEEK):
                raise LinkError("the instrument closed the connection")
            self._reply_begun = True
        self._set_timeout(self.context.tap.reply_due_s(self.timeout_s))

    def _read(self, **kwargs: Any) -> str:
        with _translated():
            self._await_reply()
            return _plain_text(self._port.read())

    def _read_bytes(self, count: int, break_on_termchar: bool, **kwargs: Any) -> bytes:
        with _translated():
            self._await_reply()
            return self._port.read_raw() if count < 0 else self._port.read_bytes(count)


class AdjustableVisaLink(VisaLink):
    """For an instrument whose baud rate and end of reply are set on its front panel."""

    baud_rate = 9600
    reply_end = "\n"

    def _open(self) -> None:
        super()._open()
        self._port.read_termination = self.reply_end
        if isinstance(self._port, SerialInstrument):
            self._port.baud_rate = self.baud_rate


class SerialLink(Link):
    """9600 baud 8N1 through pyserial. Commands have no terminator, and replies end in LF."""

    tcp: socket.socket | None = None

    def _open(self) -> None:
        self._port = serial.serial_for_url(self.address, 9600, timeout=SLICE_S, write_timeout=self.timeout_s)
        self._port.reset_input_buffer()
        if self.address.startswith("socket://"):
            connection = self.tcp = self._port._socket  # private to pyserial; a test guards it
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        if self.tcp and self._port is not None:
            # pyserial would sleep for 0.3 s after closing its socket.
            self.tcp.close()
            self._port.is_open = False
        super().close()

    def _write(self, command: str, **kwargs: Any) -> None:
        with _translated():
            self._port.write(command.encode("ascii"))

    def _read(self, **kwargs: Any) -> str:
        return _plain_text(self._line().decode("latin-1")).strip()

    def _line(self) -> bytes:
        line = b""
        with _translated():
            for _ in self._slices():
                line += self._port.read_until(b"\n")
                if line.endswith(b"\n"):
                    break
        return line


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


class OpusLink(Link):
    """OPUS's HTTP, which is not real HTTP: one connection a command, and a bare reply until it closes."""

    CONNECT_S = 3.0

    def _open(self) -> None:
        """There is nothing to open between commands."""

    def _write(self, command: str, **kwargs: Any) -> None:
        self.close()
        with _translated():
            request = f"GET /OpusCommand.htm?{command.replace(' ', '%20')}\r\n\r\n".encode("ascii")
            self._port = socket.create_connection(split_host(self.address, 80), self.CONNECT_S)
            self._port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._port.sendall(request)

    def _read(self, **kwargs: Any) -> str:
        reply = b""
        try:
            with _translated():
                for _ in self._slices():
                    if select.select([self._port], [], [], SLICE_S)[0]:
                        if not (piece := self._port.recv(65536)):
                            break
                        reply += piece
        finally:
            self.close()
        return reply.decode("cp1252", errors="replace")

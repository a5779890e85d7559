"""A loopback server that answers from a function, for testing drivers on real sockets."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


class HangUp(bytes):
    """A reply after which the server closes the connection."""


@contextmanager
def scripted_server(answer, terminator=b"\n"):
    """Yield the port and the list of requests. Without a terminator, each packet is a request."""
    requests = []

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            pending = b""
            with suppress(OSError):
                while piece := self.request.recv(4096):
                    *complete, pending = (pending + piece).split(terminator) if terminator else (piece, b"")
                    for request in complete:
                        requests.append(request)
                        reply = answer(request)
                        self.request.sendall(reply or b"")
                        if isinstance(reply, HangUp):
                            return

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        try:
            yield server.server_address[1], requests
        finally:
            server.shutdown()
            thread.join()


@contextmanager
def refusing_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]

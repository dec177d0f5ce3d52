"""Ends a call to a PostgreSQL server that has stopped answering.

No option of libpq does that: the kernel of a frozen server still acknowledges every packet.
"""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

ANSWER_WAIT = 30.0
"""Seconds that one transaction may take."""


class Deadline:
    """Holds its own handle on the socket, since the driver's may be closed and reused.

    Time runs only while there is a connection. Until then the driver gives each host its own
    `connect_timeout`, and a silent one must not use up the time of the next.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None
        self._passed = False
        self._allowed: float | None = None
        """The seconds that the call in progress may take."""
        self._timer: threading.Timer | None = None

    def watch(self, descriptor: int) -> None:
        """Take the socket of a new connection in place of the last."""
        self.release()
        with self._lock:
            self._socket = socket.socket(fileno=socket.dup(descriptor))
        if self._passed:
            self.hang_up()
        self._start_timer()

    def release(self) -> None:
        self._cancel_timer()
        with self._lock:
            if self._socket is not None:
                self._socket.close()
                self._socket = None

    def hang_up(self) -> None:
        """From any thread, make the call in progress fail as on a broken connection."""
        with self._lock, suppress(OSError):
            self._passed = True
            if self._socket is not None:
                self._socket.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def running(self, seconds: float | None = None) -> Iterator[None]:
        self._passed = False
        self._allowed = seconds or ANSWER_WAIT
        self._start_timer()
        try:
            yield
        except Exception as error:
            if self._passed:
                raise TimeoutError("the server does not answer") from error
            raise
        finally:
            self._allowed = None
            self._cancel_timer()

    def _start_timer(self) -> None:
        if self._allowed and self._socket:
            self._timer = threading.Timer(self._allowed, self.hang_up)
            self._timer.daemon = True
            self._timer.start()

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()

"""What systemd is told under `Type=notify`: that the service is ready, alive, or stopping."""

import contextlib
import math
import os
import socket
import time

_SECONDS_BETWEEN_SIGNS = 0.25


class Systemd:
    """Sends datagrams to `NOTIFY_SOCKET`, and does nothing where that is not set."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        # An @ stands for the zero byte that begins a name in Linux's abstract namespace.
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._next_sign_at = -math.inf

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        """`ready` must follow."""
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def alive(self) -> None:
        """Only the loop that closes bars may call this, or a frozen one would go unnoticed."""
        if (now := time.monotonic()) >= self._next_sign_at:
            self._next_sign_at = now + _SECONDS_BETWEEN_SIGNS
            self._send("WATCHDOG=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if not self._address:
            return
        # No bar may wait for systemd, and it deals with a silence itself.
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.setblocking(False)
            out.sendto(message.encode(), self._address)

"""Messages between actors, in any order.

A call through Ray costs about 2 ms of processor time, as much as 100,000 exchanges. So a message to an
actor on the same Linux machine goes as a datagram on a local socket, which no network can reach.
Whatever cannot go that way, because of the distance, its size or a full queue, goes through Ray.
"""

import os
import socket
import sys
from contextlib import suppress
from hmac import compare_digest
from queue import SimpleQueue
from select import select
from threading import Thread
from time import monotonic
from typing import Any

PATIENCE = 120  # seconds without mail, after which a message counts as lost
_LONGEST = 2**17
_EAGER = 5e-4  # seconds


class Mailbox:
    """A thread takes the datagrams in, so that they never wait for room, unless `receive` does so itself."""

    def __init__(self, actor_id: str, secret: bytes) -> None:
        self.queue: SimpleQueue[bytes] = SimpleQueue()
        self._secret, self._sockets = (
            secret,
            list[socket.socket](),
        )  # other users of the machine do not know the secret
        if sys.platform == "linux":
            self._sockets = [socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in range(2)]
            for direct, inlet in enumerate(self._sockets):
                inlet.bind(f"\0gossip-{actor_id}-{direct}")
            Thread(target=self._listen, daemon=True).start()

    def _take(self, direct: bool) -> None:
        datagram, size = self._sockets[direct].recv(len(self._secret) + _LONGEST), len(self._secret)
        if compare_digest(datagram[:size], self._secret):
            self.queue.put(datagram[size:])

    def _listen(self) -> None:
        while True:
            self._take(False)

    def send(self, actor: Any, message: bytes, direct: bool = False) -> None:
        """With `direct`, the receiver must call `receive`."""
        if self._sockets and len(message) <= _LONGEST:
            with suppress(OSError):
                address = f"\0gossip-{actor._actor_id.hex()}-{int(direct)}"
                self._sockets[0].sendto(self._secret + message, socket.MSG_DONTWAIT, address)
                return
        actor.deliver.remote(message)

    def receive(self) -> bytes:
        """Waking up takes longer than a short round, so it first waits without sleeping. Raises Empty."""
        began = monotonic()
        while self._sockets and self.queue.empty() and (waited := monotonic() - began) < PATIENCE:
            if select(self._sockets[1:], [], [], 0 if waited < _EAGER else _EAGER)[0]:
                self._take(True)
            else:
                os.sched_yield()
        return self.queue.get(timeout=0 if self._sockets else PATIENCE)

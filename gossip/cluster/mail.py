"""Messages between actors, in any order.

A call through Ray costs about 2 ms of processor time, as much as 100,000 exchanges. So a message to an
actor on the same Linux machine goes as a datagram on a local socket, which no network can reach.
Whatever cannot go that way, because of the distance, its size or a full queue, goes through Ray.
"""

import socket
import sys
from contextlib import suppress
from hmac import compare_digest
from queue import SimpleQueue
from threading import Thread
from typing import Any

PATIENCE = 120  # seconds without mail, after which a message counts as lost
_LONGEST = 2**17


class Mailbox:
    def __init__(self, actor_id: str, secret: bytes) -> None:
        self.queue: SimpleQueue[bytes] = SimpleQueue()
        self._secret, self._socket = secret, None  # other users of the machine do not know the secret
        if sys.platform == "linux":
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self._socket.bind(f"\0gossip-{actor_id}")
            Thread(target=self._listen, args=[self._socket], daemon=True).start()

    def _listen(self, inlet: socket.socket) -> None:
        size = len(self._secret)
        while True:
            datagram = inlet.recv(size + _LONGEST)
            if compare_digest(datagram[:size], self._secret):
                self.queue.put(datagram[size:])

    def send(self, actor: Any, message: bytes) -> None:
        if self._socket and len(message) <= _LONGEST:
            with suppress(OSError):
                self._socket.sendto(
                    self._secret + message, socket.MSG_DONTWAIT, f"\0gossip-{actor._actor_id.hex()}"
                )
                return
        actor.deliver.remote(message)

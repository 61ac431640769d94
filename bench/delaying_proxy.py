"""A TCP proxy on loopback that makes a server seem far away.

    python bench/delaying_proxy.py PORT SECONDS

It prints the port on which it listens. SECONDS is the time of a round trip, which a new connection
also takes. The bandwidth is not limited.
"""

import contextlib
import queue
import socket
import sys
import threading
import time

LOOPBACK = "127.0.0.1"


def forward(source: socket.socket, target: socket.socket, delay: float) -> None:
    """Pass on all that `source` sends, each piece after the delay."""
    under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()

    def receive() -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 20):
                under_way.put((time.monotonic() + delay, data))
        under_way.put((0, b""))

    threading.Thread(target=receive, daemon=True).start()
    with contextlib.suppress(OSError):
        while True:
            due, data = under_way.get()
            if not data:
                target.shutdown(socket.SHUT_WR)
                return
            if (early := due - time.monotonic()) > 0:
                time.sleep(early)
            target.sendall(data)


def relay(client: socket.socket, port: int, round_trip: float) -> None:
    """Serve one connection until both sides have ended it."""
    time.sleep(round_trip)  # TCP's handshake
    with client, socket.create_connection((LOOPBACK, port)) as server:
        for side in (client, server):
            side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        replies = threading.Thread(target=forward, args=(server, client, round_trip / 2))
        replies.start()
        forward(client, server, round_trip / 2)
        replies.join()


def main() -> None:
    port, round_trip = int(sys.argv[1]), float(sys.argv[2])
    with socket.create_server((LOOPBACK, 0), backlog=512) as listener:
        print(listener.getsockname()[1], flush=True)
        while True:
            client, _ = listener.accept()
            threading.Thread(target=relay, args=(client, port, round_trip), daemon=True).start()


if __name__ == "__main__":
    main()

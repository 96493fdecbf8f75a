"""Making the connections. Each shard dials those with lower numbers, and admits the higher ones.

Both ends prove that they hold the graph's secret, which itself never crosses the connection: each
returns an HMAC of the other's random challenge. A listener closes once its peers have come.
"""

import contextlib
import errno
import hmac
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

_CHALLENGE_BYTES = _PROOF_BYTES = 32
_NUMBER_BYTES = 4
# The handshakes that a listener has going at once. It turns further callers away.
_MOST_HANDSHAKES = 256
_POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Secret:
    """It stays out of Dask's logs, which show the arguments of a task that fails."""

    key: bytes = field(default_factory=lambda: secrets.token_bytes(32), repr=False)

    def proof(self, role: bytes, caller: int, callee: int, challenges: bytes) -> bytes:
        return hmac.digest(self.key, b"%b %d %d %b" % (role, caller, callee, challenges), "sha256")


@dataclass(frozen=True)
class Credentials:
    shard: int
    secret: Secret
    server_tls: ssl.SSLContext | None
    client_tls: ssl.SSLContext | None
    timeout: float  # For one handshake.


class Listener:
    """Admits each of the `expected` shards once, from threads of its own."""

    def __init__(
        self, host: str, ports: Sequence[int], expected: range, credentials: Credentials
    ) -> None:
        self._server = _bound(host, ports, credentials.timeout)
        self.port: int = self._server.getsockname()[1]
        self.admitted: dict[int, socket.socket] = {}
        self._expected, self._credentials = expected, credentials
        self._lock, self._open = threading.Lock(), True
        self._room = threading.Semaphore(_MOST_HANDSHAKES)
        threading.Thread(target=self._accept, name="dyn-dask-listener", daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._open = False
        with contextlib.suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)  # On Linux this wakes `accept` at once.
        self._server.close()

    def _accept(self) -> None:
        while self._open:
            try:
                link, _ = self._server.accept()
            except TimeoutError:
                continue
            except OSError:
                time.sleep(_POLL_SECONDS * self._open)
                continue
            if self._room.acquire(blocking=False):
                threading.Thread(target=self._admit, args=(link,), daemon=True).start()
            else:
                link.close()

    def _admit(self, link: socket.socket) -> None:
        own = self._credentials
        try:
            link.settimeout(own.timeout)
            if own.server_tls:
                link = own.server_tls.wrap_socket(link, server_side=True)
            link.sendall(challenge := secrets.token_bytes(_CHALLENGE_BYTES))
            caller = int.from_bytes(_read(link, _NUMBER_BYTES), "little")
            terms = caller, own.shard, challenge + _read(link, _CHALLENGE_BYTES)
            _check(link, own.secret.proof(b"caller", *terms))
            with self._lock:
                if not self._open or caller not in self._expected or caller in self.admitted:
                    raise ConnectionRefusedError
                self.admitted[caller] = link
                link.sendall(own.secret.proof(b"callee", *terms))
            if len(self.admitted) == len(self._expected):
                self.close()
        except OSError:
            link.close()
        finally:
            self._room.release()


def dial(host: str, port: int, callee: int, own: Credentials) -> socket.socket:
    """A connection to the shard `callee`. Once this returns, its listener has admitted it."""
    link = socket.create_connection((host, port), own.timeout)
    try:
        if own.client_tls:
            link = own.client_tls.wrap_socket(link, server_hostname=host)
        challenge = secrets.token_bytes(_CHALLENGE_BYTES)
        terms = own.shard, callee, _read(link, _CHALLENGE_BYTES) + challenge
        number = own.shard.to_bytes(_NUMBER_BYTES, "little")
        link.sendall(number + challenge + own.secret.proof(b"caller", *terms))
        _check(link, own.secret.proof(b"callee", *terms))
    except BaseException:
        link.close()
        raise
    return link


def _bound(host: str, ports: Sequence[int], patience: float) -> socket.socket:
    """On the first free port. Another graph that is connecting frees its own in a moment."""
    family, *_, address = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        for port in ports:
            try:
                server = socket.create_server((address[0], port, *address[2:]), family=family)
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise
            else:
                server.settimeout(_POLL_SECONDS)
                return server
        time.sleep(_POLL_SECONDS)
    raise OSError(f"no port from {ports[0]} to {ports[-1]} is free on {host}")


def _read(link: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := link.recv(count - len(data))):
            raise ConnectionRefusedError("the other end closed the connection in the handshake")
        data += more
    return data


def _check(link: socket.socket, expected: bytes) -> None:
    if not hmac.compare_digest(_read(link, _PROOF_BYTES), expected):
        raise ConnectionRefusedError("the other end does not hold this graph's secret")

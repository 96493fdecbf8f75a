"""A shard's end of the exchange, on the interface and with the certificates of its Dask worker."""

import asyncio
import socket
import weakref
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Worker
from distributed.comm.addressing import get_address_host, parse_address

from dyn_dask.engines.dask.exchange.handshake import Credentials, Listener, Secret, dial
from dyn_dask.engines.dask.exchange.mesh import Mesh
from dyn_dask.engines.dask.exchange.settings import ExchangeSettings, configured_ports

Contact = tuple[str, int]

# How long one connection may take to be made. A firewall that drops packets costs this much once.
_CONNECT_SECONDS = 10
_DIALLING_THREADS = 16
_ENCRYPTED = "tls", "wss"


class Endpoint:
    """It listens when it is made. Once every shard has called `connect`, it has a `mesh`."""

    def __init__(
        self, worker: Worker, shard: int, shards: int, secret: Secret, settings: ExchangeSettings
    ) -> None:
        tls = worker.security.get_listen_args("worker"), worker.connection_args
        server_tls, client_tls = (args.get("ssl_context") for args in tls)
        scheme = parse_address(worker.address)[0]
        if scheme in _ENCRYPTED and not (server_tls and client_tls):
            raise OSError("the worker uses TLS, but has no certificates for the exchange")
        patience = min(_CONNECT_SECONDS, settings.timeout)
        self._own = Credentials(shard, secret, server_tls, client_tls, patience)
        assert worker.listener
        # The address that a worker announces may be one that is forwarded to its own.
        own, announced = map(get_address_host, (worker.listener.contact_address, worker.address))
        if scheme == "inproc":
            own = announced = "127.0.0.1"
        ports = settings.ports or configured_ports() or [0]
        self._listener = Listener(own, ports, range(shard + 1, shards), self._own)
        self._stop_listening = weakref.finalize(self, self._listener.close)
        self.contact: Contact = announced, self._listener.port
        self._timeout = settings.timeout
        self._dialled: dict[int, socket.socket] = {}
        self._mesh: Mesh | None = None
        if shard + 1 == shards:  # Nobody will call.
            self._stop_listening()

    def connect(self, contacts: Sequence[Contact]) -> None:
        def call(peer: int) -> None:
            try:
                self._dialled[peer] = dial(*contacts[peer], peer, self._own)
            except OSError as error:
                host, port = contacts[peer]
                raise OSError(f"port {port} of {host} cannot be reached: {error}") from None

        with ThreadPoolExecutor(_DIALLING_THREADS) as threads:
            list(threads.map(call, set(range(self._own.shard)) - self._dialled.keys()))

    def mesh(self) -> Mesh:
        if self._mesh is None:
            self._stop_listening()
            links = self._dialled | self._listener.admitted
            self._mesh = Mesh(self._own.shard, links, self._timeout)
        return self._mesh

    def close(self) -> None:
        self.mesh().close()


def first_unreachable(worker: Worker, peers: Sequence[str], timeout: float) -> str | None:
    """A peer that this worker cannot reach even by Dask's own comms."""

    async def answers(peer: str) -> bool:
        try:
            await asyncio.wait_for(worker.rpc(peer).identity(), timeout)
        except OSError:
            return False
        return True

    async def ask_all() -> Any:
        return await asyncio.gather(*map(answers, peers))

    answered = asyncio.run_coroutine_threadsafe(ask_all(), worker.loop.asyncio_loop).result()  # type: ignore[attr-defined]
    return next((peer for peer, there in zip(peers, answered, strict=True) if not there), None)

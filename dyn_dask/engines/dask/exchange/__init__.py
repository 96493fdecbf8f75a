"""The exchange: connections between a graph's workers, over which its shards run their rounds.

They are plain sockets, driven from the thread of the shard's own task. A round on Dask's own comms
takes some thirty times as long, since each message crosses an event loop. ZeroMQ cannot use the
cluster's TLS certificates.
"""

"""Checkpoints and the write-ahead log of a live graph, and rebuilding lost shards from them."""

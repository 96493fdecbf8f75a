"""The Dask engine: one shard on each worker, where it stays. The client holds labels, no edges."""

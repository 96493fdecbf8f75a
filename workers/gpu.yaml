# Dask's settings for a worker of dask-cuda, which holds a shard on its GPU. `start.sh` uses them.
dyn-dask:
  # The CPU's threads serve only loading, saving and verifying.
  threads: 2

distributed:
  worker:
    memory:
      # Neither a shard nor its copy on the host can be spilled.
      target: false
      spill: false
      pause: false
      terminate: 0.95

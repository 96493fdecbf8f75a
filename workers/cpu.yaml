# Dask's settings for a worker that holds a shard. `start.sh` uses them.
dyn-dask:
  # The threads of a shard's kernels. By default the workers of a node divide its cores. Dask's own
  # threads run one task of a shard at a time, so one is enough.
  threads: null
  exchange:
    # Where the other workers connect to this one, such as "9000:9015". By default any free port.
    ports: null

distributed:
  worker:
    memory:
      # A shard cannot be spilled, and a worker that paused would stall every other.
      target: false
      spill: false
      pause: false
      # One that outgrows its limit is restarted, and its shard is rebuilt from the state folder.
      terminate: 0.95
  nanny:
    pre-spawn-environ:
      # The kernels use none of these pools, which would only compete with them.
      OMP_NUM_THREADS: 1
      MKL_NUM_THREADS: 1
      OPENBLAS_NUM_THREADS: 1

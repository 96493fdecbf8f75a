"""What kernels are made of: jit defaults, atomics, prefetch, queues and teams of threads."""

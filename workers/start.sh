#!/usr/bin/env bash
# Start this node's worker: start.sh SCHEDULER [more flags of `dask worker`]
#
# DEVICE=gpu starts one for each GPU. TRACK=sssp,cc compiles only those. The certificates come from
# Dask's settings, as `cluster/certificates.sh` writes them. The client checks the worker's version
# when it loads a graph.
set -euo pipefail
scheduler=${1:?give the address of the scheduler}
shift
device=${DEVICE:-cpu}
# Dask reads this beside DASK_CONFIG, which stays free for the certificates.
DASK_ROOT_CONFIG=$(cd "$(dirname "$0")" && pwd)/$device.yaml
export DASK_ROOT_CONFIG

dyn-dask warm-up --quiet --sharded --device "$device" ${TRACK:+--track "$TRACK"}
if [ "$device" = gpu ]; then
  # `auto` spills nothing while there is room. A number is refused on GPUs with shared memory.
  exec dask cuda worker "$scheduler" --nthreads 1 --device-memory-limit auto \
    --dashboard-address 127.0.0.1:0 "$@"
fi
exec dask worker "$scheduler" --nworkers 1 --nthreads 1 --dashboard-address 127.0.0.1:0 "$@"

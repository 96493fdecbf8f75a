#!/usr/bin/env bash
# Try a job across a network on one Linux machine, as root: a scheduler and three workers, each in a
# network namespace of its own, under mutual TLS. One worker is killed on the way.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
net=dyn-dask-$$
pids=()
finish() {
  kill -9 "${pids[@]}" 2>/dev/null || true
  wait 2>/dev/null || true
  for node in 0 1 2 3; do ip netns delete "$net-$node" 2>/dev/null || true; done
  rm -rf "$scratch"
}
trap finish EXIT
cd "$scratch"
"$root/cluster/certificates.sh" tls
export DASK_CONFIG=$scratch/tls/tls.yaml TRACK=sssp,cc

# The first has the bridge, so the machine's own network is not touched.
ip netns add "$net-0"
ip -n "$net-0" link add switch type bridge
ip -n "$net-0" address add 10.77.0.1/24 dev switch
for link in lo switch; do ip -n "$net-0" link set $link up; done
scheduler=tls://10.77.0.1:8786
ip netns exec "$net-0" dask scheduler --host $scheduler --dashboard-address 127.0.0.1:0 2>log-0 &
pids+=($!)
for node in 1 2 3; do
  ip netns add "$net-$node"
  ip -n "$net-0" link add "port$node" type veth peer name wire netns "$net-$node"
  ip -n "$net-0" link set "port$node" master switch up
  ip -n "$net-$node" address add "10.77.0.1$node/24" dev wire
  for link in lo wire; do ip -n "$net-$node" link set $link up; done
  ip netns exec "$net-$node" "$root/workers/start.sh" $scheduler --no-nanny 2>"log-$node" &
  pids+=($!)
done

dyn-dask generate graph --kind uniform --scale 16 --out graph.txt
dyn-dask generate changes graph.txt --count 100000 --out changes.txt
ip netns exec "$net-0" python -c \
  "import distributed; distributed.Client('$scheduler').wait_for_workers(3, timeout=300)"
(until grep -qs '"version": 3,' out/batches.jsonl; do sleep 0.05; done; kill -9 "${pids[2]}") &
pids+=($!)
ip netns exec "$net-0" dyn-dask run graph.txt --changes changes.txt --track $TRACK --source 0 \
  --scheduler $scheduler --state state --out out --verify
dyn-dask run graph.txt --changes changes.txt --track sssp --source 0 --out alone --quiet
cmp <(cut -d, -f1,2 out/sssp.csv | sort) <(cut -d, -f1,2 alone/sssp.csv | sort)
echo "The distances equal those of a run in one process."

// A shard's edges and the last batch's changes, as kernels see them.
#pragma once
#include "../../parallel/gpu/cuda.cuh"

// One direction of the edges. Those of v fill the first degree[v] slots of its block.
struct Pool {
    Span<i64> start;
    Span<int> degree;
    Span<int> capacity;
    Span<int> neighbor;
    Span<double> weight;
};

// A vertex's status. It is NEW for the batch that adds it.
enum { DEAD, ALIVE, NEW };

// Only the vertices that the shard owns have edges here. Undirected, the two pools are one.
struct Graph {
    Pool outgoing;
    Pool incoming;
    Span<u8> status;
    Span<short> owner;
    i64 length;
    i64 directed;
    i64 shard;
    i64 shards;
};

// Each edge that a batch names, once, with its weight before and after. They may be the same.
struct Changes {
    Span<int> source;
    Span<int> target;
    Span<double> old;
    Span<double> now;
};

__device__ inline bool owns(const Graph& graph, int v) {
    return graph.shards == 1 || graph.owner[v] == graph.shard;
}

__device__ inline bool differs(const Changes& changes, i64 i) {
    double old = changes.old[i], now = changes.now[i];
    return old != now && (exists(old) || exists(now));
}

// This lane's share of the slots of v, which its warp has taken.
__device__ inline Range slots(const Pool& pool, int v) {
    return each_lane(pool.start[v], pool.degree[v]);
}

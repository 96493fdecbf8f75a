// Writing a batch into a pool.
//
// The host sorts the batch's ends by vertex. A warp reads each such vertex's block once, and finds
// its edges among the changes by bisection, so hubs need no index. After that every change has a
// thread of its own: deletions leave holes, which the block's last edges fill, and insertions go
// on the end. A block that is too small moves to the top of the pool. Nothing is freed until the
// pool is packed anew.
#include "graph.cuh"

constexpr int NOWHERE = -1;

// The ends of the changes that lie in one pool, sorted by vertex and then by neighbour.
struct Ends {
    Span<int> neighbor;
    Span<int> row;      // In the changes.
    Span<u8> witness;   // Whether this end is the one that reports the old weight.
    Span<int> group;
    Span<int> place;    // In the block, or NOWHERE.
    // For each group, which is the ends of one vertex:
    Span<int> vertex;
    Span<int> first;    // Its first end; and one more item, for the last group's stop.
    Span<int> gained;
    Span<int> lost;
    Span<int> cursor;   // The edges from here on have been moved into holes.
    Span<i64> home;     // The start of its new block, or NOWHERE.
};

// Blocks grow by half, which keeps the cost of moving them constant per edge.
__device__ inline int room_for(i64 degree) {
    i64 room = degree + degree / 2 + 2;
    return room < 0x7fffffff ? room : 0x7fffffff;
}

__device__ inline void copy_edges(const Pool& from, int v, const Pool& to, i64 start) {
    for (i64 slot : slots(from, v)) {
        to.neighbor[start + slot - from.start[v]] = from.neighbor[slot];
        to.weight[start + slot - from.start[v]] = from.weight[slot];
    }
}

__device__ inline i64 slot_of(const Pool& pool, const Ends& ends, i64 i) {
    return pool.start[ends.vertex[ends.group[i]]] + ends.place[i];
}

KERNEL locate(Pool pool, Ends ends) {
    for (i64 group : each_warp(ends.vertex.size)) {
        int v = ends.vertex[group];
        for (i64 slot : slots(pool, v)) {
            int low = ends.first[group], high = ends.first[group + 1] - 1;
            while (low < high) {
                int middle = low + (high - low) / 2;
                if (ends.neighbor[middle] < pool.neighbor[slot]) low = middle + 1;
                else high = middle;
            }
            if (ends.neighbor[low] == pool.neighbor[slot]) ends.place[low] = slot - pool.start[v];
        }
    }
}

KERNEL read_weights(Pool pool, Ends ends, Span<double> weight) {
    for (i64 i : each(ends.row.size)) {
        if (!ends.witness[i]) continue;
        bool found = ends.place[i] != NOWHERE;
        weight[ends.row[i]] = found ? pool.weight[slot_of(pool, ends, i)] : no_edge();
    }
}

enum { INSERTED, DELETED, REWEIGHTED, IGNORED };

// A change is `strict` if its first event was a deletion, which is ignored if there is no edge.
KERNEL count_changes(Graph graph, Changes changes, Span<u8> strict, Span<u64> counts) {
    u64 mine[4] = {};
    for (i64 i : each(changes.source.size)) {
        bool was = exists(changes.old[i]), is = exists(changes.now[i]);
        if (differs(changes, i) && owns(graph, changes.source[i]))
            mine[!was ? INSERTED : !is ? DELETED : REWEIGHTED]++;
        mine[IGNORED] += strict[i] && !was;
    }
    for (int kind = 0; kind < 4; kind++) contribute(counts[kind], mine[kind]);
}

KERNEL count_per_vertex(Ends ends, Span<double> weight) {
    for (i64 i : each(ends.row.size)) {
        bool was = ends.place[i] != NOWHERE, is = exists(weight[ends.row[i]]);
        if (was != is) atomicAdd(is ? &ends.gained[ends.group[i]] : &ends.lost[ends.group[i]], 1);
    }
}

KERNEL claim_homes(Pool pool, Ends ends, Span<u64> top) {
    for (i64 group : each(ends.vertex.size)) {
        int v = ends.vertex[group], degree = pool.degree[v] - ends.lost[group] + ends.gained[group];
        bool fits = degree <= pool.capacity[v];
        ends.home[group] = fits ? NOWHERE : (i64)atomicAdd(&top[0], (u64)room_for(degree));
    }
}

KERNEL move_blocks(Pool pool, Ends ends) {
    for (i64 group : each_warp(ends.vertex.size)) {
        i64 home = ends.home[group];
        if (home != NOWHERE) copy_edges(pool, ends.vertex[group], pool, home);
    }
}

KERNEL resize_blocks(Pool pool, Ends ends) {
    for (i64 group : each(ends.vertex.size)) {
        int v = ends.vertex[group];
        ends.cursor[group] = pool.degree[v];
        pool.degree[v] -= ends.lost[group];
        if (ends.home[group] != NOWHERE) {
            pool.start[v] = ends.home[group];
            pool.capacity[v] = room_for(pool.degree[v] + ends.gained[group]);
        }
    }
}

// A deleted edge is left as a hole, with no weight.
KERNEL overwrite(Pool pool, Ends ends, Span<double> weight) {
    for (i64 i : each(ends.row.size))
        if (ends.place[i] != NOWHERE) pool.weight[slot_of(pool, ends, i)] = weight[ends.row[i]];
}

// There are as many holes within a block's new degree as there are edges beyond it.
KERNEL fill_holes(Pool pool, Ends ends, Span<double> weight) {
    for (i64 i : each(ends.row.size)) {
        int v = ends.vertex[ends.group[i]], place = ends.place[i];
        if (place == NOWHERE || place >= pool.degree[v] || exists(weight[ends.row[i]])) continue;
        i64 last;
        do last = pool.start[v] + atomicAdd(&ends.cursor[ends.group[i]], -1) - 1;
        while (!exists(pool.weight[last]));
        pool.neighbor[pool.start[v] + place] = pool.neighbor[last];
        pool.weight[pool.start[v] + place] = pool.weight[last];
    }
}

KERNEL append(Pool pool, Ends ends, Span<double> weight) {
    for (i64 i : each(ends.row.size)) {
        if (ends.place[i] != NOWHERE || !exists(weight[ends.row[i]])) continue;
        int v = ends.vertex[ends.group[i]];
        i64 slot = pool.start[v] + atomicAdd(&pool.degree[v], 1);
        pool.neighbor[slot] = ends.neighbor[i];
        pool.weight[slot] = weight[ends.row[i]];
    }
}

// Give each vertex of a new pool a block that just fits, with a little slack.
KERNEL lay_out(Pool pool, Span<u64> top) {
    for (i64 v : each(pool.degree.size)) {
        int degree = pool.degree[v];
        pool.capacity[v] = degree ? room_for(degree - degree / 4) : 0;
        pool.start[v] = degree ? atomicAdd(&top[0], (u64)pool.capacity[v]) : 0;
    }
}

KERNEL copy_pool(Pool from, Pool to) {
    for (i64 v : each_warp(to.degree.size)) copy_edges(from, v, to, to.start[v]);
}

// `start` says where in the lists the edges of each of the vertices go.
KERNEL list_edges(Pool pool, Span<int> vertices, Span<i64> start, Span<int> to,
                  Span<double> weight) {
    for (i64 i : each_warp(vertices.size)) {
        for (i64 slot : slots(pool, vertices[i])) {
            to[start[i] + slot - pool.start[vertices[i]]] = pool.neighbor[slot];
            weight[start[i] + slot - pool.start[vertices[i]]] = pool.weight[slot];
        }
    }
}

KERNEL count_negative(Pool pool, Span<u64> count) {
    u64 mine = 0;
    for (i64 v : each_warp(pool.degree.size))
        for (i64 slot : slots(pool, v)) mine += pool.weight[slot] < 0;
    contribute(count[0], mine);
}

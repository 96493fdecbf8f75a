// The journal of a property that has one number per vertex, whose type the including file calls
// Value.
#pragma once
#include "../../store/gpu/graph.cuh"

// The values, and the old ones of the first length[0] vertices in `vertex`.
struct Journal {
    Span<Value> value;
    Span<int> listed;
    Span<int> vertex;
    Span<Value> old;
    Span<u64> length;
};

// Journal v's value and return true, if this is its first change in the batch.
__device__ inline bool remember(const Journal& journal, int v) {
    if (!claim(journal.listed[v])) return false;
    i64 at = next_place(journal.length[0]);
    journal.vertex[at] = v;
    journal.old[at] = journal.value[v];
    return true;
}

KERNEL unlist(Journal journal) {
    for (i64 i : each(journal.length[0])) journal.listed[journal.vertex[i]] = 0;
}

KERNEL restore(Journal journal) {
    for (i64 i : each(journal.length[0])) journal.value[journal.vertex[i]] = journal.old[i];
}

KERNEL remember_all(Journal journal, i64 count) {
    for (i64 v : each(count)) remember(journal, v);
}

// The vertices are distinct.
KERNEL assign(Journal journal, Span<int> vertices, Span<Value> values) {
    for (i64 i : each(vertices.size)) {
        remember(journal, vertices[i]);
        journal.value[vertices[i]] = values[i];
    }
}

// Colouring on the GPU: the listed vertices all take their first free colour at once, and where
// two neighbours clash, the one of lower priority goes again.
typedef int Value;
#include "../framework/journal.cuh"

constexpr int UNCOLORED = -1;

// Lists grow from the front of an array, and have their length in a counter.
__device__ inline void append(const Span<int>& list, const Span<u64>& length, int v) {
    list[next_place(length[0])] = v;
}

__device__ inline const Pool& side(const Graph& graph, int backward) {
    return backward ? graph.incoming : graph.outgoing;
}

__device__ inline i64 degree(const Graph& graph, int v) {
    return (i64)graph.outgoing.degree[v] + (graph.directed ? graph.incoming.degree[v] : 0);
}

__device__ inline u64 priority(int v) {
    u64 mixed = v * 0x9E3779B97F4A7C15ULL;
    return (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL;
}

// Between shards it goes by their numbers, since each has other ids for the two vertices.
__device__ inline bool yields(const Graph& graph, int u, int v) {
    bool apart = graph.shards > 1 && graph.owner[u] != graph.owner[v];
    return apart ? graph.owner[u] < graph.owner[v] : priority(u) < priority(v);
}

// Journal one end of each new conflict, and the ends of deletions that may take a lower colour.
KERNEL select_ends(Journal colors, Graph graph, Changes changes, i64 high) {
    for (i64 i : each(changes.source.size)) {
        int u = changes.source[i], v = changes.target[i];
        if (u == v || !differs(changes, i)) continue;
        if (!exists(changes.now[i])) {
            for (int turn = 0; turn < 2; turn++) {
                int end = turn ? u : v, color = colors.value[end];
                int freed = colors.value[turn ? v : u];
                bool may_lower = color > degree(graph, end) || (color >= high && freed < color);
                if (owns(graph, end) && may_lower) remember(colors, end);
            }
        } else if (colors.value[u] == colors.value[v]) {
            bool local = owns(graph, u) && owns(graph, v);
            bool first = local ? degree(graph, u) < degree(graph, v) : yields(graph, u, v);
            if (owns(graph, first ? u : v)) remember(colors, first ? u : v);
        }
    }
}

KERNEL list_pending(Journal colors, Graph graph, Span<int> list, Span<u64> length) {
    for (i64 i : each(colors.length[0])) {
        int v = colors.vertex[i];
        if (graph.status[v] != DEAD && owns(graph, v)) append(list, length, v);
    }
}

// From scratch, vertices go in waves of falling degree: four to each doubling.
__device__ inline int wave_of(i64 degree) {
    int shift = 0;
    while (degree >> shift >= 8) shift++;
    return 4 * shift + (degree >> shift);
}

// With an empty list this only counts. Else each wave's counter starts at its place in the list.
KERNEL sort_into_waves(Graph graph, Span<int> list, Span<u64> counters) {
    for (i64 v : each(graph.length)) {
        if (graph.status[v] == DEAD || !owns(graph, v)) continue;
        i64 at = next_place(counters[wave_of(degree(graph, v))]);
        if (list.size) list[at] = v;
    }
}

// Which of the 64 colours from `base` on the neighbours have.
KERNEL mark_taken(Journal colors, Graph graph, Span<int> vertices, i64 base, Span<u64> taken) {
    for (i64 i : each_warp(vertices.size)) {
        u64 mine = 0;
        for (int backward = 0; backward <= graph.directed; backward++) {
            for (i64 slot : slots(side(graph, backward), vertices[i])) {
                int w = side(graph, backward).neighbor[slot];
                u64 bit = colors.value[w] - base;
                if (w != vertices[i] && bit < 64) mine |= 1ULL << bit;
            }
        }
        if (mine) atomicOr(&taken[i], mine);
    }
}

// Those that find none of them free are listed. counts[1] is raised to the number of colours.
KERNEL pick(Journal colors, Span<int> vertices, i64 base, Span<u64> taken, Span<int> list,
            Span<u64> counts) {
    u64 most = 0;
    for (i64 i : each(vertices.size)) {
        int first = __ffsll(~taken[i]);
        if (!first) append(list, counts, vertices[i]);
        else colors.value[vertices[i]] = base + first - 1;
        if (first && (u64)(base + first) > most) most = base + first;
    }
    if (most) atomicMax(&counts[1], most);
}

KERNEL find_losers(Journal colors, Graph graph, Span<int> vertices, Span<int> lost, Span<int> list,
                   Span<u64> length) {
    for (i64 i : each_warp(vertices.size)) {
        int v = vertices[i];
        for (int backward = 0; backward <= graph.directed; backward++) {
            for (i64 slot : slots(side(graph, backward), v)) {
                int w = side(graph, backward).neighbor[slot];
                bool beaten = colors.value[w] == colors.value[v] && yields(graph, v, w);
                if (beaten && claim(lost[i])) append(list, length, v);
            }
        }
    }
}

KERNEL uncolor(Journal colors, Span<int> vertices) {
    for (i64 i : each(vertices.size)) colors.value[vertices[i]] = UNCOLORED;
}

// Add to each colour's population what the journal says that it has gained.
KERNEL recount(Journal colors, Graph graph, Span<int> gained) {
    for (i64 i : each(colors.length[0])) {
        if (!owns(graph, colors.vertex[i])) continue;
        int old = colors.old[i], now = colors.value[colors.vertex[i]];
        if (old != now && old != UNCOLORED) atomicAdd(&gained[old], -1);
        if (old != now && now != UNCOLORED) atomicAdd(&gained[now], 1);
    }
}

KERNEL rename_color(Journal colors, Graph graph, i64 old, i64 now) {
    for (i64 v : each(graph.length)) {
        if (colors.value[v] != old) continue;
        remember(colors, v);
        colors.value[v] = now;
    }
}

// Count the recoloured vertices that have neither come nor gone.
KERNEL count_changed(Journal colors, Graph graph, Span<u64> count) {
    u64 mine = 0;
    for (i64 i : each(colors.length[0])) {
        int v = colors.vertex[i];
        mine += graph.status[v] == ALIVE && colors.old[i] != colors.value[v];
    }
    contribute(count[0], mine);
}

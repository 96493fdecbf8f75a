// Ranks on the GPU: the linear system of walk.py, by pushes from a frontier and by sweeps.
//
// A sweep pulls every vertex's inflow in one launch, and sets the ranks in the next.
typedef double Value;
#include "../framework/journal.cuh"

constexpr double UNIT_ROUNDOFF = 1.0 / (1ULL << 53);

// Places in `sums`. The first two are pairs, of a sum and what it has lost.
enum { TOTAL = 0, DANGLING = 2, MOVED = 4, PEAK, MASS, COST, ROUNDED, EXTREME };

struct Walk {
    Journal ranks;
    Span<double> teleport;
    Span<double> fraction;
    Span<double> share;
    Span<double> residual;  // Zero between batches.
    Span<double> high;      // With `low`, a sum over a vertex's edges. Zero between uses.
    Span<double> low;
    Span<int> frontier;
    Span<double> gain;      // What the share of each vertex of the frontier has gained.
    Span<u64> width;
    Span<double> sums;
    i64 weighted;
    double damping;
    double rounding;        // As ROUNDING in walk.py.
};

// What rounding lost when a and b were added to give `sum`.
__device__ inline double error_of(double a, double b, double sum) {
    double part = sum - a;
    return (a - (sum - part)) + (b - part);
}

// One thread's sum, with what it has lost.
class Exact {
    double high = 0, low = 0;

  public:
    __device__ void add(double term) {
        low += error_of(high, term, high + term);
        high += term;
    }

    // An atomic add returns what it added to, so its error can be found as well.
    __device__ void add_to(double& total, double& lost) const {
        if (high == 0) return;
        double before = atomicAdd(&total, high);
        contribute(lost, low + error_of(before, high, before + high));
    }
};

__device__ inline double strength(const Walk& walk, double weight) {
    return !exists(weight) ? 0.0 : walk.weighted ? weight : 1.0;
}

__device__ inline double take_sum(const Walk& walk, int v) {
    double sum = walk.high[v] + walk.low[v];
    walk.high[v] = walk.low[v] = 0;
    return sum;
}

// `sum_strengths` comes first, if the walk is weighted.
__device__ inline void set_fraction(const Walk& walk, const Graph& graph, int v) {
    double total = walk.weighted ? take_sum(walk, v) : graph.outgoing.degree[v];
    if (total != 0 && !(1e-280 < total && total < 1e280)) contribute(walk.sums[EXTREME], 1.0);
    walk.fraction[v] = total == 0 ? 0.0 : walk.damping / total;
}

// Returns a bound on the rounding, as do those below.
__device__ inline double add_residual(const Walk& walk, int v, double amount) {
    remember(walk.ranks, v);
    double residual = atomicAdd(&walk.residual[v], amount) + amount;
    return UNIT_ROUNDOFF * (fabs(residual) + 3 * fabs(amount));
}

// Bring v's share up to date with its rank, and queue it so that `spread` tells its neighbours.
__device__ inline double reshare(const Walk& walk, int v) {
    double share = walk.ranks.value[v] * walk.fraction[v];
    i64 at = next_place(walk.width[0]);
    walk.frontier[at] = v;
    walk.gain[at] = share - walk.share[v];
    walk.share[v] = share;
    return walk.rounding * walk.ranks.value[v];
}

// For the first `count` vertices of the journal.
KERNEL sum_strengths(Walk walk, Graph graph, i64 count) {
    for (i64 i : each_warp(count)) {
        int v = walk.ranks.vertex[i];
        Exact sum;
        for (i64 slot : slots(graph.outgoing, v)) sum.add(graph.outgoing.weight[slot]);
        sum.add_to(walk.high[v], walk.low[v]);
    }
}

// Select and push.

KERNEL list_sources(Walk walk, Graph graph, Changes changes) {
    for (i64 i : each(changes.source.size)) {
        if (!differs(changes, i)) continue;
        int u = changes.source[i], v = changes.target[i];
        if (owns(graph, u)) remember(walk.ranks, u);
        if (!graph.directed && owns(graph, v)) remember(walk.ranks, v);
    }
}

KERNEL select_changes(Walk walk, Graph graph, Changes changes) {
    double rounded = 0;
    for (i64 i : each(changes.source.size)) {
        int u = changes.source[i], v = changes.target[i];
        double gain = strength(walk, changes.now[i]) - strength(walk, changes.old[i]);
        if (gain == 0) continue;
        if (owns(graph, u)) rounded += add_residual(walk, v, walk.share[u] * gain);
        if (!graph.directed && u != v && owns(graph, v))
            rounded += add_residual(walk, u, walk.share[v] * gain);
    }
    contribute(walk.sums[ROUNDED], rounded);
}

KERNEL reshare_sources(Walk walk, Graph graph, i64 count) {
    double rounded = 0;
    for (i64 i : each(count)) {
        int v = walk.ranks.vertex[i];
        if (!owns(graph, v)) continue;
        set_fraction(walk, graph, v);
        rounded += reshare(walk, v);
    }
    contribute(walk.sums[ROUNDED], rounded);
}

KERNEL spread(Walk walk, Graph graph) {
    double rounded = 0;
    for (i64 i : each_warp(walk.width[0])) {
        if (walk.gain[i] == 0) continue;
        for (i64 slot : slots(graph.outgoing, walk.frontier[i])) {
            double amount = walk.gain[i] * strength(walk, graph.outgoing.weight[slot]);
            rounded += add_residual(walk, graph.outgoing.neighbor[slot], amount);
        }
    }
    contribute(walk.sums[ROUNDED], rounded);
}

// Sum the residuals of the vertices that were reached, and what it would cost to push them all.
KERNEL measure(Walk walk, Graph graph) {
    double mass = 0, cost = 0;
    for (i64 i : each(walk.ranks.length[0])) {
        int v = walk.ranks.vertex[i];
        if (graph.status[v] == DEAD) {
            if (owns(graph, v)) walk.residual[v] = 0;
        } else {
            mass += fabs(walk.residual[v]);
            cost += 1.0 + graph.outgoing.degree[v];
        }
    }
    contribute(walk.sums[MASS], mass);
    contribute(walk.sums[COST], cost);
}

// Move into the ranks the residuals that are worth so much per edge.
KERNEL absorb(Walk walk, Graph graph, double worth) {
    double rounded = 0;
    for (i64 i : each(walk.ranks.length[0])) {
        int v = walk.ranks.vertex[i];
        double residual = walk.residual[v];
        if (!owns(graph, v) || residual == 0) continue;
        if (fabs(residual) < worth * (1.0 + graph.outgoing.degree[v])) continue;
        // At rank zero the true residual is not negative, so the rest can be dropped.
        walk.ranks.value[v] = fmax(0.0, walk.ranks.value[v] + residual);
        walk.residual[v] = 0;
        rounded += reshare(walk, v);
    }
    contribute(walk.sums[ROUNDED], rounded);
}

KERNEL accept(Walk walk, Span<int> vertices, Span<double> amounts) {
    double rounded = 0;
    for (i64 i : each(vertices.size)) rounded += add_residual(walk, vertices[i], amounts[i]);
    contribute(walk.sums[ROUNDED], rounded);
}

// Clear the residuals, and sum what this shard's ranks have gained.
KERNEL end_push(Walk walk, Graph graph) {
    Exact gained;
    double peak = 0;
    for (i64 i : each(walk.ranks.length[0])) {
        int v = walk.ranks.vertex[i];
        walk.residual[v] = 0;
        if (!owns(graph, v)) continue;
        gained.add(walk.ranks.value[v] - walk.ranks.old[i]);
        peak = fmax(peak, walk.ranks.value[v]);
    }
    gained.add_to(walk.sums[TOTAL], walk.sums[TOTAL + 1]);
    if (peak) raise_to(walk.sums[PEAK], peak);
}

// Sweep.

KERNEL sum_values(Walk walk, Graph graph, Span<double> values) {
    Exact total;
    double peak = 0;
    for (i64 v : each(graph.length)) {
        total.add(values[v]);
        peak = fmax(peak, values[v]);
    }
    total.add_to(walk.sums[TOTAL], walk.sums[TOTAL + 1]);
    if (peak) raise_to(walk.sums[PEAK], peak);
}

KERNEL set_fractions(Walk walk, Graph graph) {
    for (i64 v : each(graph.length)) set_fraction(walk, graph, v);
}

KERNEL pull(Walk walk, Graph graph) {
    for (i64 v : each_warp(graph.length)) {
        Exact inflow;
        for (i64 slot : slots(graph.incoming, v)) {
            double weight = walk.weighted ? graph.incoming.weight[slot] : 1.0;
            inflow.add(walk.share[graph.incoming.neighbor[slot]] * weight);
        }
        inflow.add_to(walk.high[v], walk.low[v]);
    }
}

// Each rank becomes what was pulled, plus `scale` teleports, plus `kept` times itself.
KERNEL set_ranks(Walk walk, Graph graph, double scale, double kept) {
    Exact total, dangling;
    double moved = 0;
    for (i64 v : each(graph.length)) {
        if (!owns(graph, v)) continue;
        double rank = take_sum(walk, v) + scale * walk.teleport[v] + kept * walk.ranks.value[v];
        moved += fabs(rank - walk.ranks.value[v]);
        walk.ranks.value[v] = rank;
        walk.share[v] = rank * walk.fraction[v];
        total.add(rank);
        if (walk.fraction[v] == 0) dangling.add(rank);
    }
    total.add_to(walk.sums[TOTAL], walk.sums[TOTAL + 1]);
    dangling.add_to(walk.sums[DANGLING], walk.sums[DANGLING + 1]);
    contribute(walk.sums[MOVED], moved);
}

// Count the vertices that have neither come nor gone, and whose normalised rank has moved far.
// `before` and `now` are one over the sums of the ranks.
KERNEL count_moved(Walk walk, Graph graph, double before, double now, double threshold,
                   i64 others) {
    u64 count = 0;
    for (i64 i : each(walk.ranks.length[0])) {
        int v = walk.ranks.vertex[i];
        double move = walk.ranks.value[v] * now - walk.ranks.old[i] * before;
        count += graph.status[v] == ALIVE && fabs(move) > threshold;
    }
    for (i64 v : each(others ? graph.length : 0))
        count += !walk.ranks.listed[v] && walk.ranks.value[v] * fabs(now - before) > threshold;
    contribute(walk.width[0], count);
}

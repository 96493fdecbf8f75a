// Enough of CUDA for g++ to run the product's kernels on real threads, with bounds checks.
#include <atomic>
#include <cmath>
#include <cstring>
#include <thread>
#include <tuple>
#include <vector>

#define __global__
#define __device__
#define CHECK_INDEX(index, size) \
    if (index < 0 || index >= size) throw index

struct Dimension { unsigned x; };
static thread_local Dimension threadIdx, blockIdx, blockDim, gridDim;

// CUDA's atomics order nothing, and neither do these.
#define RELAXED __ATOMIC_RELAXED
template <class T, class Change> T atomically(T* at, Change change) {
    T old, next;
    __atomic_load(at, &old, RELAXED);
    do next = change(old);
    while (!__atomic_compare_exchange(at, &old, &next, true, RELAXED, RELAXED));
    return old;
}
template <class T> T atomicAdd(T* at, T x) { return atomically(at, [=](T t) { return t + x; }); }
template <class T> T atomicOr(T* at, T x) { return atomically(at, [=](T t) { return t | x; }); }
template <class T> T atomicExch(T* at, T x) { return atomically(at, [=](T) { return x; }); }
template <class T> T atomicMin(T* at, T x) { return atomically(at, [=](T t) { return std::min(t, x); }); }
template <class T> T atomicMax(T* at, T x) { return atomically(at, [=](T t) { return std::max(t, x); }); }

inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }

enum { DONE, WRONG_ARGUMENTS, OUT_OF_BOUNDS };

// Neighbouring lanes run on different host threads, and the second thread runs its own backwards.
template <class... Parameter>
int launch(void (*kernel)(Parameter...), unsigned blocks, unsigned block, unsigned threads,
           const char* bytes, const long long* sizes, long long count) {
    if (count != sizeof...(Parameter)) return WRONG_ARGUMENTS;
    if (!((*sizes++ == sizeof(Parameter)) && ...)) return WRONG_ARGUMENTS;
    std::tuple<Parameter...> arguments;
    std::apply([&](auto&... a) { ((std::memcpy(&a, bytes, sizeof a), bytes += sizeof a), ...); },
               arguments);
    std::atomic<int> outcome = DONE;
    auto run = [&](unsigned first) {
        gridDim.x = blocks, blockDim.x = block;
        try {
            for (unsigned i = first; i < blocks * block; i += threads) {
                unsigned id = first == 1 ? (blocks * block - 2) / threads * threads + 2 - i : i;
                blockIdx.x = id / block, threadIdx.x = id % block;
                std::apply(kernel, arguments);
            }
        } catch (long long) {
            outcome = OUT_OF_BOUNDS;
        }
    };
    std::vector<std::thread> others;
    for (unsigned first = 1; first < threads; first++) others.emplace_back(run, first);
    run(0);
    for (auto& other : others) other.join();
    return outcome;
}

// What every kernel file shares. Plain NVRTC has no headers, so this includes none.
//
// A kernel loops over its work with `each` or `each_warp`, so any grid will do. Threads meet only
// through atomics: whatever one launch reads plainly, no thread of that launch writes.
//
// launcher.py reads the typedefs, the structs and the kernels' parameters, and fills
// them from Python objects by name. So every field is 8 bytes wide, and is declared by itself.
#pragma once

typedef unsigned char u8;
typedef long long i64;
typedef unsigned long long u64;

#ifndef CHECK_INDEX
#define CHECK_INDEX(index, size)
#endif

#define KERNEL extern "C" __global__ void

constexpr int WARP = 32;

template <class T> struct Span {
    T* data;
    i64 size;

    __device__ T& operator[](i64 index) const {
        CHECK_INDEX(index, size);
        return data[index];
    }
};

// The numbers from `at` up to `stop`, in steps.
class Range {
    i64 at, stop, step;

  public:
    __device__ Range(i64 at, i64 stop, i64 step) : at(at), stop(stop), step(step) {}
    __device__ Range begin() const { return *this; }
    __device__ Range end() const { return *this; }
    __device__ bool operator!=(const Range&) const { return at < stop; }
    __device__ void operator++() { at += step; }
    __device__ i64 operator*() const { return at; }
};

__device__ inline i64 thread_id() { return (i64)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ inline i64 thread_count() { return (i64)gridDim.x * blockDim.x; }

// This thread's share of `count` items.
__device__ inline Range each(i64 count) { return Range(thread_id(), count, thread_count()); }

// This warp's share of `count` items. All its lanes get the same.
__device__ inline Range each_warp(i64 count) {
    return Range(thread_id() / WARP, count, thread_count() / WARP);
}

// This lane's share of a run that its warp has taken.
__device__ inline Range each_lane(i64 start, i64 count) {
    return Range(start + threadIdx.x % WARP, start + count, WARP);
}

__device__ inline double infinity() { return __longlong_as_double(0x7ff0000000000000LL); }

// A weight of NaN means that there is no edge.
__device__ inline double no_edge() { return __longlong_as_double(0x7ff8000000000000LL); }
__device__ inline bool exists(double weight) { return weight == weight; }

// Set a flag, and say whether this thread is the one that did.
__device__ inline bool claim(int& flag) { return atomicExch(&flag, 1) == 0; }

// Take the next place in a list of this length.
__device__ inline i64 next_place(u64& length) { return atomicAdd(&length, 1ULL); }

// Add what a thread has counted or summed by itself.
__device__ inline void contribute(u64& total, u64 part) {
    if (part) atomicAdd(&total, part);
}
__device__ inline void contribute(double& total, double part) {
    if (part != 0) atomicAdd(&total, part);
}

// Doubles that are not negative have the order of their bits. Adding zero turns -0 into 0.
__device__ inline void lower_to(double& least, double value) {
    atomicMin((u64*)&least, (u64)__double_as_longlong(value + 0.0));
}
__device__ inline void raise_to(double& greatest, double value) {
    atomicMax((u64*)&greatest, (u64)__double_as_longlong(value + 0.0));
}

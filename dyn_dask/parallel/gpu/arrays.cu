// Moving chosen items between arrays of any one type.
#include "cuda.cuh"

// The launcher gives an array as its bytes where a Span<Bytes> is asked for.
typedef unsigned char Bytes;

KERNEL gather(Span<Bytes> array, Span<int> places, Span<Bytes> items, i64 width) {
    for (i64 i : each(places.size * width)) items[i] = array[places[i / width] * width + i % width];
}

// The places are distinct. A second call takes the first back.
KERNEL exchange(Span<Bytes> array, Span<int> places, Span<Bytes> items, i64 width) {
    for (i64 i : each(places.size * width)) {
        Bytes& there = array[places[i / width] * width + i % width];
        Bytes item = items[i];
        items[i] = there;
        there = item;
    }
}

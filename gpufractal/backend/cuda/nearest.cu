// The nearest points in a k-d tree; backend/tree.py has its layout. Twin of cpu/nearest.py.

constexpr int LEAF = 16;

// A thread's best candidates so far, with the farthest on top.
struct Heap {
    double* squares;
    index_t* labels;
    int stride;

    __device__ void put(int at, double square, index_t label) {
        squares[at * stride] = square, labels[at * stride] = label;
    }

    // Replaces the top of a heap of this size.
    __device__ void sink(int size, double square, index_t label) {
        int at = 0;
        for (int child = 1; child < size; child = 2 * at + 1) {
            child += child + 1 < size && squares[(child + 1) * stride] > squares[child * stride];
            if (!(squares[child * stride] > square)) break;
            put(at, squares[child * stride], labels[child * stride]);
            at = child;
        }
        put(at, square, label);
    }
};

template <int D>
struct Target {
    Point<D> held;
    const double* all;
    int ndim;

    // Sums the square of gap(axis, coordinate) over the axes.
    template <typename Gap>
    __device__ double squared(Gap gap) const {
        double square = 0.0;
#pragma unroll
        for (int axis = 0; axis < held.HELD; ++axis) {
            const double step = gap(axis, held.x[axis]);
            square += step * step;
        }
        for (int axis = AXES; D == MANY && axis < ndim; ++axis) {
            const double step = gap(axis, all[axis]);
            square += step * step;
        }
        return square;
    }

    // NaN for an empty node.
    __device__ double to_box(const double* boxes, index_t node) const {
        const double* low = boxes + 2 * node * ndim;
        return squared([&](int axis, double x) {
            const double gap = fmax(low[axis] - x, x - low[ndim + axis]);
            return gap < 0.0 ? 0.0 : gap;
        });
    }
};

// A thread walks the tree for one target, nearer child first. Each bit of `trail` tells whether the
// other child is still to be seen at one level, so there is no stack. The heap lies in shared
// memory, or in the results if it is too large. One launch takes the targets in [from, to).
template <int D>
__global__ void nearest(const double* slots, const int* labels, const double* boxes, index_t leaves,
                        index_t ndim, const double* targets, const index_t* before, index_t limited,
                        index_t count, index_t spilled, index_t from, index_t to, double* distance,
                        index_t* index) {
    const int k = count;
    const double infinity = __longlong_as_double(0x7FF0000000000000ll);
    for (index_t t = from + first_thread(); t < to; t += all_threads()) {
        const Target<D> target = {Point<D>::load(targets + t * ndim, 1, 0), targets + t * ndim, (int)ndim};
        const index_t limit = limited ? before[t] : 1ll << 62;
        Heap heap = {distance + t * k, index + t * k, 1};
        if (!spilled) {
            double* own = dynamic_shared + threadIdx.x;
            heap = {own, (index_t*)(own + k * blockDim.x), (int)blockDim.x};
        }
        for (int i = 0; i < k; ++i) heap.put(i, infinity, 0);
        double bound = infinity, gap = 0.0;
        for (index_t node = 1, trail = 0;;) {
            while (node < leaves && gap < bound) {
                const double left = target.to_box(boxes, 2 * node), right = target.to_box(boxes, 2 * node + 1);
                const bool swap = right < left || left != left;
                gap = swap ? right : left;
                node = 2 * node + swap;
                trail = 2 * trail + ((swap ? left : right) < bound);
            }
#pragma unroll 1
            for (int slot = 0; gap < infinity && node >= leaves && gap <= bound && slot < LEAF; ++slot) {
                const double* point = slots + (node - leaves) * ndim * LEAF + slot;
                const double square = target.squared([&](int axis, double x) { return point[axis * LEAF] - x; });
                if (square != square) break;
                if (square >= bound) continue;
                const index_t label = labels[(node - leaves) * LEAF + slot];
                if (label < limit) heap.sink(k, square, label), bound = heap.squares[0];
            }
            if (!trail) break;
            while (!(trail & 1)) trail >>= 1, node >>= 1;
            trail ^= 1, node ^= 1;
            gap = target.to_box(boxes, node);
        }
        for (int size = k - 1; size >= 0; --size) {
            const double square = heap.squares[0];
            const index_t label = heap.labels[0];
            heap.sink(size, heap.squares[size * heap.stride], heap.labels[size * heap.stride]);
            distance[t * k + size] = sqrt(square), index[t * k + size] = label;
        }
    }
}

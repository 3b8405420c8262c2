// Chebyshev series of the points in boxes. Twin of cpu/boxes.py.
//
// A block owns a box, and takes its points a warp's worth at a time. The polynomials of each point
// lie in shared memory as (3, order, WARP), of which the last axes are those that there are.

__device__ inline void polynomials(const double* places, int ndim, index_t n, index_t at, int count,
                                   int order) {
    const int axis = threadIdx.x / WARP, source = axis - 3 + ndim;
    __syncthreads();
    if (axis < 3 && lane() < count) {
        const double x = source >= 0 ? places[source * n + at + lane()] : 0.0;
        double before = x, value = 1.0;
        for (int k = 0; k < (source >= 0 ? order : 1); ++k) {
            dynamic_shared[(axis * order + k) * WARP + lane()] = value;
            const double next = 2.0 * x * value - before;
            before = value, value = next;
        }
    }
    __syncthreads();
}

__device__ inline double monomial(int term, int order, int point) {
    const double* table = dynamic_shared + point;
    return table[term / (order * order) * WARP] * table[(order + term / order % order) * WARP] *
           table[(2 * order + term % order) * WARP];
}

// A box is (first, stop, row).
__global__ void box_moments(const double* places, index_t ndim, index_t n, const double* weights,
                            index_t columns, const index_t* boxes, index_t count, index_t order,
                            index_t terms, double* out) {
    for (index_t box = blockIdx.x; box < count; box += gridDim.x) {
        const index_t first = boxes[3 * box], stop = boxes[3 * box + 1];
        double* sums = out + boxes[3 * box + 2] * columns * terms;
        for (index_t at = first; at < stop; at += WARP) {
            const int size = least(WARP, stop - at);
            polynomials(places, ndim, n, at, size, order);
            for (int item = threadIdx.x; item < columns * terms; item += BLOCK) {
                const double* own = weights + item / terms * n + at;
                double total = at > first ? sums[item] : 0.0;
                // Lanes start at different points, and so in different banks.
                for (int k = 0, i = lane() % size; k < size; ++k, i = i + 1 < size ? i + 1 : 0)
                    total += own[i] * monomial(item % terms, order, i);
                sums[item] = total;
            }
        }
    }
}

// Each warp sums a quarter of the terms, for a point in each lane.
__global__ void box_values(const double* places, index_t ndim, index_t n, const double* series,
                           index_t columns, const index_t* boxes, index_t count, index_t order,
                           index_t terms, double* out) {
    __shared__ double parts[BLOCK];
    for (index_t box = blockIdx.x; box < count; box += gridDim.x) {
        const index_t stop = boxes[3 * box + 1], row = boxes[3 * box + 2];
        for (index_t at = boxes[3 * box]; at < stop; at += WARP) {
            const int size = least(WARP, stop - at);
            polynomials(places, ndim, n, at, size, order);
            for (index_t c = 0; c < columns; ++c) {
                double total = 0.0;
                for (int term = threadIdx.x / WARP; lane() < size && term < terms; term += BLOCK / WARP)
                    total += series[(row * columns + c) * terms + term] * monomial(term, order, lane());
                parts[threadIdx.x] = total;
                __syncthreads();
                if (threadIdx.x < size) {
                    for (int k = threadIdx.x + WARP; k < BLOCK; k += WARP) total += parts[k];
                    out[(at + threadIdx.x) * columns + c] = total;
                }
                __syncthreads();
            }
        }
    }
}

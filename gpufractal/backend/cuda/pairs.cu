// Binning pairs of points by distance; backend/pairs.py has the contract. Twin of cpu/pairs.py.

// The bin b with edges[b] < distance <= edges[b + 1], which must exist.
__device__ inline index_t find_bin(const double* edges, index_t bins, double distance) {
    index_t low = 0, high = bins;
    while (high - low > 1) {
        const index_t middle = (low + high) / 2;
        if (distance > edges[middle]) low = middle;
        else high = middle;
    }
    return low;
}

template <int D>
__device__ inline bool within_cone(const double* cone, const Point<D>& lag, double distance) {
    double along = 0.0;
#pragma unroll
    for (int axis = 0; axis < D; ++axis) along += lag.x[axis] * cone[1 + axis];
    return fabs(along) >= cone[0] * distance;
}

// A thread owns one point and one histogram, the last axis of `sums`. The block walks over the
// later points in shared tiles. Its points are close together, so they mostly hit the same bin.
// One launch takes the later points in [from, to), and adds to the sums.
template <int D>
__global__ void pair_sums(const double* coordinates, index_t n, const double* values,
                          const double* channels, index_t channel_count, const double* edges,
                          index_t bins, const double* cone, index_t directional, double sphere,
                          index_t first_row, index_t rows, index_t from, index_t to,
                          double* sums) {
    __shared__ Point<D> points[BLOCK];
    for (index_t base = (index_t)blockIdx.x * BLOCK; base < rows; base += all_threads()) {
        const index_t slot = base + threadIdx.x, i = first_row + slot;
        const Point<D> own = Point<D>::load(coordinates, n, least(i, n - 1));
        for (index_t start = greatest(first_row + base, from); start < to; start += BLOCK) {
            if (start + threadIdx.x < n)
                points[threadIdx.x] = Point<D>::load(coordinates, n, start + threadIdx.x);
            __syncthreads();
            const index_t stop = slot < rows ? least(start + BLOCK, to) : 0;
            for (index_t j = greatest(start, i + 1); j < stop; ++j) {
                const Point<D> lag = points[j - start] - own;
                double distance = sqrt(lag.squared_length());
                if (sphere > 0.0) distance = arc(distance, sphere);
                if (distance <= edges[0] || distance > edges[bins]) continue;
                if (directional && !within_cone(cone, lag, distance)) continue;
                const index_t bin = find_bin(edges, bins, distance);
                for (index_t c = 0; c < channel_count; ++c) {
                    const double* z = values + (index_t)channels[3 * c] * n;
                    const double* w = values + (index_t)channels[3 * c + 1] * n;
                    const double order = channels[3 * c + 2];
                    const double step = z[j] - z[i], product = step * (w[j] - w[i]);
                    if (product != product) continue;
                    double* cell = sums + (3 * c * bins + bin) * rows + slot;
                    cell[0] += 1.0;
                    cell[bins * rows] += distance;
                    cell[2 * bins * rows] += order == 0.0 ? product : power_of(fabs(step), order);
                }
            }
            __syncthreads();
        }
    }
}

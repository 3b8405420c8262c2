// Sums of radial functions between two sets of points. Twin of cpu/radial.py.

// Consecutive threads take consecutive columns, so loads of b and stores are coalesced.
// One launch fills the entries in [from, to).
template <int D>
__global__ void radial_matrix(const double* terms, index_t count, const double* table,
                              double sphere, index_t ndim, const double* a, index_t m,
                              const double* b, index_t n, index_t from, index_t to, double* out) {
    const Radial radial = staged(terms, count, table, sphere);
    for (index_t item = from + first_thread(); item < to; item += all_threads()) {
        const index_t i = item / n, j = item - i * n;
        const Point<D> lag = Point<D>::load(b, n, j) - Point<D>::load(a, m, i);
        const double square = with_further_axes<D>(lag.squared_length(), ndim, a, m, i, b, n, j);
        out[item] = evaluate(radial, lag, square);
    }
}

// A thread owns one point of a and COLUMNS of its sums, and the block walks over ranges of b in
// tiles held in shared memory. Ranges are (first, stop) pairs; see `Blocks`. It adds to `out`.
// If none is `listed`, the blocks follow one another from row `first`, and take [from, to) of b.
template <int D, int COLUMNS>
__global__ void radial_product(const double* terms, index_t count, const double* table,
                               double sphere, index_t ndim, const double* a, index_t m,
                               const double* b, index_t n, const double* w, index_t columns,
                               const index_t* targets, const index_t* links, index_t blocks,
                               const index_t* sources, index_t listed, index_t first, index_t from,
                               index_t to, double* out) {
    __shared__ Point<D> points[BLOCK];
    __shared__ double weights[COLUMNS][BLOCK];
    const Radial radial = staged(terms, count, table, sphere);
    const index_t groups = (columns + COLUMNS - 1) / COLUMNS;
    for (index_t item = blockIdx.x; item < blocks * groups; item += gridDim.x) {
        const index_t block = item / groups, column = item % groups * COLUMNS;
        const index_t i = (listed ? targets[2 * block] : first + block * BLOCK) + threadIdx.x;
        const bool active = i < (listed ? targets[2 * block + 1] : m);
        const Point<D> own = Point<D>::load(a, m, least(i, m - 1));
        double totals[COLUMNS] = {};
        const index_t last = listed ? links[2 * block + 1] : 1;
        for (index_t link = listed ? links[2 * block] : 0; link < last; ++link) {
            const index_t stop = listed ? sources[2 * link + 1] : to;
            for (index_t start = listed ? sources[2 * link] : from; start < stop; start += BLOCK) {
                const index_t mine = start + threadIdx.x;
                if (mine < stop) {
                    points[threadIdx.x] = Point<D>::load(b, n, mine);
                    for (int c = 0; c < COLUMNS; ++c)
                        weights[c][threadIdx.x] = column + c < columns ? w[(column + c) * n + mine] : 0.0;
                }
                __syncthreads();
                const int size = (int)least(BLOCK, stop - start);
#pragma unroll 1
                for (int t = 0; active && t < radial.count; ++t) {
                    const Term term(radial, t);
                    double parts[COLUMNS] = {};
#pragma unroll 1
                    for (int j = 0; j < size; ++j) {
                        const Point<D> lag = points[j] - own;
                        const double square =
                            with_further_axes<D>(lag.squared_length(), ndim, a, m, i, b, n, start + j);
                        const double value = term.at(radial, lag, square);
#pragma unroll
                        for (int c = 0; c < COLUMNS; ++c) parts[c] += value * weights[c][j];
                    }
#pragma unroll
                    for (int c = 0; c < COLUMNS; ++c) totals[c] += term.fields[AMPLITUDE] * parts[c];
                }
                __syncthreads();
            }
        }
#pragma unroll
        for (int c = 0; c < COLUMNS; ++c)
            if (active && column + c < columns) out[i * columns + column + c] += totals[c];
    }
}

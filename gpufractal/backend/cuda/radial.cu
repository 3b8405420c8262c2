// Sums of radial functions between two sets of points. Twin of cpu/radial.py.

// Consecutive threads take consecutive columns, so loads of b and stores are coalesced.
__global__ void radial_matrix(const double* terms, index_t count, const double* table,
                              double sphere, index_t ndim, const double* a, index_t m,
                              const double* b, index_t n, double* out) {
    const Radial radial = {terms, count, table, sphere};
    for (index_t item = first_thread(); item < m * n; item += all_threads()) {
        const index_t i = item / n, j = item - i * n;
        const Point lag = load_point(b, ndim, n, j) - load_point(a, ndim, m, i);
        out[item] = evaluate(radial, lag, further_axes(ndim, a, m, i, b, n, j));
    }
}

constexpr int PRODUCT_COLUMNS = 4;

// A thread owns one point of a, and the block walks over b in tiles held in shared memory.
__global__ void radial_product(const double* terms, index_t count, const double* table,
                               double sphere, index_t ndim, const double* a, index_t m,
                               const double* b, index_t n, const double* w, index_t columns,
                               double* out) {
    __shared__ Point points[BLOCK];
    __shared__ double weights[PRODUCT_COLUMNS][BLOCK];
    const Radial radial = {terms, count, table, sphere};
    const index_t groups = (columns + PRODUCT_COLUMNS - 1) / PRODUCT_COLUMNS;
    const index_t items = (m + BLOCK - 1) / BLOCK * groups;
    for (index_t item = blockIdx.x; item < items; item += gridDim.x) {
        const index_t i = item / groups * BLOCK + threadIdx.x;
        const index_t column = item % groups * PRODUCT_COLUMNS;
        const Point own = load_point(a, ndim, m, least(i, m - 1));
        double totals[PRODUCT_COLUMNS] = {};
        for (index_t start = 0; start < n; start += BLOCK) {
            const index_t mine = start + threadIdx.x;
            if (mine < n) {
                points[threadIdx.x] = load_point(b, ndim, n, mine);
                for (int c = 0; c < PRODUCT_COLUMNS; ++c)
                    weights[c][threadIdx.x] = column + c < columns ? w[(column + c) * n + mine] : 0.0;
            }
            __syncthreads();
            const int size = i < m ? (int)least(BLOCK, n - start) : 0;
            for (int j = 0; j < size; ++j) {
                const double further = further_axes(ndim, a, m, i, b, n, start + j);
                const double value = evaluate(radial, points[j] - own, further);
#pragma unroll
                for (int c = 0; c < PRODUCT_COLUMNS; ++c) totals[c] += value * weights[c][j];
            }
            __syncthreads();
        }
#pragma unroll
        for (int c = 0; c < PRODUCT_COLUMNS; ++c)
            if (i < m && column + c < columns) out[i * columns + column + c] = totals[c];
    }
}

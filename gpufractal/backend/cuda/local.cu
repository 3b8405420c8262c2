// One small bordered system for each target; linalg/bordered.py has the algebra.
// Twin of cpu/local.py.
//
// A warp owns a system. Lane i owns entries i, i + 32, ... of every vector, so work on vectors
// needs no barrier until another lane reads them.

constexpr double DEPENDENT = 1e-16;  // squared share of a basis function that is new

#define EACH(i, first, stop) _Pragma("unroll 1") for (int i = first; i < stop; ++i)
#define OWNED(i, n) _Pragma("unroll 1") for (int i = lane(); i < n; i += WARP)

__device__ inline index_t packed(int i) { return (index_t)i * (i + 1) / 2; }

// The row and column of each entry of a packed triangle that this lane owns.
struct Entry {
    int i = 0, j = lane() - WARP;
    __device__ bool next(int n) {
        for (j += WARP; j > i; ++i) j -= i + 1;
        return i < n;
    }
};

__device__ inline double dot(const double* a, const double* b, int n) {
    double total = 0.0;
    OWNED(i, n) total += a[i] * b[i];
    return warp_reduce(total, Sum());
}

__device__ inline void add_multiple(double* a, double factor, const double* b, int n) {
    OWNED(i, n) a[i] += factor * b[i];
}

__device__ inline void remove_trend(double* a, const double* q, int n, int p) {
    EACH(c, 0, p) add_multiple(a, -dot(a, q + c * n, n), q + c * n, n);
}

// Gram-Schmidt, twice over. The border, (p, r), follows the same column operations.
__device__ inline bool orthonormalize(double* q, double* border, int n, int p, int r) {
    EACH(c, 0, p) {
        double* column = q + c * n;
        const double before = dot(column, column, n);
        EACH(step, 0, 2 * c) {
            const int e = step % c;
            const double overlap = dot(column, q + e * n, n);
            add_multiple(column, -overlap, q + e * n, n);
            add_multiple(border + c * r, -overlap, border + e * r, r);
        }
        const double after = dot(column, column, n);
        if (!(after > DEPENDENT * before)) return false;
        const double inverse = 1.0 / sqrt(after);
        OWNED(i, n) column[i] *= inverse;
        OWNED(s, r) border[c * r + s] *= inverse;
    }
    return true;
}

// Replaces K by P K P + alpha Q Q', and fills kq with K Q.
__device__ inline void project(double* a, const double* q, double* kq, double* work, int n, int p,
                               double size) {
    __syncwarp();
    EACH(c, 0, p) OWNED(i, n) {
        double total = 0.0;
        EACH(j, 0, n) total += a[j <= i ? packed(i) + j : packed(j) + i] * q[c * n + j];
        kq[c * n + i] = total;
    }
    EACH(c, 0, p) {
        const double *column = q + c * n, *product = kq + c * n;
        OWNED(i, n) work[i] = product[i] - 0.5 * size * column[i];
        EACH(e, 0, p) add_multiple(work, -0.5 * dot(product, q + e * n, n), q + e * n, n);
        __syncwarp();
        for (Entry e; e.next(n);)
            a[packed(e.i) + e.j] -= column[e.i] * work[e.j] + work[e.i] * column[e.j];
        __syncwarp();
    }
}

// Factors in place, with reciprocals on the diagonal. Returns the least pivot that was not dropped.
__device__ inline double cholesky(double* a, int n, double size, double floor) {
    double lowest = size;
    EACH(j, 0, n) {
        double inverse = 0.0;
        _Pragma("unroll 1") for (int base = j; base < n; base += WARP) {
            const int i = base + lane();
            double rest = 0.0;
            if (i < n) {
                const double *row = a + packed(i), *top = a + packed(j);
                rest = row[j];
                for (int m = 0; m < j; ++m) rest -= row[m] * top[m];
            }
            if (base == j) {
                const double pivot = __shfl_sync(EVERY_LANE, rest, 0);
                if (pivot > floor * size) lowest = fmin(lowest, pivot), inverse = rsqrt(pivot);
                else if (floor == 0.0) return 0.0;
            }
            if (i < n) a[packed(i) + j] = i == j ? inverse : rest * inverse;
        }
        __syncwarp();
    }
    return lowest;
}

// Solves L L' x = b in place, by way of `half`, and returns the squared length of that.
__device__ inline double solve(const double* a, double* b, double* half, int n) {
    double square = 0.0;
    EACH(j, 0, n) {
        __syncwarp();
        const double y = b[j] * a[packed(j) + j];
        square += y * y;
        OWNED(i, n) {
            if (i == j) half[j] = y;
            if (i > j) b[i] -= a[packed(i) + j] * y;
        }
    }
    _Pragma("unroll 1") for (int j = n - 1; j >= 0; --j) {
        __syncwarp();
        const double x = half[j] * a[packed(j) + j];
        OWNED(i, j + 1) {
            if (i == j) b[j] = x;
            else half[i] -= a[packed(j) + i] * x;
        }
    }
    return square;
}

// `slots` doubles for each warp lie in shared memory, or in `space` for a system too large for it.
// The other arguments are those of `Systems`. One launch takes the targets in [from, to).
template <int D>
__global__ void local_weights(const double* terms, index_t term_count, const double* table,
                              double sphere, const double* variables, index_t width, index_t total,
                              index_t ndim, const double* noise, index_t noisy,
                              const index_t* index, index_t count, index_t most,
                              const index_t* used, const double* targets, const index_t* powers,
                              index_t functions, const double* scales, const double* kernel,
                              index_t given, const double* borders, double floor,
                              const double* values, index_t columns, double* space, index_t spilled,
                              index_t slots, index_t from, index_t to, double* out,
                              double* reduction, double* pivot) {
    const Radial radial = staged(terms, term_count, table, sphere);
    const int k = most, p = functions, r = given ? given : 1, sites = k + 1;
    double* a = spilled ? space + first_thread() / WARP * slots
                        : dynamic_shared + threadIdx.x / WARP * slots;
    // The target's row follows the matrix, so that one loop evaluates both.
    double *q = a + packed(sites), *kq = q + p * k, *work = kq + p * k, *half = work + k;
    double *border = half + k, *near = border + p * r;
    for (index_t t = from + first_thread() / WARP; t < to; t += all_threads() / WARP) {
        const int n = used[t];
        const index_t* labels = index + t * k;
        double* rhs = a + packed(n);
        __syncwarp();
        OWNED(i, n + 1) {
            const index_t label = i < n ? labels[i] : 0;
            EACH(v, 0, width) near[v * sites + i] = i < n ? variables[v * total + label] : targets[v * count + t];
        }
        __syncwarp();
        double size = 0.0;
        for (Entry e; e.next(n + !given);) {
            const Point<D> lag = Point<D>::load(near, sites, e.j) - Point<D>::load(near, sites, e.i);
            const double square =
                with_further_axes<D>(lag.squared_length(), ndim, near, sites, e.i, near, sites, e.j);
            double value = evaluate(radial, lag, square);
            if (noisy && e.i == e.j && e.i < n) value += noise[labels[e.i]];
            a[packed(e.i) + e.j] = value;
            if (e.i < n) size = fmax(size, fabs(value));
        }
        size = warp_reduce(size, Peak());
        if (size == 0.0) size = 1.0;
        EACH(c, 0, p) OWNED(i, n + !given) {
            double value = 1.0;
            EACH(v, 0, (c ? width : 0)) EACH(power, 0, powers[c * width + v])
                value *= (near[v * sites + i] - near[v * sites]) * scales[v];
            (i < n ? q[c * n + i] : border[c]) = value;
        }
        EACH(c, 0, (given ? p : 0)) OWNED(s, r) border[c * r + s] = borders[(c * r + s) * count + t];
        __syncwarp();

        double quality = 0.0;
        if (orthonormalize(q, border, n, p, r)) {
            project(a, q, kq, work, n, p, size);
            quality = cholesky(a, n, size, floor) / size;
        }
        if (lane() == 0) pivot[t] = quality;

        const int solved = quality > 0.0 ? n : 0;
        EACH(s, 0, r) {
            __syncwarp();
            // `work` gets the least weights that meet the constraints, and `rhs` their residual.
            double fall = 0.0;
            OWNED(i, solved) {
                double least_weight = 0.0, b = given ? kernel[(s * count + t) * k + i] : rhs[i], rest = b;
                EACH(c, 0, p) {
                    least_weight += border[c * r + s] * q[c * n + i];
                    rest -= border[c * r + s] * kq[c * n + i];
                }
                work[i] = least_weight, rhs[i] = rest;
                fall += least_weight * (b + rest);
            }
            fall = warp_reduce(fall, Sum());
            remove_trend(rhs, q, solved, p);
            fall += solve(a, rhs, half, solved);
            if (floor > 0.0) remove_trend(rhs, q, solved, p);  // a dropped pivot leaves some
            add_multiple(rhs, 1.0, work, solved);
            if (s == 0 && lane() == 0) reduction[t] = fall;
            __syncwarp();
            OWNED(c, (columns ? columns : k)) {
                double result = !columns && c < solved ? rhs[c] : 0.0;
                EACH(i, 0, (columns ? solved : 0)) result += rhs[i] * values[labels[i] * columns + c];
                out[(s * count + t) * (columns ? columns : k) + c] = result;
            }
        }
    }
}

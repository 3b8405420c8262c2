// Kernels over batches of series. Twin of cpu/series.py.

// One block for each row.
template <typename Real>
__global__ void standardize(const Real* x, index_t rows, index_t n, Real* out, double* summary) {
    for (index_t r = blockIdx.x; r < rows; r += gridDim.x) {
        const Real* row = x + r * n;
        double peak = 0.0;
        for (index_t t = threadIdx.x; t < n; t += BLOCK) peak = Peak()(peak, fabs(widened(row[t])));
        peak = block_reduce(peak, Peak());
        const bool finite = isfinite(peak);
        int exponent = 0;
        if (finite) frexp(peak, &exponent);
        const double scale = ldexp(1.0, -(int)least(greatest(exponent, -1000), 1000));

        double total = 0.0, bends = 0.0, fourths = 0.0;
        for (index_t t = threadIdx.x; t < n; t += BLOCK) {
            total += widened(row[t]) * scale;
            if (t + 2 < n) {
                const double bend = widened(row[t]) * scale - 2.0 * (widened(row[t + 1]) * scale) +
                                    widened(row[t + 2]) * scale;
                bends += bend * bend;
                fourths += (bend * bend) * (bend * bend);
            }
        }
        const double mean = block_reduce(total, Sum()) / n;
        bends = block_reduce(bends, Sum());
        fourths = block_reduce(fourths, Sum());
        for (index_t t = threadIdx.x; t < n; t += BLOCK)
            out[r * n + t] = finite ? (Real)(widened(row[t]) * scale - mean) : (Real)0;
        if (threadIdx.x == 0) {
            double *roughness = summary, *factor = roughness + rows, *kurtosis = factor + rows;
            roughness[r] = finite ? sqrt(bends / greatest(n - 2, 1)) : peak - peak;
            factor[r] = scale;
            kurtosis[r] = (n - 2) * fourths / (bends * bends + 1e-300);
        }
    }
}

// One block for each segment.
template <typename Real>
__global__ void taper_segments(const Real* x, index_t rows, index_t n, const Real* window,
                               index_t length, index_t step, index_t segments, Real* out) {
    for (index_t item = blockIdx.x; item < rows * segments; item += gridDim.x) {
        const Real* segment = x + item / segments * n + item % segments * step;
        double total = 0.0;
        for (index_t t = threadIdx.x; t < length; t += BLOCK) total += segment[t];
        const double mean = block_reduce(total, Sum()) / length;
        for (index_t t = threadIdx.x; t < length; t += BLOCK)
            out[item * length + t] = (Real)(segment[t] - mean) * window[t];
    }
}

template <typename Real>
__global__ void power_sum(const Real* pairs, index_t segments, index_t rows, index_t frequencies,
                          const Real* shift, index_t shifted, const Real* pattern,
                          Real factor, Real* out) {
    for (index_t item = first_thread(); item < rows * frequencies; item += all_threads()) {
        const index_t r = item / frequencies, j = item - r * frequencies;
        Real total = 0;
        for (index_t s = 0; s < segments; ++s) {
            const Real* z = pairs + 2 * ((r * segments + s) * frequencies + j);
            const Real amount = shifted ? shift[r * segments + s] : (Real)0;
            const Real real = shifted ? z[0] + amount * pattern[2 * j] : z[0];
            const Real imaginary = shifted ? z[1] + amount * pattern[2 * j + 1] : z[1];
            total += real * real + imaginary * imaginary;
        }
        out[item] = total * factor;
    }
}

// Bins are narrow and adjacent, so a warp reads one short stretch of a row.
template <typename Real>
__global__ void bin_sums(const Real* x, index_t rows, index_t n, const index_t* edges,
                         index_t bins, double* out) {
    for (index_t item = first_thread(); item < rows * bins; item += all_threads()) {
        const index_t r = item / bins, b = item - r * bins;
        double total = 0.0;
        for (index_t j = edges[b]; j < edges[b + 1]; ++j) total += x[r * n + j];
        out[item] = total;
    }
}

constexpr int STENCIL = 7;

__global__ void curve_minimum(const double* curves, index_t rows, index_t count,
                              const double* stencil, double* position, double* value) {
    constexpr int HALF = STENCIL / 2;
    for (index_t r = first_thread(); r < rows; r += all_threads()) {
        const double* curve = curves + r * count;
        index_t best = 0;
        for (index_t k = 0; k < count; ++k)
            if (curve[k] < curve[best]) best = k;
        const index_t centre = least(greatest(best, HALF), count - 1 - HALF);
        double coefficients[STENCIL];
#pragma unroll
        for (int p = 0; p < STENCIL; ++p) {
            double total = 0.0;
            for (int k = 0; k < STENCIL; ++k)
                total += stencil[p * STENCIL + k] * (curve[centre - HALF + k] - curve[best]);
            coefficients[p] = total;
        }
        const double low = greatest(best - 1, 0) - centre;
        const double high = least(best + 1, count - 1) - centre;
        double t = best - centre, level = 0.0;
        for (int iteration = 0; iteration < 6; ++iteration) {
            double slope = 0.0, bend = 0.0;
            level = 0.0;
#pragma unroll
            for (int p = STENCIL - 1; p >= 0; --p) {
                bend = bend * t + 2.0 * slope;
                slope = slope * t + level;
                level = level * t + coefficients[p];
            }
            if (iteration < 5 && bend > 0.0) t = fmin(fmax(t - slope / bend, low), high);
        }
        position[r] = centre + t;
        value[r] = curve[best] + level;
    }
}

__global__ void widen(const float* x, index_t count, double* out) {
    for (index_t item = first_thread(); item < count; item += all_threads()) out[item] = widened(x[item]);
}

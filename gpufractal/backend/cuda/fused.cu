// Series that live in shared memory from their first random draw to their last spectral bin.
// A block takes one series at a time. cuda/fused.py counts the shared memory, in the order below.

template <typename Real>
struct Arena {
    Complex<Real>* next = (Complex<Real>*)dynamic_shared;

    __device__ Complex<Real>* take(int count) { return (next += count) - count; }
    __device__ Real* reals(int count) { return (Real*)take((count + 1) / 2); }
    __device__ Buffer<Real> buffer(int count) { return {take(Buffer<Real>::padded(count))}; }

    __device__ Transform<Real> transform(int n) {
        const Transform<Real> made = {take(Transform<Real>::table_size(n)), n};
        made.prepare();
        return made;
    }

    template <typename Given>
    __device__ const Real* copy(const Given* table, int count, int stride = 1) {
        Real* own = reals(count);
        for (int k = threadIdx.x; k < count; k += blockDim.x) own[k] = (Real)table[k * stride];
        return own;
    }
};

// Davies and Harte's noise, or its running sum; see `Draws`.
template <typename Real>
struct Generator {
    Transform<Real> transform;
    const Real* deviations;
    int stride;

    __device__ Generator(Arena<Real>& arena, const Real* scale, int half, bool staged)
        : transform(arena.transform(half)),
          deviations(staged ? arena.copy(scale, half + 1, 2) : scale), stride(staged ? 1 : 2) {}

    __device__ void operator()(Buffer<Real> z, word64_t key, word64_t stream, index_t member, int n,
                               bool integrate) const {
        const int half = transform.n;
        __syncthreads();
#pragma unroll 1
        for (int block = threadIdx.x; 2 * block <= half; block += blockDim.x) {
            const Words made(block, member, key, stream);
#pragma unroll
            for (int part = 0; part < 2; ++part) {
                const int k = 2 * block + part;
                if (k > half) break;
                Complex<Real> mode;
                box_muller(made.word[2 * part], made.word[2 * part + 1], mode.x, mode.y);
                mode = mode * deviations[k * stride];
                // The first and the last mode are real, and share a place.
                if (k == 0 || k == half) z.real(k > 0) = mode.x;
                else z[transform.place(k)] = mode;
            }
        }
        __syncthreads();
        // The spectrum of the even samples plus i times the odd ones.
#pragma unroll 1
        for (int k = threadIdx.x; 2 * k <= half; k += blockDim.x) {
            if (k == 0) {
                z[0] = {z[0].x + z[0].y, z[0].x - z[0].y};
                continue;
            }
            const int low = transform.place(k), high = transform.place(half - k);
            const Complex<Real> a = z[low], b = z[high].conjugate();
            const Complex<Real> even = a + b, odd = ((a - b) * transform.root(k)).times_i();
            z[low] = even + odd, z[high] = (even - odd).conjugate();
        }
        __syncthreads();
        transform.inverse(z);
        if (integrate)
            scan<Real>(n, [&](int t) { return z.real(t); }, [&](int t, Twofold<Real> sum) { z.real(t) = sum.high; });
    }
};

template <typename Real>
__global__ void draw_series(const Real* scale, index_t half, index_t staged, word64_t key,
                            word64_t stream, index_t member, index_t rows, index_t n,
                            index_t integrate, Real* out) {
    Arena<Real> arena;
    const Buffer<Real> z = arena.buffer(half);
    const Generator<Real> generate(arena, scale, half, staged);
    for (index_t row = blockIdx.x; row < rows; row += gridDim.x) {
        generate(z, key, stream, member + row, n, integrate);
        for (int t = threadIdx.x; t < n; t += blockDim.x) out[row * n + t] = z.real(t);
    }
}

// The exponent that frexp gives, from the bits of a magnitude, and a large one if it is not finite.
__device__ inline int exponent_of(float x) {
    const int bits = __float_as_int(x) & 0x7FFFFFFF;
    return bits >> 23 == 255 ? 1 << 20 : bits >> 23 ? (bits >> 23) - 126 : -117 - __clz(bits);
}
__device__ inline int exponent_of(double x) {
    const int field = __double2hiint(x) >> 20 & 0x7FF;
    return field == 0x7FF ? 1 << 20 : field < 22 ? -1000 : field > 2022 ? 1000 : field - 1022;
}
__device__ inline float two_to(int power, float) { return __int_as_float(power + 127 << 23); }
__device__ inline double two_to(int power, double) { return __hiloint2double(power + 1023 << 20, 0); }

// Scales a series in place and writes its `Summary`, as `standardize` does.
template <typename Real>
__device__ inline void summarize(Buffer<Real> path, int n, index_t rows, double* summary) {
    int exponent = -(1 << 20);
    for (int t = threadIdx.x; t < n; t += blockDim.x) exponent = max(exponent, exponent_of(path.real(t)));
    exponent = block_reduce(exponent, Peak());
    const bool finite = exponent < 1 << 20;
    const Real first = two_to(finite ? -exponent / 2 : 0, Real()), second = two_to(finite ? exponent / 2 - exponent : 0, Real());
    for (int t = threadIdx.x; t < n; t += blockDim.x) path.real(t) = finite ? times(path.real(t), first) * second : 0;
    __syncthreads();
    Real bends = 0, fourths = 0;
    for (int t = threadIdx.x; t + 2 < n; t += blockDim.x) {
        const Real middle = path.real(t + 1), bend = (path.real(t + 2) - middle) - (middle - path.real(t));
        bends += bend * bend, fourths += (bend * bend) * (bend * bend);
    }
    bends = block_reduce(bends, Sum()), fourths = block_reduce(fourths, Sum());
    if (threadIdx.x == 0) {
        summary[0] = finite ? sqrt((double)bends / (n - 2)) : nan("");
        summary[rows] = (double)first * second;
        summary[2 * rows] = (n - 2) * (double)fourths / ((double)bends * bends + 1e-300);
    }
}

// `Backend.binned_spectra`. With DRAWN the series come from the arguments of `draw_series`, and `x`
// is the scale. An untapered series of one segment is transformed where it lies.
template <typename Real, bool DRAWN>
__global__ void bin_spectra(const Real* x, index_t half, word64_t key, word64_t stream,
                            index_t member, index_t integrate, index_t rows, index_t n,
                            const double* window, index_t length, index_t tapered, index_t step,
                            const double* pattern, const index_t* edges, index_t bins, double* sums,
                            double* summary) {
    Arena<Real> arena;
    const Buffer<Real> path = arena.buffer(DRAWN ? half : (n + 1) / 2);
    const Buffer<Real> z = length < n ? arena.buffer(length / 2) : path;
    const Transform<Real> transform = arena.transform(length / 2);
    const Real* taper = tapered ? arena.copy(window, length) : nullptr;
    const Complex<Real>* bridge = (const Complex<Real>*)arena.copy(pattern, length + 2);
    Complex<Real>* totals = arena.take(bins);
    int* bounds = (int*)arena.reals(bins + 1);
    for (int b = threadIdx.x; b <= bins; b += blockDim.x) bounds[b] = edges[b];
    const Generator<Real> generate(arena, x, DRAWN ? half : 1, DRAWN);
    const Real unitary = (Real)0.5 / sqrt((Real)length), share = 1 / (Real)length;
    for (index_t row = blockIdx.x; row < rows; row += gridDim.x) {
        if (DRAWN) {
            generate(path, key, stream, member + row, n, integrate);
        } else {
            __syncthreads();
            for (int t = threadIdx.x; t < n; t += blockDim.x) path.real(t) = x[row * n + t];
        }
        summarize(path, n, rows, summary + row);
#pragma unroll 1
        for (int start = 0; start + length <= n; start += step) {
            // Less its first sample, a segment has a mean that single precision can hold.
            const Real origin = path.real(start), rise = path.real(start + length - 1) - origin;
            Real mean = 0;
            for (int t = threadIdx.x; t < length; t += blockDim.x) mean += path.real(start + t) - origin;
            // The line through the ends goes first: a motion would otherwise lose its high frequencies.
            const Real level = block_reduce(mean, Sum()) * share - rise / 2, slope = rise / (Real)(length - 1);
            for (int t = threadIdx.x; t < length; t += blockDim.x)
                z.real(t) = (path.real(start + t) - origin - t * slope - level) * (tapered ? taper[t] * unitary : unitary);
            __syncthreads();
            transform.forward(z);
#pragma unroll 1
            for (int b = threadIdx.x; b < bins; b += blockDim.x) {
                Complex<Real> total = start ? totals[b] : Complex<Real>{0, 0};
#pragma unroll 1
                for (int k = bounds[b]; k < bounds[b + 1]; ++k) {
                    const Complex<Real> a = z[transform.place(k)], c = z[transform.place(transform.n - k)].conjugate();
                    const Complex<Real> bridged = a + c - ((a - c) * transform.root(k).conjugate()).times_i();
                    const Complex<Real> plain = bridged - bridge[k] * rise;
                    total.x += plain.x * plain.x + plain.y * plain.y;
                    total.y += bridged.x * bridged.x + bridged.y * bridged.y;
                }
                totals[b] = total;
            }
        }
        for (int b = threadIdx.x; b < bins; b += blockDim.x)
            sums[row * bins + b] = totals[b].x, sums[(rows + row) * bins + b] = totals[b].y;
    }
}

// `window_statistics` for FLUCTUATION_LINEAR and FLUCTUATION_QUADRATIC, in single precision. The
// fit is removed before squaring, so nothing cancels. A long window takes a warp, and a short one a
// thread.
__global__ void fluctuations(const float* x, index_t rows, index_t n, const double* factors,
                             index_t scaled, index_t integrate, index_t order,
                             const index_t* scales, index_t count, double* out) {
    const Buffer<float> path = {(Complex<float>*)dynamic_shared};
    const int steps = n - 1 + integrate;
    for (index_t row = blockIdx.x; row < rows; row += gridDim.x) {
        const int power = scaled ? (__double2hiint(factors[row]) >> 20) - 1023 : 0;
        const float first = two_to(power / 2, 0.0f), second = two_to(power - power / 2, 0.0f);
        float mean = 0.0f;
        __syncthreads();
        for (int t = threadIdx.x; t <= steps; t += blockDim.x) {
            const float value = t < n ? times(x[row * n + t], first) * second : 0.0f;
            path[t] = {value, 0.0f}, mean += value;
        }
        mean = block_reduce(mean, Sum()) / n;
        if (integrate)
            scan<float>(steps + 1, [&](int t) { return path[t].x - mean; },
                        [&](int t, Twofold<float> sum) { path[t] = {sum.high, sum.low}; });
#pragma unroll 1
        for (int k = 0; k < count; ++k) {
            const int s = scales[k], windows = steps / s, team = s > 2 * WARP ? WARP : 1;
            const int rank = threadIdx.x % team;
            const float size = s, spread = (size * size - 1.0f) / 12.0f, middle = 0.5f * (size + 1.0f);
            float squares = 0.0f;
#pragma unroll 1
            for (int a = threadIdx.x / team * s; a + s <= steps; a += blockDim.x / team * s) {
                const auto risen = [&](int t) { const Complex<float> d = path[a + t] - path[a]; return d.x + d.y; };
                const float slope = risen(s) / size;
                float level = 0.0f, tilt = 0.0f, bend = 0.0f;
#pragma unroll 1
                for (int t = 1 + rank; t <= s; t += team) {
                    const float y = risen(t) - t * slope, u = t - middle;
                    level += y, tilt += y * u, bend += y * (u * u - spread);
                }
                if (team > 1)
                    level = warp_reduce(level, Sum()), tilt = warp_reduce(tilt, Sum()), bend = warp_reduce(bend, Sum());
                level /= size, tilt /= size * spread;
                bend = order == 2 ? 15.0f * bend / (size * spread * (size * size - 4.0f)) : 0.0f;
#pragma unroll 1
                for (int t = 1 + rank; t <= s; t += team) {
                    const float u = t - middle, y = risen(t) - t * slope - level - tilt * u - bend * (u * u - spread);
                    squares += y * y;
                }
            }
            squares = block_reduce(squares, Sum());
            if (threadIdx.x == 0) out[row * count + k] = squares / (size * windows);
        }
    }
}

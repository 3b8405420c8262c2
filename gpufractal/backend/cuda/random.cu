// Philox4x32-10 (Salmon et al., 2011) and Box-Muller. Twin of cpu/random.py.

__device__ inline void philox(unsigned (&c)[4], unsigned k0, unsigned k1) {
#pragma unroll
    for (int round = 0; round < 10; ++round) {
        const word64_t first = 0xD2511F53ull * c[0];
        const word64_t second = 0xCD9E8D57ull * c[2];
        c[0] = (unsigned)(second >> 32) ^ c[1] ^ k0;
        c[1] = (unsigned)second;
        c[2] = (unsigned)(first >> 32) ^ c[3] ^ k1;
        c[3] = (unsigned)first;
        k0 += 0x9E3779B9u;
        k1 += 0xBB67AE85u;
    }
}

template <typename Real>
__device__ inline Real uniform(unsigned word) {
    return ((Real)word + (Real)0.5) * (Real)(1.0 / 4294967296.0);
}

__device__ inline void box_muller(unsigned a, unsigned b, double& x, double& y) {
    const double radius = sqrt(-2.0 * log(uniform<double>(a)));
    sincospi(b * (1.0 / 2147483648.0), &y, &x);
    x *= radius;
    y *= radius;
}

// Single precision throughout, which most GPUs run many times faster.
__device__ inline void box_muller(unsigned a, unsigned b, float& x, float& y) {
    // A float cannot tell a uniform near 1 from 1, but it holds the complement.
    const float logarithm = a >> 31 ? log1pf(-uniform<float>(~a)) : logf(uniform<float>(a));
    const float radius = sqrtf(-2.0f * logarithm);
    sincospif((int)b * (1.0f / 2147483648.0f), &y, &x);
    x *= radius;
    y *= radius;
}

// A thread makes the four draws of one counter, so a warp writes one unbroken run of memory.
template <typename Real>
__global__ void random_fill(Real* out, index_t rows, index_t count, const Real* scale,
                            index_t scaled, word64_t key, word64_t stream, index_t member,
                            index_t normal) {
    const index_t blocks = (count + 3) / 4;
    for (index_t item = first_thread(); item < rows * blocks; item += all_threads()) {
        const index_t row = item / blocks, block = item - row * blocks;
        unsigned words[4] = {(unsigned)block, (unsigned)(member + row), (unsigned)stream,
                             (unsigned)(stream >> 32)};
        philox(words, (unsigned)key, (unsigned)(key >> 32));
        Real draws[4];
        if (normal) {
            box_muller(words[0], words[1], draws[0], draws[1]);
            box_muller(words[2], words[3], draws[2], draws[3]);
        } else {
#pragma unroll
            for (int k = 0; k < 4; ++k) draws[k] = uniform<Real>(words[k]);
        }
#pragma unroll
        for (int k = 0; k < 4; ++k) {
            const index_t i = 4 * block + k;
            if (i < count) out[row * count + i] = scaled ? draws[k] * scale[i] : draws[k];
        }
    }
}

__device__ inline double sine_of_half_turns(double x) {
    double sine, cosine;
    sincospi(x, &sine, &cosine);
    return sine;
}

// Kanter's form of the method of Chambers, Mallows and Stuck (1976).
__global__ void extremal_levy(const double* uniforms, index_t rows, index_t n, double alpha,
                              double* out) {
    const double gap = fabs(alpha - 1.0);
    for (index_t item = first_thread(); item < rows * n; item += all_threads()) {
        const double* pair = uniforms + item / n * n + item;
        const double angle = pair[0], exponential = -log(pair[n]);
        double sine, cosine;
        sincospi(angle, &sine, &cosine);
        if (gap == 0.0) {
            const double ratio = sine / (3.141592653589793 * angle);
            out[item] = cosine / ratio + log(exponential * ratio);
        } else {
            const double spread = (1.0 - alpha) * log(sine_of_half_turns(gap * angle) / exponential);
            const double size = exp(fmin((spread - log(sine)) / alpha, 700.0));
            out[item] = (alpha - 1.0) / gap * sine_of_half_turns(alpha * angle) * size;
        }
    }
}

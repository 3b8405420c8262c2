// Random draws. Twin of cpu/random.py.

// A thread makes the four draws of one counter, so a warp writes one unbroken run of memory.
template <typename Real>
__global__ void random_fill(Real* out, index_t rows, index_t count, const Real* scale,
                            index_t scaled, word64_t key, word64_t stream, index_t member,
                            index_t normal) {
    const index_t blocks = (count + 3) / 4;
    for (index_t item = first_thread(); item < rows * blocks; item += all_threads()) {
        const index_t row = item / blocks, block = item - row * blocks;
        const Words made(block, member + row, key, stream);
        const unsigned* words = made.word;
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

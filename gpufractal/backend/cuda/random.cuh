// Philox4x32-10 (Salmon et al., 2011) and Box-Muller.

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

// The four words of one counter.
struct Words {
    unsigned word[4];
    __device__ Words(index_t block, index_t member, word64_t key, word64_t stream)
        : word{(unsigned)block, (unsigned)member, (unsigned)stream, (unsigned)(stream >> 32)} {
        philox(word, (unsigned)key, (unsigned)(key >> 32));
    }
};

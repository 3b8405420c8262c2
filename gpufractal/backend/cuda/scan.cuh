// Running sums across a block, in twice the precision of float without a double instruction.

// An unevaluated sum of two numbers (Knuth's two-sum). For doubles the low part stays 0.
template <typename Real>
struct Twofold {
    Real high, low;

    __device__ Twofold operator+(const Twofold& other) const {
        const Real sum = high + other.high;
        if (sizeof(Real) == 8) return {sum, 0};
        const Real part = sum - high;
        const Real rest = (high - (sum - part)) + (other.high - part) + (low + other.low);
        const Real top = sum + rest;
        return {top, rest - (top - sum)};
    }
};

// Calls put(t, the sum of get(u) for u < t) for each t below n, just after get(t) in that thread.
template <typename Real, typename Get, typename Put>
__device__ inline void scan(int n, Get get, Put put) {
    __shared__ Twofold<Real> warps[LARGE_BLOCK / WARP];
    const int each = (n + blockDim.x - 1) / blockDim.x;
    const int first = threadIdx.x * each, stop = first + each < n ? first + each : n;
    Twofold<Real> own = {0, 0};
    for (int t = first; t < stop; ++t) own = own + Twofold<Real>{get(t), 0};
    Twofold<Real> sum = own;
#pragma unroll 1
    for (int apart = 1; apart < WARP; apart *= 2) {
        const Twofold<Real> other = {__shfl_up_sync(EVERY_LANE, sum.high, apart),
                                     __shfl_up_sync(EVERY_LANE, sum.low, apart)};
        if (lane() >= apart) sum = sum + other;
    }
    if (lane() == WARP - 1) warps[threadIdx.x / WARP] = sum;
    __syncthreads();
    sum = threadIdx.x ? sum + Twofold<Real>{-own.high, -own.low} : Twofold<Real>{0, 0};
    for (int k = 0; k < threadIdx.x / WARP; ++k) sum = sum + warps[k];
    for (int t = first; t < stop; ++t) {
        const Real step = get(t);
        put(t, sum);
        sum = sum + Twofold<Real>{step, 0};
    }
    __syncthreads();
}

// Shared by every kernel. NVRTC has no standard headers, so only built-in types appear.

typedef long long index_t;
typedef unsigned long long word64_t;

enum : int { BLOCK = 128, LARGE_BLOCK = 256, WARP = 32 };
enum : unsigned { EVERY_LANE = 0xFFFFFFFFu };

extern __shared__ __align__(16) double dynamic_shared[];

__device__ inline index_t first_thread() { return (index_t)blockIdx.x * blockDim.x + threadIdx.x; }
__device__ inline index_t all_threads() { return (index_t)gridDim.x * blockDim.x; }
__device__ inline int lane() { return threadIdx.x % WARP; }
__device__ inline index_t least(index_t a, index_t b) { return a < b ? a : b; }
__device__ inline index_t greatest(index_t a, index_t b) { return a > b ? a : b; }

struct Sum {
    template <typename T>
    __device__ T operator()(T a, T b) const { return a + b; }
};

// Unlike fmax, it keeps a NaN.
struct Peak {
    template <typename T>
    __device__ T operator()(T a, T b) const { return a > b || a != a ? a : b; }
};

// Combines one value from each lane, in a fixed order, and gives all the result.
template <typename T, typename Combine>
__device__ inline T warp_reduce(T value, Combine combine) {
#pragma unroll
    for (int apart = WARP / 2; apart; apart /= 2)
        value = combine(value, __shfl_xor_sync(EVERY_LANE, value, apart));
    return value;
}

// The same for a block of whole warps.
template <typename T, typename Combine>
__device__ inline T block_reduce(T value, Combine combine) {
    __shared__ T warps[LARGE_BLOCK / WARP];
    value = warp_reduce(value, combine);
    __syncthreads();  // until an earlier call has been read
    if (lane() == 0) warps[threadIdx.x / WARP] = value;
    __syncthreads();
    value = warps[0];
#pragma unroll 1
    for (int k = 1; k < blockDim.x / WARP; ++k) value = combine(value, warps[k]);
    return value;
}

// CuPy compiles with subnormal floats flushed to zero. Instructions that are spelled out keep them.
__device__ inline double widened(float x) {
    double wide;
    asm("cvt.f64.f32 %0, %1;" : "=d"(wide) : "f"(x));
    return wide;
}
__device__ inline double widened(double x) { return x; }

__device__ inline float times(float x, float factor) {
    asm("mul.rn.f32 %0, %0, %1;" : "+f"(x) : "f"(factor));
    return x;
}
__device__ inline double times(double x, double factor) { return x * factor; }

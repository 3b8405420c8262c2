// Shared by every kernel. NVRTC has no standard headers, so only built-in types appear.

typedef long long index_t;
typedef unsigned long long word64_t;

constexpr int BLOCK = 128;

__device__ inline index_t first_thread() { return (index_t)blockIdx.x * BLOCK + threadIdx.x; }
__device__ inline index_t all_threads() { return (index_t)gridDim.x * BLOCK; }
__device__ inline index_t least(index_t a, index_t b) { return a < b ? a : b; }
__device__ inline index_t greatest(index_t a, index_t b) { return a > b ? a : b; }

struct Sum {
    __device__ double operator()(double a, double b) const { return a + b; }
};

// Unlike fmax, it keeps a NaN.
struct Peak {
    __device__ double operator()(double a, double b) const { return a > b || a != a ? a : b; }
};

// Combines one value from each thread of the block, in a fixed order, and gives all the result.
template <typename Combine>
__device__ double block_reduce(double value, Combine combine) {
    constexpr int GROUPS = 8;
    __shared__ double values[BLOCK];
    __shared__ double groups[GROUPS];
    values[threadIdx.x] = value;
    __syncthreads();
    if (threadIdx.x < GROUPS) {
        for (int k = threadIdx.x + GROUPS; k < BLOCK; k += GROUPS) value = combine(value, values[k]);
        groups[threadIdx.x] = value;
    }
    __syncthreads();
    // A later call writes `groups` only after its own first barrier, so none is needed here.
    value = groups[0];
    for (int k = 1; k < GROUPS; ++k) value = combine(value, groups[k]);
    return value;
}

// A block's FFT in shared memory, in place, of any length with no factor over 5.

template <typename Real>
struct Complex {
    Real x, y;
    __device__ Complex operator+(Complex b) const { return {x + b.x, y + b.y}; }
    __device__ Complex operator-(Complex b) const { return {x - b.x, y - b.y}; }
    __device__ Complex operator*(Real b) const { return {x * b, y * b}; }
    __device__ Complex operator*(Complex b) const { return {x * b.x - y * b.y, x * b.y + y * b.x}; }
    __device__ Complex conjugate() const { return {x, -y}; }
    __device__ Complex times_i() const { return {-y, x}; }
};

__device__ inline void half_turns(float x, float& y, float& c) { sincospif(x, &y, &c); }
__device__ inline void half_turns(double x, double& y, double& c) { sincospi(x, &y, &c); }

__device__ inline int radix_of(int n) { return n % 4 == 0 ? 4 : n % 2 == 0 ? 2 : n % 3 == 0 ? 3 : 5; }

// The DFT of R numbers, with the sign of SIGN in the exponent.
template <int R, int SIGN, typename Real>
__device__ inline void butterfly(Complex<Real> (&z)[R]) {
    typedef Complex<Real> C;
    if constexpr (R == 2) {
        const C a = z[0];
        z[0] = a + z[1], z[1] = a - z[1];
    } else if constexpr (R == 4) {
        const C a = z[0] + z[2], b = z[0] - z[2], c = z[1] + z[3];
        const C d = (SIGN > 0 ? z[1] - z[3] : z[3] - z[1]).times_i();
        z[0] = a + c, z[1] = b + d, z[2] = a - c, z[3] = b - d;
    } else if constexpr (R == 3) {
        const C a = z[1] + z[2], b = z[0] - a * (Real)0.5;
        const C c = (z[1] - z[2]).times_i() * (Real)(SIGN * 0.8660254037844386);
        z[0] = z[0] + a, z[1] = b + c, z[2] = b - c;
    } else {
        constexpr Real C1 = 0.30901699437494745, C2 = -0.8090169943749475;
        constexpr Real S1 = SIGN * 0.9510565162951535, S2 = SIGN * 0.5877852522924731;
        const C a = z[1] + z[4], b = z[2] + z[3], c = (z[1] - z[4]).times_i(), d = (z[2] - z[3]).times_i();
        const C e = z[0] + a * C1 + b * C2, f = z[0] + a * C2 + b * C1, g = c * S1 + d * S2, h = c * S2 - d * S1;
        z[0] = z[0] + a + b, z[1] = e + g, z[2] = f + h, z[3] = f - h, z[4] = e - g;
    }
}

// `count` complex numbers, or twice as many real ones. The padding spreads digit-reversed
// neighbours over the banks.
template <typename Real>
struct Buffer {
    Complex<Real>* data;
    __device__ static int padded(int i) { return i + (i >> 5) + (i >> 10); }
    __device__ Complex<Real>& operator[](int i) const { return data[padded(i)]; }
    __device__ Real& real(int t) const { return (&(*this)[t >> 1].x)[t & 1]; }
};

// The transform of n complex numbers, which stand for 2 n real ones.
template <typename Real>
struct Transform {
    static constexpr int FINE = 128;
    Complex<Real>* roots;  // exp(i pi k / n), as a fine table and a coarse one
    int n;

    __device__ static int table_size(int n) { return FINE + 2 * n / FINE + 1; }

    __device__ void prepare() const {
        for (int k = threadIdx.x; k < table_size(n); k += blockDim.x)
            half_turns((Real)(k < FINE ? k : (k - FINE) * FINE) / (Real)n, roots[k].y, roots[k].x);
    }

    __device__ Complex<Real> root(int k) const { return roots[k % FINE] * roots[FINE + k / FINE]; }

    // Where frequency k lies after `forward`, and must lie before `inverse`.
    __device__ int place(int k) const {
        int at = 0, left = n;
        for (; left % 4 == 0; k >>= 2) left >>= 2, at += (k & 3) * left;
        if (left % 2 == 0) left >>= 1, at += (k & 1) * left, k >>= 1;
        for (; left % 3 == 0; k /= 3) left /= 3, at += k % 3 * left;
        for (; left > 1; k /= 5) left /= 5, at += k % 5 * left;
        return at;
    }

    template <int R, int SIGN>
    __device__ void pass(Buffer<Real> z, int span) const {
        const int step = span / R, stride = 2 * (n / span);
#pragma unroll 1
        for (int item = threadIdx.x; item < n / R; item += blockDim.x) {
            const int j = item % step, base = (item - j) * R + j;
            const Complex<Real> first = SIGN > 0 ? root(j * stride) : root(j * stride).conjugate();
            Complex<Real> v[R], turn = first;
#pragma unroll
            for (int r = 0; r < R; ++r) v[r] = z[base + r * step];
            if (SIGN < 0) butterfly<R, SIGN>(v);
#pragma unroll
            for (int r = 1; r < R; ++r) v[r] = v[r] * turn, turn = turn * first;
            if (SIGN > 0) butterfly<R, SIGN>(v);
#pragma unroll
            for (int r = 0; r < R; ++r) z[base + r * step] = v[r];
        }
    }

    template <int SIGN>
    __device__ void stage(Buffer<Real> z, int span) const {
        switch (radix_of(span)) {
            case 4: pass<4, SIGN>(z, span); break;
            case 2: pass<2, SIGN>(z, span); break;
            case 3: pass<3, SIGN>(z, span); break;
            default: pass<5, SIGN>(z, span);
        }
        __syncthreads();
    }

    // Neither is normalised. Each needs a barrier before it, and ends with one.
    __device__ void forward(Buffer<Real> z) const {
#pragma unroll 1
        for (int span = n; span > 1; span /= radix_of(span)) stage<-1>(z, span);
    }

    __device__ void inverse(Buffer<Real> z) const {
#pragma unroll 1
        for (int done = 1, span; done < n; done = span) {
            for (span = n; span / radix_of(span) > done;) span /= radix_of(span);
            stage<1>(z, span);
        }
    }
};

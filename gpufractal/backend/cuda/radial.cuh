// Sums of radial functions, in the layout that backend/radial.py defines.

enum Field { CODE, AMPLITUDE, PARAMETER, SCALE, MATRIX };
constexpr int AXES = 4;
constexpr int TERM_WIDTH = MATRIX + AXES * AXES;

constexpr double TABLE_LOW = -82.0;
constexpr int TABLE_ORDER = 12;
enum TableField { STEP, PIECES, COEFFICIENTS };

struct Radial {
    const double* terms;
    int count;
    const double* table;
    double sphere;
    bool on_sphere;
};

// Copies a usual number of terms to shared memory. Every thread of the block must call it.
__device__ inline Radial staged(const double* terms, index_t count, const double* table,
                                double sphere) {
    constexpr int MOST = 6;
    __shared__ double copy[MOST * TERM_WIDTH];
    if (count > MOST) return {terms, (int)count, table, sphere, sphere > 0.0};
    for (int k = threadIdx.x; k < count * TERM_WIDTH; k += blockDim.x) copy[k] = terms[k];
    __syncthreads();
    return {copy, (int)count, table, sphere, sphere > 0.0};
}

// Kernels are built for D dimensions, or for D = MANY: any number past AXES, as only an RBF has.
constexpr int MANY = AXES + 1;

// The coordinates of a point or a lag, up to AXES of them, held in registers.
template <int D>
struct Point {
    static constexpr int HELD = D < MANY ? D : AXES;
    double x[HELD];

    // Reads point i from coordinates stored as (ndim, n).
    __device__ static Point load(const double* coordinates, index_t n, index_t i) {
        Point point;
#pragma unroll
        for (int axis = 0; axis < HELD; ++axis) point.x[axis] = coordinates[axis * n + i];
        return point;
    }

    __device__ Point operator-(const Point& other) const {
        Point lag;
#pragma unroll
        for (int axis = 0; axis < HELD; ++axis) lag.x[axis] = x[axis] - other.x[axis];
        return lag;
    }

    __device__ double squared_length() const {
        double square = x[0] * x[0];
#pragma unroll
        for (int axis = 1; axis < HELD; ++axis) square += x[axis] * x[axis];
        return square;
    }
};

// Adds to a squared distance the axes that a Point does not hold.
template <int D>
__device__ inline double with_further_axes(double square, index_t ndim, const double* a, index_t m,
                                           index_t i, const double* b, index_t n, index_t j) {
    for (index_t axis = AXES; D == MANY && axis < ndim; ++axis) {
        const double step = a[axis * m + i] - b[axis * n + j];
        square += step * step;
    }
    return square;
}

__device__ inline double arc(double chord, double radius) {
    return 2.0 * radius * asin(fmin(0.5 * chord / radius, 1.0));
}

__device__ inline double power_of(double base, double p) {
    return base > 0.0 ? exp(p * log(base)) : 0.0;
}

__device__ inline double fractional_noise(double u2, double p) {
    const double u = sqrt(u2);
    if (u < 8.0) return 0.5 * (power_of(u + 1.0, p) - 2.0 * power_of(u, p) + power_of(fabs(u - 1.0), p));
    // The difference cancels at long lags; its binomial series does not.
    double total = 0.0, term = 1.0;
    for (int k = 0; k < 20; k += 2) {
        term *= (p - k) * (p - k - 1) / ((k + 1) * (k + 2) * u2);
        total += term;
    }
    return total * power_of(u, p);
}

__device__ inline double tabulated(const double* table, double u2) {
    if (u2 == 0.0) return 1.0;
    const double place = fmin(fmax((log(u2) - TABLE_LOW) / table[STEP], 0.0), table[PIECES] - 1e-9);
    const int piece = (int)place;
    const double t = 2.0 * (place - piece) - 1.0;
    double value = 0.0;
    for (int k = 0; k < TABLE_ORDER; ++k) value = value * t + table[COEFFICIENTS + piece * TABLE_ORDER + k];
    return value;
}

__device__ inline double intrinsic(const double* constants, double u2) {
    if (u2 < 1.0) return constants[1] - power_of(u2, 0.5 * constants[0]) + constants[2] * u2;
    const double u = sqrt(u2), left = fmax(constants[4] - u, 0.0);
    return constants[3] * left * left * left / u;
}

__device__ inline double cubic(double u) {
    const double left = (1.0 - u) * (1.0 - u);
    return left * left * (((0.75 * u + 3.0) * u + 4.0) * u + 1.0);
}

// To a unit or two in the last place, in five instructions where sqrt takes nine: the hardware's
// guess at the reciprocal, and one step of third order.
__device__ inline double root(double x) {
    if ((unsigned)__double2hiint(x) - 0x00100000u >= 0x7FE00000u) return sqrt(x);
    double guess;
    asm("rsqrt.approx.ftz.f64 %0, %1;" : "=d"(guess) : "d"(x));
    const double near = x * guess, error = fma(-near, guess, 1.0);
    return fma(near * error, fma(0.375, error, 0.5), near);
}

// The exponent comes as the high word of 1.0, 3.0 or 5.0, which costs no double-precision test.
__device__ inline double odd_power(double u2, int exponent) {
    if (exponent == 0x3FF00000) return root(u2);
    return root(u2) * (exponent == 0x40080000 ? u2 : u2 * u2);
}

// Every thread of a warp takes the same branch.
__device__ inline double profile(int code, double p, const double* table, double u2) {
    switch (code) {
        case NUGGET: return u2 == 0.0 ? 1.0 : 0.0;
        case SPHERICAL: return u2 < 1.0 ? 1.0 + root(u2) * (0.5 * u2 - 1.5) : 0.0;
        case EXPONENTIAL: return exp(-root(u2));
        case GAUSSIAN: return exp(-u2);
        case POWER: return power_of(u2, 0.5 * p);
        case CAPPED_POWER: return 1.0 - fmin(power_of(u2, 0.5 * p), 1.0);
        case FRACTIONAL_NOISE: return fractional_noise(u2, p);
        case TABULATED: return tabulated(table + (index_t)p, u2);
        case ODD_POWER: return odd_power(u2, __double2hiint(p));
        case THIN_PLATE: return u2 > 0.0 ? 0.5 * u2 * log(u2) : 0.0;
        case MULTIQUADRIC: return root(1.0 + u2);
        case INVERSE_MULTIQUADRIC: return 1.0 / root(1.0 + u2);
        case INVERSE_QUADRATIC: return 1.0 / (1.0 + u2);
        case INTRINSIC: return intrinsic(table + (index_t)p, u2);
        case STABLE: return exp(-power_of(u2, 0.5 * p));
        case CUBIC: return cubic(fmin(root(u2), 1.0));
        case HOLE: return u2 > 0.0 ? sin(sqrt(u2)) / sqrt(u2) : 1.0;
        default: return nan("");
    }
}

// One term, with what every pair needs of it in registers.
struct Term {
    const double* fields;
    int code;
    bool stretched;
    double parameter, scale;

    __device__ Term(const Radial& radial, int t)
        : fields(radial.terms + t * TERM_WIDTH), code((int)fields[CODE]),
          stretched(fields[SCALE] == 0.0), parameter(fields[PARAMETER]), scale(fields[SCALE]) {}

    // The profile at a lag with this squared length, without the amplitude.
    template <int D>
    __device__ double at(const Radial& radial, const Point<D>& lag, double square) const {
        double u2 = 0.0;
        if (stretched) {
#pragma unroll
            for (int row = 0; row < lag.HELD; ++row) {
                double along = 0.0;
#pragma unroll
                for (int axis = 0; axis < lag.HELD; ++axis)
                    along += fields[MATRIX + AXES * row + axis] * lag.x[axis];
                u2 += along * along;
            }
        } else if (D == 3 && radial.on_sphere) {
            const double distance = arc(sqrt(square), radial.sphere);
            u2 = scale * distance * distance;
        } else {
            u2 = scale * square;
        }
        return profile(code, parameter, radial.table, u2);
    }
};

template <int D>
__device__ inline double evaluate(const Radial& radial, const Point<D>& lag, double square) {
    double total = 0.0;
#pragma unroll 1
    for (int t = 0; t < radial.count; ++t) {
        const Term term(radial, t);
        total += term.fields[AMPLITUDE] * term.at(radial, lag, square);
    }
    return total;
}

// Whittle's fit and its diagnosis for the series that raise no question; see `Fused.screen`.
// A warp takes a series, with a lane for each node of H.

constexpr int NODES = WARP, PITCH = NODES + 1, TESTS = 5, STENCIL = 7;
enum BinField { SHAPES = PITCH, GAIN = SHAPES + TESTS, OFFSET, BIN_WIDTH };
enum NodeField { MIDDLES, REACHES = TESTS, SAGS = 2 * TESTS, STDERR = 3 * TESTS, NODE_WIDTH };

template <typename Real>
struct Fit {
    Real position, hurst, stderr_, cost, misfit;
    bool sound;
};

template <typename Real>
__device__ inline Fit<Real> fit(const Real* rules, const Real* table, int bins, const double* sums,
                                Real* power) {
    const Real *by_node = table + bins * BIN_WIDTH, *stencil = rules + RULES;
    __syncwarp();
    for (int b = lane(); b < bins; b += WARP) power[b] = (Real)sums[b];
    __syncwarp();
    Real total = 0;
    for (int b = 0; b < bins; ++b) total += power[b] * table[b * BIN_WIDTH + lane()];
    const Real lowest = -warp_reduce(-total, Peak()), curve = log(total / lowest);
    const int best = max(__ffs(__ballot_sync(EVERY_LANE, total == lowest)) - 1, 0);
    const int centre = min(max(best, STENCIL / 2), NODES - 1 - STENCIL / 2);
    Real coefficients[STENCIL] = {};
#pragma unroll 1
    for (int k = 0; k < STENCIL; ++k) {
        const Real value = __shfl_sync(EVERY_LANE, curve, centre - STENCIL / 2 + k);
#pragma unroll
        for (int p = 0; p < STENCIL; ++p) coefficients[p] += stencil[p * STENCIL + k] * value;
    }
    const Real low = max(best - 1, 0) - centre, high = min(best + 1, NODES - 1) - centre;
    Real t = best - centre, level = 0;
#pragma unroll 1
    for (int iteration = 0; iteration < 6; ++iteration) {
        Real slope = 0, bend = 0;
        level = 0;
#pragma unroll
        for (int p = STENCIL - 1; p >= 0; --p)
            bend = bend * t + 2 * slope, slope = slope * t + level, level = level * t + coefficients[p];
        if (iteration < 5 && bend > 0) t = fmin(fmax(t - slope / bend, low), high);
    }
    Fit<Real> found;
    found.position = centre + t;
    found.hurst = rules[WIDTH] * log1p(exp(rules[FIRST] + rules[STEP] * found.position)) - rules[SHIFT];
    found.cost = rules[WEIGHT] * (log(lowest) + level);
    const int below = min(max((int)found.position, 0), NODES - 2);
    const Real past = found.position - below;
    const auto between = [&](const Real* first, int apart) { return first[0] + past * (first[apart] - first[0]); };
    const Real* node = by_node + below * NODE_WIDTH;
    found.stderr_ = between(node + STDERR, NODE_WIDTH);

    __syncwarp();
    total = 0;
    for (int b = lane(); b < bins; b += WARP) total += power[b] *= between(table + b * BIN_WIDTH + below, 1);
    total = 1 / warp_reduce(total, Sum());
    Real scores[TESTS] = {}, squares = 0, peak = 0;
#pragma unroll 1
    for (int b = lane(); b < bins; b += WARP) {
        const Real *own = table + b * BIN_WIDTH, share = power[b] * total;
        const Real score = own[GAIN] * sqrt(sqrt(share)) - own[OFFSET];
        squares += score * score, peak = fmax(peak, score);
#pragma unroll
        for (int k = 0; k < TESTS; ++k) scores[k] += share * own[SHAPES + k];
    }
    found.misfit = warp_reduce(squares, Sum()) / rules[FREEDOM];
    found.sound = __all_sync(EVERY_LANE, peak <= rules[PEAK]) && found.misfit <= rules[LIMIT];
#pragma unroll
    for (int k = 0; k < TESTS; ++k) {
        const Real score = warp_reduce(scores[k], Sum()) - 4 * past * (1 - past) * node[SAGS + k];
        found.sound &= fabs(score - between(node + MIDDLES + k, NODE_WIDTH)) <= between(node + REACHES + k, NODE_WIDTH);
    }
    found.sound &= found.position > (Real)0.01 && found.position < (Real)(NODES - 1.01);
    return found;
}

// `kinds` is 1 for noise, 2 for a motion and 3 for either, and is what `verdict` gets; or 0.
template <typename Real>
__global__ void screen(const Real* tables, index_t size, index_t staged, index_t kinds,
                       const double* sums, const double* summary, index_t rows, index_t bins,
                       double* numbers, unsigned char* verdict) {
    Real* power = (Real*)dynamic_shared + threadIdx.x / WARP * bins;
    if (staged) {
        Real* copy = (Real*)dynamic_shared + blockDim.x / WARP * bins;
        for (int k = threadIdx.x; k < size; k += blockDim.x) copy[k] = tables[k];
        __syncthreads();
        tables = copy;
    }
    const Real* rules = tables;
    for (index_t row = first_thread() / WARP; row < rows; row += all_threads() / WARP) {
        Fit<Real> noise, motion;
        const Real* table = rules + RULES + STENCIL * STENCIL;
#pragma unroll 1
        for (int kind = 0; kind < 2; ++kind) {
            if (!(kinds >> kind & 1)) continue;
            motion = fit(rules, table, bins, sums + (kind * rows + row) * bins, power);
            if (kind == 0 || kinds == 2) noise = motion;
            table += bins * BIN_WIDTH + NODES * NODE_WIDTH;
        }
        if (lane()) continue;
        const Real gain = noise.cost - motion.cost;
        const bool either = kinds == 3, clear = motion.hurst > rules[CLEAR] * motion.stderr_;
        const bool moving = either ? (gain > rules[MARGIN] && clear) || gain > rules[OUTRIGHT] : kinds == 2;
        const Fit<Real> own = moving ? motion : noise, rival = moving || !either ? noise : motion;
        bool plain = own.sound && summary[row] > rules[ROUGHNESS] && summary[2 * rows + row] <= rules[KURTOSIS];
        if (either && moving) plain &= gain >= rules[SURE] && motion.hurst >= rules[DISGUISE];
        verdict[row] = plain && gain == gain ? 1 + moving : 0;
        const Real lost = fmax(moving ? 2 * rules[ODDS] * gain : -2 * gain, (Real)0);
        const double infinity = __longlong_as_double(0x7FF0000000000000ll);
        double* out = numbers + row;
        out[0] = own.hurst, out[rows] = own.stderr_, out[2 * rows] = own.misfit, out[3 * rows] = nan("");
        out[4 * rows] = rival.hurst + (either && !moving), out[5 * rows] = rival.stderr_;
        out[6 * rows] = either && (moving || clear) ? (double)lost : infinity;
    }
}

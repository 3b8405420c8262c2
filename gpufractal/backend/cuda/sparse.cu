// Products with a sparse factor, and walks along its rows. Twin of cpu/sparse.py.

__global__ void sparse_product(const index_t* starts, index_t rows, const int* columns,
                               const double* entries, const double* x, index_t width, double* out) {
    for (index_t item = first_thread(); item < rows * width; item += all_threads()) {
        const index_t row = item / width, c = item - row * width;
        double total = 0.0;
        for (index_t at = starts[row], stop = starts[row + 1]; at < stop; ++at)
            total += entries[at] * x[columns[at] * width + c];
        out[item] = total;
    }
}

// A launch takes one wave: `count` rows, of which none needs another.
__global__ void substitute(const int* index, const double* weights, index_t k, index_t first,
                           const index_t* wave, index_t count, index_t members, double* values) {
    for (index_t item = first_thread(); item < count * members; item += all_threads()) {
        const index_t row = wave[item / members], member = item % members;
        double total = values[(first + row) * members + member];
        for (index_t at = row * k; at < (row + 1) * k; ++at)
            if (weights[at] != 0.0) total += weights[at] * values[index[at] * members + member];
        values[(first + row) * members + member] = total;
    }
}

// Each thread has 2 (levels + 1) doubles of shared memory.
__global__ void draw_classes(const int* index, const double* weights, index_t rows, index_t k,
                             index_t first, const index_t* wave, index_t count,
                             const index_t* groups, index_t levels, const double* base,
                             const double* gain, const double* prior, index_t categorical,
                             index_t members, double* shares, unsigned char* classes) {
    const auto up = [&](int level) -> double& { return dynamic_shared[2 * level * blockDim.x + threadIdx.x]; };
    const auto down = [&](int level) -> double& { return (&up(level))[blockDim.x]; };
    for (index_t item = first_thread(); item < count * members; item += all_threads()) {
        const index_t row = wave[item / members], member = item % members;
        for (int level = 0; level < levels; ++level) {
            // At first `up` holds the weights of the neighbours in each class.
            if (level == 0 || groups[level] != groups[level - 1]) {
                for (int c = 0; c <= levels; ++c) up(c) = 0.0;
                const index_t start = (groups[level] * rows + row) * k;
                for (index_t at = start; at < start + k; ++at)
                    if (weights[at] != 0.0) up(classes[index[at] * members + member]) += weights[at];
                for (int c = 0; !categorical && c < levels; ++c) up(c + 1) += up(c);
            }
            const double raw = base[row * levels + level] + gain[row * levels + level] * up(level);
            down(level) = fmin(fmax(raw, 0.0), 1.0);
        }
        double total = 0.0, lowest = 1.0;
        for (int level = 0; level < levels; ++level)
            up(level) = total = categorical ? total + down(level) : fmax(total, down(level));
        for (int level = levels - 1; level >= 0; --level) {
            lowest = fmin(lowest, down(level));
            if (!categorical) up(level) = 0.5 * (up(level) + lowest);
            else up(level) = total > 0.0 ? up(level) / total : prior[level];
        }
        up(levels - categorical) = 1.0;
        const double draw = shares[row * members + member];
        double below = 0.0;
        int chosen = 0;
        while (draw > up(chosen)) below = up(chosen++);
        classes[(first + row) * members + member] = chosen;
        shares[row * members + member] = (draw - below) / (up(chosen) - below);
    }
}

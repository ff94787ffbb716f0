// Twins of the numba kernels in ../kernels.py and ../least_squares.py.
// NVRTC has no math.h, so nothing is included.
//
// Each thread owns one point. Arrays that belong to the points hold one point per column, so that
// a warp reads consecutive addresses. Threads share nothing, so their order cannot change a result.

enum Rule { FSPE, SPE, CCA, SOFT_CCA };

struct Recording {
    const float *positions, *rates, *radii;
    int cycles, rule;
};

__device__ __forceinline__ size_t own_point() {
    return (size_t)blockIdx.x * blockDim.x + threadIdx.x;
}

// Rounding can leave a squared distance slightly negative. Unlike fmaxf, this keeps NaN.
__device__ __forceinline__ float root(float squared) {
    return sqrtf(squared < 0.0f ? 0.0f : squared);
}

__device__ __forceinline__ float gap(const float *a, size_t stride, const float *b, int dimensions) {
    float squared = 0.0f;
    for (int axis = 0; axis < dimensions; axis++) {
        const float step = a[axis * stride] - b[axis];
        squared += step * step;
    }
    return sqrtf(squared);
}

// Najim's Eqs. 2.24, 3.2 and 3.4 for one point, whose coordinates lie `stride` apart.
__device__ __forceinline__ void follow(
    float *place, size_t stride, int dimensions, const float *squared, size_t points, Recording recording
) {
    for (int t = 0; t < recording.cycles; t++) {
        const float *pivot = recording.positions + (size_t)t * dimensions;
        const float r = root(squared[t * points]), d = gap(place, stride, pivot, dimensions);
        const float radius = recording.radii[t];
        if ((recording.rule == SPE ? r : d) <= radius ||
            ((recording.rule == FSPE || recording.rule == SPE) && d < r)) {
            float factor = recording.rates[t] * (r - d) / (d + 1e-8f);
            const float fade = (radius - d) * (20.0f / radius);
            if (recording.rule == SOFT_CCA && fade < 1.0f) factor *= fade;
            for (int axis = 0; axis < dimensions; axis++)
                place[axis * stride] += factor * (place[axis * stride] - pivot[axis]);
        }
    }
}

template <int DIMENSIONS>
__device__ void follow_in_registers(float *lane, const float *squared, size_t points, Recording recording) {
    float place[DIMENSIONS];
    for (int axis = 0; axis < DIMENSIONS; axis++) place[axis] = lane[axis * points];
    follow(place, 1, DIMENSIONS, squared, points, recording);
    for (int axis = 0; axis < DIMENSIONS; axis++) lane[axis * points] = place[axis];
}

// Moves `lanes` (dimensions, points) through the cycles of `squared` (cycles, points).
extern "C" __global__ void replay(
    int points, const float *squared, int cycles, const float *positions, const float *rates,
    const float *radii, int rule, int dimensions, float *lanes
) {
    const size_t i = own_point();
    if (i >= (size_t)points) return;
    const Recording recording = {positions, rates, radii, cycles, rule};
    switch (dimensions) {  // the sizes that the methods use by default
        case 2: return follow_in_registers<2>(lanes + i, squared + i, points, recording);
        case 3: return follow_in_registers<3>(lanes + i, squared + i, points, recording);
        case 6: return follow_in_registers<6>(lanes + i, squared + i, points, recording);
        case 12: return follow_in_registers<12>(lanes + i, squared + i, points, recording);
        default: return follow(lanes + i, points, dimensions, squared + i, points, recording);
    }
}

// Merges `squared` (anchors, points), whose rows are the anchors from `first` on, into each
// point's sorted list: `found` and `indices` (count, points). The earlier anchor wins a tie.
extern "C" __global__ void smallest(
    int points, const float *squared, int anchors, int first, int count, float *found, int *indices
) {
    const size_t i = own_point(), stride = points;
    if (i >= stride) return;
    float *best = found + i;
    int *where = indices + i;
    if (first == 0)
        for (int k = 0; k < count; k++) {
            best[k * stride] = __int_as_float(0x7f800000);  // infinity
            where[k * stride] = k;  // so a point that is not finite still gets real anchors
        }
    float bound = best[(count - 1) * stride];
    for (int j = 0; j < anchors; j++) {
        const float value = squared[j * stride + i];
        if (!(value < bound)) continue;
        int k = count - 1;
        for (; k > 0 && best[(k - 1) * stride] > value; k--) {
            best[k * stride] = best[(k - 1) * stride];
            where[k * stride] = where[(k - 1) * stride];
        }
        best[k * stride] = value;
        where[k * stride] = first + j;
        bound = best[(count - 1) * stride];
    }
}

// The twin of `strongest` in ../features.py, for `values` (bands, points) and `out` (3, points).
// The hull is found by gift wrapping, which needs no memory for its corners.
extern "C" __global__ void strongest_feature(
    int points, const float *values, int bands, const float *x, int absorption, float *out
) {
    const size_t i = own_point(), stride = points;
    if (i >= stride) return;
    const auto y = [=](int j) {
        const float value = values[j * stride + i];
        return absorption && value < 0.0f ? 0.0f : value;
    };
    float best = 0.0f, amplitude = 0.0f, before = 0.0f, after = 0.0f;
    int where = 0;
    for (int start = 0, end; start < bands - 1; start = end) {
        end = bands - 1;
        float slope = (y(end) - y(start)) / (x[end] - x[start]);
        for (int k = start + 1; absorption && k < bands - 1; k++) {
            const float rise = (y(k) - y(start)) / (x[k] - x[start]);
            if (rise > slope) slope = rise, end = k;
        }
        float last = 0.0f;
        for (int j = start + 1; j < end; j++) {
            const float base = y(start) + slope * (x[j] - x[start]);
            const float apart = absorption ? base - y(j) : y(j) - base;
            const float size = !absorption ? apart : base > 0.0f ? apart / base : 0.0f;
            if (size > best) best = size, amplitude = apart, where = j, before = last, after = 0.0f;
            else if (j == where + 1) after = size;
            last = size;
        }
    }
    float position = __int_as_float(0x7fc00000);  // NaN
    if (where) {
        const float left = x[where] - x[where - 1], right = x[where + 1] - x[where];
        const float rise = (best - before) / left, fall = (best - after) / right;
        const bool is_even = left <= 3.5f * right && right <= 3.5f * left;
        position = x[where];
        if (is_even && rise + fall > 0.0f)
            position += (rise * right - fall * left) / (2.0f * (rise + fall));
    }
    out[i] = best;
    out[stride + i] = position;
    out[2 * stride + i] = amplitude;
}

// Adds the sums of r, d, r*r, d*d and r*d to `sums` (strips, 5, points), given `squared`
// (others, points), `colors` (3, points) and `other_colors` (others, 3). Each row of the grid
// takes `strip` of the others, so that even a few points make many threads.
extern "C" __global__ void add_distance_sums(
    int points, const float *squared, int others, int strip, const float *colors,
    const float *other_colors, double *sums
) {
    const size_t i = own_point(), stride = points;
    if (i >= stride) return;
    const int first = blockIdx.y * strip, count = others - first < strip ? others - first : strip;
    const float *column = squared + first * stride + i, *shown = other_colors + 3 * first;
    const float color[3] = {colors[i], colors[stride + i], colors[2 * stride + i]};
    // Sums are taken around the first distances, or float32 would lose a far point's variance.
    const float r0 = root(column[0]), d0 = gap(color, 1, shown, 3);
    float sr = 0.0f, sd = 0.0f, srr = 0.0f, sdd = 0.0f, srd = 0.0f;
    for (int j = 1; j < count; j++) {
        const float r = root(column[j * stride]) - r0, d = gap(color, 1, shown + 3 * j, 3) - d0;
        sr += r;
        sd += d;
        srr += r * r;
        sdd += d * d;
        srd += r * d;
    }
    const double a = r0, b = d0;
    double *total = sums + blockIdx.y * 5 * stride + i;
    total[0] += sr + count * a;
    total[stride] += sd + count * b;
    total[2 * stride] += srr + 2 * a * sr + count * a * a;
    total[3 * stride] += sdd + 2 * b * sd + count * b * b;
    total[4 * stride] += srd + a * sd + b * sr + count * a * b;
}

// One point's column of an array that has a column for each point.
template <class T>
struct Column {
    T *first;
    size_t stride;
    __device__ __forceinline__ T &operator[](int row) const { return first[row * stride]; }
};

// Where a row starts in a lower triangle that is stored row after row.
__device__ __forceinline__ int row_start(int row) { return row * (row + 1) / 2; }

// Non-negative least squares. ../least_squares.py explains the steps and the three constants.
// `products` and `out` are (size, points), and `gram` is (size, size). `orders` (size, points) and
// `scratch` (3 size + size (size + 1) / 2, points) are working memory. As local arrays for the
// largest size, the driver would reserve gigabytes for them.
extern "C" __global__ void nonnegative(
    int points, const double *products, const double *gram, int size, int *orders, double *scratch,
    float *out
) {
    const double LEAST_GRADIENT = 1e-9, LEAST_INDEPENDENCE = 1e-11;
    const int ROUNDS = 3;
    const size_t point = own_point(), stride = points, part = size * stride;
    if (point >= stride) return;
    const Column<const double> product = {products + point, stride};
    const Column<int> order = {orders + point, stride};
    const Column<float> result = {out + point, stride};
    const Column<double> weights = {scratch + point, stride};
    const Column<double> trial = {scratch + part + point, stride};
    const Column<double> forward = {scratch + 2 * part + point, stride};
    const Column<double> factor = {scratch + 3 * part + point, stride};
    double largest = 0.0;
    for (int j = 0; j < size; j++) {
        order[j] = j;
        result[j] = 0.0f;
        if (fabs(product[j]) > largest) largest = fabs(product[j]);
    }
    int used = 0, factored = 0;
    for (int round = 0; round < ROUNDS * size; round++) {
        int best = -1;
        double steepest = LEAST_GRADIENT * largest;
        for (int j = used; j < size; j++) {
            double gradient = product[order[j]];
            for (int i = 0; i < used; i++) gradient -= gram[order[j] * size + order[i]] * weights[i];
            if (gradient > steepest) {
                best = j;
                steepest = gradient;
            }
        }
        if (best < 0) break;
        const int entering = order[best];
        order[best] = order[used];
        order[used] = entering;
        weights[used++] = 0.0;
        while (used) {
            for (int row = factored; row < used; row++) {
                double rest = 1.0, value = product[order[row]];
                for (int j = 0; j < row; j++) {
                    double entry = gram[order[row] * size + order[j]];
                    for (int i = 0; i < j; i++)
                        entry -= factor[row_start(row) + i] * factor[row_start(j) + i];
                    entry *= factor[row_start(j) + j];
                    factor[row_start(row) + j] = entry;
                    rest -= entry * entry;
                    value -= entry * forward[j];
                }
                const double inverse = 1.0 / sqrt(fmax(rest, LEAST_INDEPENDENCE));
                factor[row_start(row) + row] = inverse;
                forward[row] = value * inverse;
            }
            factored = used;
            int leaving = -1;
            double reach = 1.0;
            for (int row = used - 1; row >= 0; row--) {
                double value = forward[row];
                for (int i = row + 1; i < used; i++) value -= factor[row_start(i) + row] * trial[i];
                trial[row] = value = value * factor[row_start(row) + row];
                if (value < 0.0 && weights[row] <= reach * (weights[row] - value)) {
                    leaving = row;
                    reach = weights[row] / (weights[row] - value);
                }
            }
            for (int row = 0; row < used; row++)
                weights[row] = fmax(weights[row] + reach * (trial[row] - weights[row]), 0.0);
            if (leaving < 0) break;
            const int gone = order[leaving];
            order[leaving] = order[--used];
            order[used] = gone;
            weights[leaving] = weights[used];
            factored = leaving;
        }
    }
    for (int row = 0; row < used; row++) result[order[row]] = (float)weights[row];
}

constexpr int RING_STEPS = 8;  // as in ../backend.py

__device__ __forceinline__ float squared_gap(const float *a, const float *b, int dimensions) {
    float total = 0.0f;
    for (int axis = 0; axis < dimensions; axis++) total += (a[axis] - b[axis]) * (a[axis] - b[axis]);
    return total;
}

// The twin of ../rings.py. `table` has a point in each row, since rings reach rows in any order.
// `rings` is (length, points), and `out` is (2, points).
extern "C" __global__ void against_rings(
    int points, const float *table, int dimensions, const int *centers, const int *rings, int length,
    const float *weights, int leading, float *out
) {
    const size_t i = own_point(), stride = points, width = dimensions;
    if (i >= stride) return;
    const float infinity = __int_as_float(0x7f800000), *own = table + centers[i] * width;
    float nearest = infinity, gaps[RING_STEPS];
    int ends[RING_STEPS], starts[RING_STEPS], count = 0;
    for (int j = 0; j < length; j++) {
        const int end = rings[j * stride + i], start = rings[((j ? j : length) - 1) * stride + i];
        if (end < 0) continue;
        const float *other = table + end * width;
        const float whole = squared_gap(own, other, dimensions);
        if (whole < nearest) nearest = whole;
        float weighted = 0.0f;
        for (int axis = 0; axis < leading; axis++) {
            const float part = weights[axis] * (own[axis] - other[axis]);
            weighted += part * part;
        }
        if (start < 0 || (count == RING_STEPS && !(weighted < gaps[RING_STEPS - 1]))) continue;
        if (count < RING_STEPS) count++;
        int k = count - 1;
        for (; k > 0 && gaps[k - 1] > weighted; k--) {
            gaps[k] = gaps[k - 1];
            ends[k] = ends[k - 1];
            starts[k] = starts[k - 1];
        }
        gaps[k] = weighted;
        ends[k] = end;
        starts[k] = start;
    }
    for (int n = 0; n < count; n++) {  // the gaps have served, and now hold the sorted steps
        const float step = squared_gap(table + ends[n] * width, table + starts[n] * width, dimensions);
        int k = n;
        for (; k > 0 && gaps[k - 1] > step; k--) gaps[k] = gaps[k - 1];
        gaps[k] = step;
    }
    out[i] = nearest;
    out[stride + i] = count ? gaps[count / 2] : infinity;
}

/* Draws from a mixture of normal densities, and its density. simulation.h has the formulas. */
#include <string.h>

#include "../dispatch.h"
#include "simulation.h"

#define BLOCK ((size_t)96)    /* points: the widest strip that `accumulate` keeps in registers */
#define LOWEST_EXPONENT -700. /* keeps exp clear of subnormal numbers, which are slow */

/* Maps the `count` columns of z, whose rows are `stride` apart, by component k. */
static void map_columns(rk_workspace *workspace, const rki_mixture *mixture, size_t k, size_t count, double *z,
                        size_t stride) {
    rki_mark mark = workspace->top;
    size_t n = mixture->dimension, first = (size_t)mixture->first_axes[k];
    size_t rank = (size_t)mixture->first_axes[k + 1] - first;
    const double *axes = mixture->axes + first * n;
    double *along = NEW_ZEROS(workspace, double, rank * count), *factors = NEW(workspace, double, rank);
    for (size_t r = 0; r < rank; r++) rki_kernels->accumulate(n, count, axes + r * n, z, stride, along + r * count);
    for (size_t j = 0; j < n; j++) {
        double *row = z + j * stride, center = mixture->centers[k * n + j], scale = mixture->scales[k * n + j];
        for (size_t r = 0; r < rank; r++) factors[r] = (mixture->stretches[first + r] - 1) * axes[r * n + j];
        if (rank) rki_kernels->accumulate(rank, count, factors, along, count, row);
        for (size_t i = 0; i < count; i++) row[i] = center + scale * row[i];
    }
    workspace->top = mark;
    rki_spend(workspace, (double)(n * count * (rank + 4)) / 4);
}

/* Sorts the columns by their components, maps each run of them, and puts them back. It must not be inlined into the
 * function that calls setjmp. */
__attribute__((noinline)) static void draw(rk_workspace *workspace, const rki_mixture *mixture, size_t count,
                                           const int64_t *picks, double *z) {
    size_t n = mixture->dimension, *ends = NEW_ZEROS(workspace, size_t, mixture->components + 1);
    size_t *places = NEW(workspace, size_t, count);
    double *moved = NEW(workspace, double, count);
    for (size_t i = 0; i < count; i++) ends[picks[i] + 1]++;
    for (size_t k = 0; k < mixture->components; k++) ends[k + 1] += ends[k];
    for (size_t i = 0; i < count; i++) places[i] = ends[picks[i]]++;
    for (double *row = z; row < z + n * count; row += count) {
        for (size_t i = 0; i < count; i++) moved[places[i]] = row[i];
        memcpy(row, moved, count * sizeof *row);
    }
    for (size_t k = 0, start = 0; k < mixture->components; start = ends[k++])
        for (size_t first = start; first < ends[k]; first += BLOCK)
            map_columns(workspace, mixture, k, ends[k] - first < BLOCK ? ends[k] - first : BLOCK, z + first, count);
    for (double *row = z; row < z + n * count; row += count) {
        for (size_t i = 0; i < count; i++) moved[i] = row[places[i]];
        memcpy(row, moved, count * sizeof *row);
    }
}

rk_status rki_mixture_draw(rk_workspace *workspace, const rki_mixture *mixture, size_t count, const int64_t *picks,
                           double *z) {
    ENTER(workspace);
    draw(workspace, mixture, count, picks, z);
    return RK_OK;
}

/* out += row r of the matrix times x, which has n rows of BLOCK. */
static void add_product(const rki_sparse_rows *matrix, size_t r, size_t n, const double *x, double *out) {
    size_t start = (size_t)matrix->starts[r], end = (size_t)matrix->starts[r + 1];
    if (end - start == n) {
        rki_kernels->accumulate(n, BLOCK, matrix->entries + start, x, BLOCK, out);
        return;
    }
    for (size_t e = start; e < end; e++)
        rki_kernels->accumulate(1, BLOCK, matrix->entries + e, x + (size_t)matrix->columns[e] * BLOCK, BLOCK, out);
}

static void component_log_ratio(const rki_mixture *mixture, size_t k, const double *u, const double *squares,
                                double *out) {
    size_t n = mixture->dimension;
    for (size_t i = 0; i < BLOCK; i++) out[i] = mixture->constants[k];
    add_product(&mixture->linear, k, n, u, out);
    add_product(&mixture->quadratic, k, n, squares, out);
    for (size_t r = (size_t)mixture->first_axes[k]; r < (size_t)mixture->first_axes[k + 1]; r++) {
        double along[BLOCK], factor = 0.5 * (1 - 1 / square(mixture->stretches[r]));
        for (size_t i = 0; i < BLOCK; i++) along[i] = -mixture->offsets[r];
        add_product(&mixture->projections, r, n, u, along);
        for (size_t i = 0; i < BLOCK; i++) out[i] += factor * square(along[i]);
    }
}

/* ln of the sum of the exponentials of the rows of `terms`, which it uses up. */
static void log_sum(size_t rows, double *terms, double *out) {
    double largest[BLOCK], sums[BLOCK] = {0};
    memcpy(largest, terms, sizeof largest);
    for (double *row = terms; row < terms + rows * BLOCK; row += BLOCK)
        for (size_t i = 0; i < BLOCK; i++) largest[i] = greater(largest[i], row[i]);
    for (double *row = terms; row < terms + rows * BLOCK; row += BLOCK) {
        for (size_t i = 0; i < BLOCK; i++) row[i] = greater(row[i] - largest[i], LOWEST_EXPONENT);
        rki_kernels->exp(BLOCK, row, row);
        add_multiple(BLOCK, 1, row, sums);
    }
    rki_kernels->log(BLOCK, sums, out);
    add_multiple(BLOCK, 1, largest, out);
}

static void log_ratio(rk_workspace *workspace, const rki_mixture *mixture, size_t count, const double *u, double *total,
                      double *by_component) {
    size_t n = mixture->dimension, components = mixture->components;
    double *block = NEW_ZEROS(workspace, double, n * BLOCK), *squares = NEW(workspace, double, n * BLOCK);
    double *terms = NEW(workspace, double, components * BLOCK), sums[BLOCK];
    int64_t products = mixture->linear.starts[components] + mixture->projections.starts[mixture->first_axes[components]];
    for (size_t first = 0; first < count; first += BLOCK) {
        size_t bytes = (count - first < BLOCK ? count - first : BLOCK) * sizeof *u;
        for (size_t j = 0; j < n; j++) memcpy(block + j * BLOCK, u + j * count + first, bytes);
        for (size_t i = 0; mixture->quadratic.starts[components] && i < n * BLOCK; i++) squares[i] = square(block[i]);
        for (size_t k = 0; k < components; k++) {
            component_log_ratio(mixture, k, block, squares, terms + k * BLOCK);
            if (by_component) memcpy(by_component + k * count + first, terms + k * BLOCK, bytes);
        }
        log_sum(components, terms, sums);
        memcpy(total + first, sums, bytes);
        rki_spend(workspace, (double)BLOCK * ((double)products / 4 + 4 * (double)components));
    }
}

rk_status rki_mixture_log_ratio(rk_workspace *workspace, const rki_mixture *mixture, size_t count, const double *u,
                                double *total, double *by_component) {
    ENTER(workspace);
    log_ratio(workspace, mixture, count, u, total, by_component);
    return RK_OK;
}

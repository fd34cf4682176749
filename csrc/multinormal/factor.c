/* Cholesky with the ordering of Gibson, Glasbey and Elston: the next variable is the least likely to meet its limits,
 * given the earlier ones at their truncated means. */
#include <string.h>

#include "../dispatch.h"
#include "../polyhedron.h"
#include "sampler.h"

#define VARIANCE_NOISE 2e-14
#define MAX_VARIANCE_NOISE 1e-9

/* The rows from `settled` on are still open. Row i of the factor is column i of `columns`. */
typedef struct {
    size_t n, settled, *margins;
    double *columns, *variances, *means, *noise;
} elimination;

static void swap_values(double *values, size_t i, size_t j) {
    double kept = values[i];
    values[i] = values[j], values[j] = kept;
}

static void settle(elimination *e, size_t row, size_t steps) {
    size_t to = e->settled++, margin = e->margins[row];
    if (row == to) return;
    e->margins[row] = e->margins[to], e->margins[to] = margin;
    swap_values(e->variances, row, to);
    swap_values(e->means, row, to);
    swap_values(e->noise, row, to);
    for (size_t j = 0; j < steps; j++) swap_values(e->columns + j * e->n, row, to);
}

/* The one-sided limit with about the same probability, which orders ranges without a call of Phi for most. */
static double slack(rki_range range, double mean, double variance) {
    if (is_certain(range)) return 1e300 * (2 - variance);
    range = standardized(range, mean, sqrt(variance));
    if (!is_two_sided(range)) return lesser(range.upper, -range.lower);
    double limit = rki_log_mass(range);
    rki_kernels->norm_ppf_log(1, &limit, &limit);
    return lesser(limit, 40);
}

rki_factor rki_factorize(rk_workspace *workspace, const rki_margins *margins) {
    size_t n = margins->n, step = 0;
    rki_factor factor = {.n = n};
    factor.margins = NEW(workspace, size_t, n);
    factor.starts = NEW(workspace, size_t, n + 1);
    factor.rows = NEW(workspace, double, n * n);
    rki_mark mark = workspace->top;
    double *memory = NEW_ZEROS(workspace, double, (n + 4) * n), *pivot_row = memory + 3 * n;
    elimination e = {n, 0, factor.margins, memory + 4 * n, memory, memory + n, memory + 2 * n};
    for (size_t i = 0; i < n; i++) e.margins[i] = i, e.variances[i] = 1, e.noise[i] = VARIANCE_NOISE;

    for (; e.settled < n; step++) {
        size_t pivot = factor.starts[step] = e.settled, best = pivot;
        double least = INFINITY;
        for (size_t i = pivot; i < n; i++) {
            double candidate = slack(margins->ranges[e.margins[i]], e.means[i], e.variances[i]);
            if (candidate < least) least = candidate, best = i;
        }
        settle(&e, best, step);
        double *column = e.columns + step * n, std = column[pivot] = sqrt(e.variances[pivot]);
        for (size_t j = 0; j < step; j++) pivot_row[j] = -e.columns[j * n + pivot];
        for (size_t i = pivot + 1; i < n; i++) column[i] = margins->corr[e.margins[pivot] * n + e.margins[i]];
        rki_kernels->accumulate(step, n - pivot - 1, pivot_row, e.columns + pivot + 1, n, column + pivot + 1);
        double expected = rki_truncate(standardized(margins->ranges[e.margins[pivot]], e.means[pivot], std)).mean;
        for (size_t i = pivot + 1; i < n; i++) {
            double bound = sqrt(e.variances[i]), entry = column[i] = clamp(column[i] / std, -bound, bound);
            e.variances[i] -= entry * entry;
            e.means[i] += entry * expected;
            /* A small pivot magnifies rounding, and what is left of a variance must be judged against that. */
            e.noise[i] = clamp(square(entry / std) * e.noise[pivot], e.noise[i], MAX_VARIANCE_NOISE);
        }
        for (size_t i = pivot + 1; i < n; i++)
            if (e.variances[i] <= e.noise[i]) settle(&e, i, step + 1);
        rki_spend(workspace, (double)(n - pivot) * (25 + 0.2 * (double)step) + 100);
    }
    factor.starts[factor.rank = step] = n;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < step; j++) factor.rows[i * n + j] = e.columns[j * n + i];
    workspace->top = mark;
    return factor;
}

typedef struct {
    size_t count, *rows;
    double *normals, *bounds;
} half_spaces;

/* The box's faces, each moved in by a hair, so that faces that only touch leave nothing. */
static half_spaces faces_of(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor) {
    half_spaces faces = {0, NEW(workspace, size_t, 2 * box->n), NULL, NULL};
    faces.normals = NEW(workspace, double, 2 * box->n * factor->rank);
    faces.bounds = NEW(workspace, double, 2 * box->n);
    for (size_t i = 0; i < 2 * box->n; i++) {
        size_t row = i / 2;
        rki_range range = box->ranges[factor->margins[row]];
        double limit = i % 2 ? -range.lower : range.upper, *normal = faces.normals + faces.count * factor->rank;
        if (limit == INFINITY) continue;
        for (size_t j = 0; j < factor->rank; j++) normal[j] = (i % 2 ? -1 : 1) * factor->rows[row * box->n + j];
        faces.rows[faces.count] = factor->margins[row];
        faces.bounds[faces.count++] = limit - lesser(1e-10 * (1 + fabs(limit)), 0.25 * range.width);
    }
    return faces;
}

bool rki_has_interior(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor) {
    rki_mark mark = workspace->top;
    half_spaces faces = faces_of(workspace, box, factor);
    bool found = rki_polyhedron_has_point(workspace,
                                          &(rki_polyhedron){faces.count, 0, factor->rank, faces.normals, faces.bounds});
    workspace->top = mark;
    return found;
}

size_t rki_binding_rows(rk_workspace *workspace, const rki_margins *box, const rki_factor *factor, size_t *rows) {
    rki_mark mark = workspace->top;
    size_t rank = factor->rank, count = 0;
    half_spaces faces = faces_of(workspace, box, factor);
    bool *binds = NEW_ZEROS(workspace, bool, box->n);
    for (size_t i = 0; i < faces.count; i++) {
        /* A face binds if the others let a point lie beyond it. */
        double *normal = faces.normals + i * rank, bound = faces.bounds[i];
        for (size_t j = 0; j < rank; j++) normal[j] *= -1;
        faces.bounds[i] = -bound - 1e-8;
        bool needed =
            rki_polyhedron_has_point(workspace, &(rki_polyhedron){faces.count, 0, rank, faces.normals, faces.bounds});
        for (size_t j = 0; j < rank; j++) normal[j] *= -1;
        faces.bounds[i] = needed ? bound : INFINITY;
        binds[faces.rows[i]] |= needed;
    }
    for (size_t i = 0; i < box->n; i++)
        if (binds[i]) rows[count++] = i;
    workspace->top = mark;
    return count;
}

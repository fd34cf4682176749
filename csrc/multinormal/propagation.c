/* Expectation propagation with pair corrections. Each limit is replaced by a Gaussian site exp(nu z - tau z^2/2).
 * The formulas are written in the pulls g = nu - tau m, in which no two large terms cancel. */
#include <string.h>

#include "../dispatch.h"
#include "sampler.h"

#define PENDING 16          /* rank-one updates applied together, so that a large matrix is passed over less often */
#define MIN_VARIANCE 1e-7 /* of a site's moments, relative to its cavity: the cavity is found by a subtraction */
#define MAX_SWEEPS 200
#define MAX_PRUNING_WORK 2e10

typedef struct {
    const rki_margins *box;
    double *tau, *nu, *mean, *cov;
    size_t pending;
    double *updates, weights[PENDING]; /* the covariance is cov + sum weights[p] updates[p] updates[p]' */
    double log_determinant;            /* of I + R diag(tau) */
} approximation;

typedef struct {
    double mean, std;
    rki_truncation truncation;
} cavity;

static void add_pending(const approximation *a, size_t i, double *row) {
    size_t n = a->box->n;
    double factors[PENDING];
    for (size_t p = 0; p < a->pending; p++) factors[p] = a->weights[p] * a->updates[p * n + i];
    rki_kernels->accumulate(a->pending, n, factors, a->updates, n, row);
}

static void flush(rk_workspace *workspace, approximation *a) {
    size_t n = a->box->n;
    for (size_t i = 0; i < n; i++) add_pending(a, i, a->cov + i * n);
    rki_spend(workspace, (double)a->pending * (0.2 * (double)(n * n) + 150));
    a->pending = 0;
}

static cavity cavity_of(const approximation *a, size_t i, double variance) {
    variance /= 1 - a->tau[i] * variance;
    double mean = a->mean[i] - variance * (a->nu[i] - a->tau[i] * a->mean[i]), std = sqrt(variance);
    return (cavity){mean, std, rki_truncate(standardized(a->box->ranges[i], mean, std))};
}

/* Returns how far the site's marginal moved, in standard deviations of its cavity. */
static double update_site(rk_workspace *workspace, approximation *a, size_t i, double damping) {
    size_t n = a->box->n;
    double *row = memcpy(a->updates + a->pending * n, a->cov + i * n, n * sizeof *row);
    add_pending(a, i, row);
    double variance = row[i];
    if (!(variance > 0 && a->tau[i] * variance < 1)) return 0; /* rounding has used up this margin's variance */
    cavity c = cavity_of(a, i, variance);
    double new_variance = square(c.std) * greater(c.truncation.variance, MIN_VARIANCE);
    double move = c.mean + c.std * c.truncation.mean - a->mean[i];
    double tau_step = damping * (1 / new_variance - 1 / variance), pull_step = damping * move / new_variance;
    double growth = 1 + tau_step * variance;
    a->tau[i] += tau_step;
    a->nu[i] += pull_step + tau_step * a->mean[i];
    a->log_determinant += log(growth);
    add_multiple(n, pull_step / growth, row, a->mean);
    a->weights[a->pending++] = -tau_step / growth;
    if (a->pending == PENDING) flush(workspace, a);
    return fabs(move) / c.std + fabs(new_variance - variance) / square(c.std);
}

/* The sum over j < i of ln Z_ij/(Z_i Z_j), with both sites taken out of the pair's marginal. */
static double pair_corrections(rk_workspace *workspace, const approximation *a, const cavity *cavities, size_t i) {
    rki_mark mark = workspace->top;
    size_t n = a->box->n, count = 0;
    rki_range *first = NEW(workspace, rki_range, 2 * i), *second = first + i;
    double *rho = NEW(workspace, double, 4 * i), *log_pairs = rho + i, *ratios = rho + 2 * i, *rest = rho + 3 * i;
    double vi = square(cavities[i].std), gi = a->nu[i] - a->tau[i] * a->mean[i], ki = 1 - a->tau[i] * a->cov[i * n + i];
    for (size_t j = 0; j < i; j++) {
        double vj = square(cavities[j].std), gj = a->nu[j] - a->tau[j] * a->mean[j],
               kj = 1 - a->tau[j] * a->cov[j * n + j];
        double s = a->cov[i * n + j], coupling = s * s / (ki * kj), ratio = 1 - coupling * a->tau[i] * a->tau[j];
        if (!(ratio > 0 && ki > 0 && kj > 0)) continue;
        double extra_i = coupling * a->tau[j] / (ki * ratio), extra_j = coupling * a->tau[i] / (kj * ratio);
        double covariance = s / (ki * kj * ratio), std_i = sqrt(vi + extra_i), std_j = sqrt(vj + extra_j);
        double shift_i = extra_i * gi + covariance * gj, shift_j = extra_j * gj + covariance * gi;
        first[count] = standardized(a->box->ranges[i], cavities[i].mean - shift_i, std_i);
        second[count] = standardized(a->box->ranges[j], cavities[j].mean - shift_j, std_j);
        rho[count] = clamp(covariance / (std_i * std_j), -1, 1);
        ratios[count] = ratio;
        rest[count++] =
            0.5 * (gi * shift_i + gj * shift_j) - cavities[i].truncation.log_p - cavities[j].truncation.log_p;
    }
    rki_log_rectangles(workspace, count, first, second, rho, log_pairs);
    rki_kernels->log(count, ratios, ratios);
    double sum = 0;
    for (size_t k = 0; k < count; k++) sum += log_pairs[k] + rest[k] - 0.5 * ratios[k];
    workspace->top = mark;
    return sum;
}

static double propagate(rk_workspace *workspace, const rki_margins *box) {
    size_t n = box->n;
    double *memory = NEW_ZEROS(workspace, double, (3 + PENDING) * n), *cov = NEW(workspace, double, n * n);
    approximation a = {box, memory, memory + n, memory + 2 * n, cov, 0, memory + 3 * n, {0}, 0};
    memcpy(cov, box->corr, n * n * sizeof *cov);
    double largest_move = INFINITY;
    for (int sweep = 0; sweep < MAX_SWEEPS && largest_move > 1e-8; sweep++) {
        largest_move = 0;
        for (size_t i = 0; i < n; i++)
            largest_move = greater(largest_move, update_site(workspace, &a, i, sweep < 30 ? 1 : 0.5));
    }
    flush(workspace, &a);
    cavity *cavities = NEW(workspace, cavity, n);
    double log_p = -0.5 * a.log_determinant;
    for (size_t i = 0; i < n; i++) {
        cavities[i] = cavity_of(&a, i, cov[i * n + i]);
        log_p += cavities[i].truncation.log_p - 0.5 * log1p(-a.tau[i] * cov[i * n + i]);
        log_p +=
            pair_corrections(workspace, &a, cavities, i) - 0.5 * (a.nu[i] - a.tau[i] * a.mean[i]) * cavities[i].mean;
    }
    if (!(largest_move < 1e-3 && isfinite(log_p))) rki_fail(workspace, RK_NOT_CONVERGED);
    return lesser(log_p, 0);
}

double rki_expectation_propagation(rk_workspace *workspace, const rki_margins *box) {
    rki_mark mark = workspace->top;
    rki_margins binding = *box;
    rki_factor factor = rki_factorize(workspace, box);
    bool is_singular = factor.rank < box->n, is_empty = is_singular && !rki_has_interior(workspace, box, &factor);
    /* A site for a limit that the others imply would count it twice. */
    if (is_singular && !is_empty && square((double)(box->n * factor.rank)) < MAX_PRUNING_WORK) {
        size_t *rows = NEW(workspace, size_t, box->n);
        binding = rki_select(workspace, box, rki_binding_rows(workspace, box, &factor, rows), rows);
    }
    rki_estimate estimate = NEVER;
    if (!is_empty && (binding.n > 2 || !rki_exact_box(workspace, &binding, &estimate)))
        estimate.log_p = propagate(workspace, &binding);
    workspace->top = mark;
    return estimate.log_p;
}

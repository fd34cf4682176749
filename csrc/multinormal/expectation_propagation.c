/* Expectation propagation (EP) for a box (Cunningham, Hennig and Lacoste-Julien 2011). Each range is replaced by a
 * Gaussian factor exp(nu z - tau z^2/2), its "site". The normal distribution times all sites has mean m and
 * covariance S. In turn, each site is taken out, which leaves its "cavity" distribution, and is set so that the
 * margin has the mean and variance of the cavity truncated to the range. With P_i the cavity's mass in the range,
 * m_i^c its mean, and the pull g = nu - tau m, in which no two large terms cancel,
 *
 *     ln P = sum_i [ln P_i - ln(1 - tau_i S_ii)/2 - g_i m_i^c/2] - ln det(I + R diag(tau))/2.
 *
 * Departures. For each pair of margins a correction is added: the exact bivariate integral over their joint cavity,
 * in place of the two single ones. Limits that the others imply are dropped first, since their sites would count
 * twice.
 *
 * The corrections are the first term of a series in pairs, triples and so on. Where many margins are strongly
 * correlated, as along a process, it converges slowly and overshoots. The sum of the corrections' sizes shows that. */
#include <string.h>

#include "../dispatch.h"
#include "approximations.h"
#include "exact.h"
#include "rectangles.h"
#include "singular.h"

/* The largest move of a margin in a sweep, in standard deviations of its cavity. ln P is stationary in the sites, so
 * ACCEPTABLE leaves little error; a run that has not reached even that fails. */
#define CONVERGED 1e-8
#define ACCEPTABLE 1e-3
#define MAX_SWEEPS 200
#define UNDAMPED_SWEEPS 30 /* a run that is still moving then is likely to be oscillating */
#define DAMPING 0.5

#define MIN_VARIANCE 1e-7 /* of a site's moments, relative to its cavity: the cavity is found by a subtraction */
#define PENDING 16        /* rank-one updates applied together, so that a large matrix is passed over less often */

/* (n rank)^2, about the operations that it takes to find the implied limits. Beyond it they stay, and show in the size
 * of the corrections. */
#define MAX_PRUNING_WORK 2e10

#define FAILED ((rki_estimate){NAN, INFINITY, RK_MVN_EP})

typedef struct {
    const rki_margins *box;
    double *tau, *nu, *mean;
    double *cov; /* S = cov + sum over the pending of weights[p] updates[p] updates[p]' */
    size_t pending;
    double *updates, weights[PENDING];
    double log_determinant; /* of I + R diag(tau) */
} approximation;

typedef struct {
    double mean, std;
    rki_truncation truncation; /* of the standardised range */
} cavity;

static approximation new_approximation(rk_workspace *workspace, const rki_margins *box) {
    size_t n = box->n;
    approximation a = {.box = box};
    a.tau = NEW_ZEROS(workspace, double, n);
    a.nu = NEW_ZEROS(workspace, double, n);
    a.mean = NEW_ZEROS(workspace, double, n);
    a.cov = memcpy(NEW(workspace, double, n * n), box->corr, n * n * sizeof *a.cov);
    a.updates = NEW(workspace, double, PENDING * n);
    return a;
}

static double pull_of(const approximation *a, size_t i) { return a->nu[i] - a->tau[i] * a->mean[i]; }

/* Adds row i of the pending updates to `row`. */
static void add_pending(const approximation *a, size_t i, double *row) {
    size_t n = a->box->n;
    double factors[PENDING];
    for (size_t p = 0; p < a->pending; p++) factors[p] = a->weights[p] * a->updates[p * n + i];
    rki_kernels->accumulate(a->pending, n, factors, a->updates, n, row);
}

static void apply_pending(rk_workspace *workspace, approximation *a) {
    size_t n = a->box->n;
    for (size_t i = 0; i < n; i++) add_pending(a, i, a->cov + i * n);
    rki_spend(workspace, (double)a->pending * (0.2 * (double)(n * n) + 150));
    a->pending = 0;
}

/* `variance` is S_ii. */
static cavity cavity_of(const approximation *a, size_t i, double variance) {
    double cavity_variance = variance / (1 - a->tau[i] * variance);
    double mean = a->mean[i] - cavity_variance * pull_of(a, i);
    double std = sqrt(cavity_variance);
    return (cavity){mean, std, rki_truncate(standardized(a->box->ranges[i], mean, std))};
}

/* Returns how far the margin moved. */
static double update_site(rk_workspace *workspace, approximation *a, size_t i, double damping) {
    size_t n = a->box->n;
    double *row = memcpy(a->updates + a->pending * n, a->cov + i * n, n * sizeof *row);
    add_pending(a, i, row);
    double variance = row[i];
    /* Rounding has used up this margin's variance. If that lasts, ln P is not finite and the method fails. */
    if (!(variance > 0 && a->tau[i] * variance < 1)) return 0;

    cavity c = cavity_of(a, i, variance);
    double new_variance = square(c.std) * greater(c.truncation.variance, MIN_VARIANCE);
    double move = c.mean + c.std * c.truncation.mean - a->mean[i];
    double tau_step = damping * (1 / new_variance - 1 / variance);
    double pull_step = damping * move / new_variance;
    a->tau[i] += tau_step;
    a->nu[i] += pull_step + tau_step * a->mean[i];

    /* The Sherman-Morrison update of m and S. */
    double growth = 1 + tau_step * variance;
    a->log_determinant += log(growth);
    add_multiple(n, pull_step / growth, row, a->mean);
    a->weights[a->pending++] = -tau_step / growth;
    if (a->pending == PENDING) apply_pending(workspace, a);
    return fabs(move) / c.std + fabs(new_variance - variance) / square(c.std);
}

/* False if they do not settle. */
static bool fit_sites(rk_workspace *workspace, approximation *a) {
    double largest_move = INFINITY;
    for (int sweep = 0; sweep < MAX_SWEEPS && largest_move > CONVERGED; sweep++) {
        double damping = sweep < UNDAMPED_SWEEPS ? 1 : DAMPING;
        largest_move = 0;
        for (size_t i = 0; i < a->box->n; i++)
            largest_move = greater(largest_move, update_site(workspace, a, i, damping));
    }
    apply_pending(workspace, a);
    return largest_move < ACCEPTABLE;
}

/* Pairs of margins with both sites taken out. The correction of pair k is ln P(rectangle) + rest - ln(ratio)/2. */
typedef struct {
    size_t count;
    rki_range *first, *second;
    double *rho, *rest;
    double *ratios; /* det(I - S diag(tau)) of the pair, over the product of its diagonal */
} pair_cavities;

static void add_pair(const approximation *a, const cavity *cavities, size_t i, size_t j, pair_cavities *pairs) {
    size_t n = a->box->n;
    double left_i = 1 - a->tau[i] * a->cov[i * n + i]; /* the cavity's share of the margin's precision */
    double left_j = 1 - a->tau[j] * a->cov[j * n + j];
    double s = a->cov[i * n + j];
    double coupling = s * s / (left_i * left_j);
    double ratio = 1 - coupling * a->tau[i] * a->tau[j];
    if (!(ratio > 0 && left_i > 0 && left_j > 0)) return;

    /* What each single cavity gains in variance, and loses in mean, when the other site goes too. */
    double extra_i = coupling * a->tau[j] / (left_i * ratio);
    double extra_j = coupling * a->tau[i] / (left_j * ratio);
    double covariance = s / (left_i * left_j * ratio);
    double g_i = pull_of(a, i);
    double g_j = pull_of(a, j);
    double shift_i = extra_i * g_i + covariance * g_j;
    double shift_j = extra_j * g_j + covariance * g_i;
    double std_i = sqrt(square(cavities[i].std) + extra_i);
    double std_j = sqrt(square(cavities[j].std) + extra_j);

    size_t k = pairs->count++;
    pairs->first[k] = standardized(a->box->ranges[i], cavities[i].mean - shift_i, std_i);
    pairs->second[k] = standardized(a->box->ranges[j], cavities[j].mean - shift_j, std_j);
    pairs->rho[k] = clamp(covariance / (std_i * std_j), -1, 1);
    pairs->ratios[k] = ratio;
    double log_shifts = 0.5 * (g_i * shift_i + g_j * shift_j);
    pairs->rest[k] = log_shifts - cavities[i].truncation.log_p - cavities[j].truncation.log_p;
}

/* The sum of the corrections of margin i with the earlier ones. Their sizes are added to `gross`. */
static double pair_corrections(rk_workspace *workspace, const approximation *a, const cavity *cavities, size_t i,
                               double *gross) {
    rki_mark mark = workspace->top;
    pair_cavities pairs = {.count = 0};
    pairs.first = NEW(workspace, rki_range, i);
    pairs.second = NEW(workspace, rki_range, i);
    pairs.rho = NEW(workspace, double, i);
    pairs.rest = NEW(workspace, double, i);
    pairs.ratios = NEW(workspace, double, i);
    for (size_t j = 0; j < i; j++) add_pair(a, cavities, i, j, &pairs);

    double *log_rectangles = NEW(workspace, double, i);
    double *log_ratios = NEW(workspace, double, i);
    rki_log_rectangles(workspace, pairs.count, pairs.first, pairs.second, pairs.rho, log_rectangles);
    rki_kernels->log(pairs.count, pairs.ratios, log_ratios);
    double sum = 0;
    for (size_t k = 0; k < pairs.count; k++) {
        double correction = log_rectangles[k] + pairs.rest[k] - 0.5 * log_ratios[k];
        sum += correction;
        *gross += fabs(correction);
    }
    if (pairs.count < i) *gross = INFINITY; /* rounding has left some pair without a cavity */
    workspace->top = mark;
    return sum;
}

static rki_estimate propagate(rk_workspace *workspace, const rki_margins *box) {
    size_t n = box->n;
    approximation a = new_approximation(workspace, box);
    if (!fit_sites(workspace, &a)) return FAILED;
    cavity *cavities = NEW(workspace, cavity, n);
    double log_p = -0.5 * a.log_determinant;
    double gross_correction = 0;
    for (size_t i = 0; i < n; i++) {
        double variance = a.cov[i * n + i];
        cavities[i] = cavity_of(&a, i, variance);
        log_p += cavities[i].truncation.log_p - 0.5 * log1p(-a.tau[i] * variance);
        double corrections = pair_corrections(workspace, &a, cavities, i, &gross_correction);
        log_p += corrections - 0.5 * pull_of(&a, i) * cavities[i].mean;
    }
    if (!isfinite(log_p)) return FAILED;
    return (rki_estimate){lesser(log_p, 0), gross_correction, RK_MVN_EP};
}

rki_estimate rki_expectation_propagation(rk_workspace *workspace, const rki_margins *box) {
    rki_mark mark = workspace->top;
    rki_factor factor = rki_factorize(workspace, box);
    bool is_singular = factor.rank < box->n;
    rki_estimate estimate = NEVER;
    if (!is_singular || rki_distance_to_box(workspace, box, &factor) < INFINITY) {
        rki_margins binding = *box;
        if (is_singular && square((double)(box->n * factor.rank)) < MAX_PRUNING_WORK) {
            size_t *rows = NEW(workspace, size_t, box->n);
            size_t count = rki_binding_rows(workspace, box, &factor, rows);
            binding = rki_select(workspace, box, count, rows);
        }
        if (binding.n <= 2) rki_exact_box(workspace, &binding, &estimate);
        else estimate = propagate(workspace, &binding);
    }
    workspace->top = mark;
    return estimate;
}

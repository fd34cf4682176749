/* The brittle bundle of Daniels (1945): n fibres with strengths X share a load s equally, and
 *
 *     pf = P(X_(k) <= s/(n - k + 1) for every k).
 *
 * Those limits divide the strengths into cells, and the bundle fails if, for every k, at least k fibres lie in the
 * first k cells.
 *
 * Departure. Daniels's own recursion alternates in sign, and has lost all digits by n = 50. Here the number of
 * fibres is made Poisson, so that the cells' counts are independent, and the count less k is the walk of band.h;
 * dividing by the Poisson mass at n restores the bundle. Failure is the mass that never drops below 0, and survival
 * the mass that does, so neither subtracts. Each tilts the rates so that its likeliest paths lie in the middle of
 * the band. */
#include "band.h"

#define STIRLING_FROM 20 /* four terms of the series then reach rounding */

#define RESCALED_STEPS 512 /* the band's floor is absolute, so its mass is brought back to 1 this often */
#define LOST_IN_TILT 1e-60 /* a factor this far below the largest mass cannot lift any value to the floor */

#define LOG_NEGLIGIBLE 40 /* a term of the survival below exp(-40) of the largest is lost in its rounding */

/* A tilt serves a term if it magnifies the band's mass by less than exp(12), which keeps the dropped mass, at most n
 * times MASS_FLOOR, below 2e-13. A term's own tilt magnifies by at most sqrt(2 pi n) < exp(8), so every term is
 * served. */
#define LOG_MAX_MAGNIFICATION 12

/* A tail near 1 cannot give the digits of the other, so survival is summed directly once it is below about this. */
#define SMALL_SURVIVAL 0.05

#define DISTRIBUTION_NOISE 1e-4 /* allowed in the input, which may have been computed numerically */

/* For each cell k: ln F and ln(1 - F) at its top, and ln of its own probability. */
typedef struct {
    size_t n;
    const double *log_below, *log_above;
    double *log_cells;
} cell_list;

/* Neumaier's compensated sum. */
typedef struct {
    double sum, lost;
} exact_sum;

static void add(exact_sum *total, double term) {
    double sum = total->sum + term;
    total->lost += fabs(total->sum) > fabs(term) ? (total->sum - sum) + term : (term - sum) + total->sum;
    total->sum = sum;
}

/* ln(1 - p), by the form that does not cancel; they change places near p = 1/2. */
static double log_complement(double log_p) { return log_p > -0.7 ? log(-expm1(log_p)) : log1p(-exp(log_p)); }

/* ln of the Poisson mass at k for the mean k. */
static double log_peak(double k) {
    if (k < STIRLING_FROM) {
        double mass = exp(-k);
        for (double j = 1; j <= k; j++) mass *= k / j;
        return log(mass);
    }
    double r = 1 / (k * k);
    return LOG_DENSITY(0) - 0.5 * log(k) - (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r / 1680))) / k;
}

static double log_poisson(double k, double log_mean) {
    if (k == 0) return -exp(log_mean);
    double excess = log_mean - log(k);
    return log_peak(k) + k * (excess - expm1(excess));
}

/* Neighbouring cells that share a tilt. */
typedef struct {
    size_t length;
    double log_mean; /* of their probabilities */
} cell_block;

/* Pools adjacent violators until the mean rises from block to block. The likeliest failure has one fibre a cell, on
 * average, within each block. Returns the number of blocks. */
static size_t pool_cells(const cell_list *cells, cell_block *blocks) {
    size_t count = 0;
    for (size_t k = 0; k < cells->n; k++) {
        cell_block block = {1, cells->log_cells[k]};
        while (count && block.log_mean <= blocks[count - 1].log_mean) {
            cell_block before = blocks[--count];
            double weight = (double)block.length / (double)(block.length + before.length);
            block.log_mean = before.log_mean + log1p(weight * expm1(block.log_mean - before.log_mean));
            block.length += before.length;
        }
        blocks[count++] = block;
    }
    return count;
}

/* Multiplies the mass at e by ratio^e, and scales the largest into [1/2, 1). Returns the power of 2 taken out. */
static int retilt(rki_band *band, double log_ratio) {
    double ratio = exp(log_ratio);
    double factor = band->first ? exp(log_ratio * (double)band->first) : 1;
    double largest = 0;
    for (long i = 0; i < band->count; i++, factor *= ratio) {
        if (factor < LOST_IN_TILT * largest) {
            band->count = i;
            break;
        }
        band->values[i] *= factor;
        largest = greater(largest, band->values[i]);
    }
    int exponent;
    frexp(largest, &exponent);
    double scale = ldexp(1, -exponent);
    for (long i = 0; i < band->count; i++) band->values[i] *= scale;
    return exponent;
}

/* Each block's rates are tilted to a mean of 1. `log_pf` gathers the factors that undo the tilts. */
static double log_failure(rki_walk *walk, const cell_list *cells) {
    double *rates = NEW(walk->workspace, double, cells->n);
    cell_block *blocks = NEW(walk->workspace, cell_block, cells->n);
    size_t block_count = pool_cells(cells, blocks);
    double log_n = log((double)cells->n);
    exact_sum log_pf = {-log_peak((double)cells->n), 0};
    double powers_of_two = 0;
    const double *log_cells = cells->log_cells;
    for (size_t b = 0; b < block_count; b++) {
        cell_block block = blocks[b];
        for (size_t i = 0; i < block.length; i++) {
            rates[i] = exp(log_cells[i] - block.log_mean);
            add(&log_pf, rates[i] - 1);
        }
        add(&log_pf, (double)block.length * (log_n + block.log_mean));
        log_cells += block.length;

        for (size_t done = 0; done < block.length; done += RESCALED_STEPS) {
            bool ends_block = block.length - done <= RESCALED_STEPS;
            rki_advance_walk(walk, ends_block ? block.length - done : RESCALED_STEPS, rates + done, NULL);
            bool changes_tilt = ends_block && b + 1 < block_count;
            powers_of_two += retilt(&walk->state, changes_tilt ? block.log_mean - blocks[b + 1].log_mean : 0);
        }
    }
    if (!walk->state.count) rki_fail(walk->workspace, RK_NOT_CONVERGED);
    add(&log_pf, powers_of_two * log(2) + log(walk->state.values[0]));
    return log_pf.sum + log_pf.lost;
}

/* The bundle holds if, for a first k, just k - 1 fibres lie in the first k cells. Without the word "first" each term of
 * that sum is binomial, and an upper bound. */
static double *log_survival_bounds(rk_workspace *workspace, const cell_list *cells) {
    size_t n = cells->n;
    double *bounds = NEW(workspace, double, n);
    double log_n = log((double)n);
    double log_divisor = log_peak((double)n);
    for (size_t k = 0; k < n; k++) {
        double log_weaker = log_poisson((double)k, log_n + cells->log_below[k]);
        double log_stronger = log_poisson((double)(n - k), log_n + cells->log_above[k]);
        bounds[k] = log_weaker + log_stronger - log_divisor;
    }
    return bounds;
}

static size_t place_of_largest(size_t n, const double *values) {
    size_t best = 0;
    for (size_t k = 1; k < n; k++)
        if (values[k] > values[best]) best = k;
    return best;
}

/* The largest term that is left chooses a tilt, and one walk gives all the terms that this tilt serves. Their bounds
 * are struck out. */
static double log_survival(rki_walk *walk, const cell_list *cells, double *bounds) {
    size_t n = cells->n;
    double *rates = NEW(walk->workspace, double, n);
    double *at_zero = NEW(walk->workspace, double, n);
    double *log_magnifications = NEW(walk->workspace, double, n);
    double log_unit = bounds[place_of_largest(n, bounds)];
    double sum = 0;
    for (;;) {
        size_t leader = place_of_largest(n, bounds);
        if (!(bounds[leader] > log_unit - LOG_NEGLIGIBLE)) return log_unit + log(sum);

        /* It puts the mean count at the leader's own, or at 1/2 in place of 0. */
        double log_tilt = log(greater((double)leader, 0.5)) - cells->log_below[leader];
        size_t steps = 0;
        for (size_t k = 0; k < n; k++) {
            log_magnifications[k] = bounds[k] - log_unit - log_poisson((double)k, log_tilt + cells->log_below[k]);
            if (bounds[k] > log_unit - LOG_NEGLIGIBLE && log_magnifications[k] < LOG_MAX_MAGNIFICATION) steps = k + 1;
        }
        for (size_t k = 0; k < steps; k++) rates[k] = exp(log_tilt + cells->log_cells[k]);
        rki_restart_walk(walk, (long)steps);
        rki_advance_walk(walk, steps, rates, at_zero);
        for (size_t k = 0; k < steps; k++)
            if (log_magnifications[k] < LOG_MAX_MAGNIFICATION) {
                sum += at_zero[k] * exp(log_magnifications[k] - rates[k]);
                bounds[k] = -INFINITY;
            }
    }
}

/* Each cell is a difference within the smaller tail. */
static cell_list cells_of(rk_workspace *workspace, size_t n, const double *log_below, const double *log_above) {
    double *log_cells = NEW(workspace, double, n);
    log_cells[0] = log_below[0];
    for (size_t k = 1; k < n; k++) {
        bool is_low = log_below[k] < log_above[k];
        double outer = is_low ? log_below[k] : log_above[k - 1];
        double inner = is_low ? log_below[k - 1] : log_above[k];
        log_cells[k] = inner < outer ? outer + log_complement(inner - outer) : -INFINITY;
    }
    return (cell_list){n, log_below, log_above, log_cells};
}

typedef struct {
    double log_fails, log_holds;
} both_tails;

static both_tails solve(rk_workspace *workspace, size_t n, const double *log_below, const double *log_above) {
    if (log_below[0] == -INFINITY) return (both_tails){-INFINITY, 0}; /* no fibre can be the first to break */
    cell_list cells = cells_of(workspace, n, log_below, log_above);
    double *bounds = log_survival_bounds(workspace, &cells);
    double survival_bound = 0;
    for (size_t k = 0; k < n; k++) survival_bound += exp(bounds[k]);

    rki_walk walk = rki_new_walk(workspace, n);
    if (!(survival_bound < SMALL_SURVIVAL)) {
        double log_fails = log_failure(&walk, &cells);
        if (log_fails < -SMALL_SURVIVAL) return (both_tails){log_fails, log_complement(log_fails)};
    }
    double log_holds = log_survival(&walk, &cells, bounds);
    return (both_tails){log_complement(log_holds), log_holds};
}

/* The two tails add up to 1, and the lower one rises. */
static bool is_distribution(size_t n, const double *log_below, const double *log_above) {
    double before = 0;
    for (size_t k = 0; k < n; k++) {
        double below = exp(log_below[k]);
        if (!(log_below[k] <= 0 && log_above[k] <= 0)) return false;
        if (!(fabs(below + exp(log_above[k]) - 1) < DISTRIBUTION_NOISE)) return false;
        if (!(before < below + DISTRIBUTION_NOISE)) return false;
        before = below;
    }
    return true;
}

rk_status rk_daniels(rk_workspace *workspace, size_t n, const double *log_below, const double *log_above,
                     double *tails) {
    if (tails) tails[0] = tails[1] = NAN;
    if (!workspace || !n || !log_below || !log_above || !tails) return RK_INVALID;
    if (n > RK_DANIELS_MAX_SIZE) return RK_TOO_LARGE;
    if (!is_distribution(n, log_below, log_above)) return RK_INVALID;
    ENTER(workspace);
    both_tails found = solve(workspace, n, log_below, log_above);
    tails[0] = found.log_fails;
    tails[1] = found.log_holds;
    return RK_OK;
}

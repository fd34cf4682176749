/* Two margins are a rectangle, and any number with one factor a single integral (one_factor.c). So are three:
 *
 *     P = integral over the least likely range of phi(x) P(the other two in theirs | Z = x) dx. */
#include "exact.h"

#include "diagram.h"
#include "rectangles.h"

#define ROUNDING_ERROR 1e-13 /* of Phi and Phi2, times |ln P| */
#define CORNER_ERROR 1e-10   /* of a rectangle whose corners are subtracted */

/* Two margins given a third at x: each is loading x plus spread times a standard normal, and those correlate by rho. */
typedef struct {
    rki_range ranges[2];
    double loadings[2], spreads[2], rho;
} conditional_pair;

static void log_pair(rk_workspace *workspace, const void *data, const double *x, double *out) {
    const conditional_pair *pair = data;
    rki_range ranges[2][PANEL_NODES];
    double rho[PANEL_NODES];
    for (int i = 0; i < PANEL_NODES; i++) {
        for (int j = 0; j < 2; j++)
            ranges[j][i] = standardized(pair->ranges[j], pair->loadings[j] * x[i], pair->spreads[j]);
        rho[i] = pair->rho;
    }
    rki_log_rectangles(workspace, PANEL_NODES, ranges[0], ranges[1], rho, out);
}

static conditional_pair pair_given(rk_workspace *workspace, const rki_margins *box, size_t outer) {
    size_t inner[2] = {(outer + 1) % 3, (outer + 2) % 3};
    conditional_pair pair;
    for (int j = 0; j < 2; j++) {
        double loading = box->corr[3 * outer + inner[j]];
        pair.ranges[j] = box->ranges[inner[j]];
        pair.loadings[j] = loading;
        pair.spreads[j] = sqrt((1 - loading) * (1 + loading));
    }
    /* The conditional correlation is the same whatever the value that the outer margin is given. */
    rki_mark mark = workspace->top;
    rki_margins given = rki_condition(workspace, box, outer, box->ranges[outer].upper < INFINITY);
    pair.rho = given.corr[3 * inner[0] + inner[1]];
    workspace->top = mark;
    return pair;
}

enum { PAIR_STEPS = 8 };

/* Where the pair's probability changes quickly: at each limit and, near rho = +-1, wherever two limits cross. */
static void find_steps(const conditional_pair *pair, rki_step *steps) {
    double limits[2][2]; /* standardised, at x = 0 */
    double rates[2];     /* at which they fall with x */
    for (int j = 0; j < 2; j++) {
        double loading = pair->loadings[j];
        double spread = pair->spreads[j];
        *steps++ = (rki_step){pair->ranges[j].lower / loading, spread / fabs(loading)};
        *steps++ = (rki_step){pair->ranges[j].upper / loading, spread / fabs(loading)};
        limits[j][0] = pair->ranges[j].lower / spread;
        limits[j][1] = pair->ranges[j].upper / spread;
        rates[j] = loading / spread;
    }
    double sign = copysign(1, pair->rho);
    double closing_rate = rates[0] - sign * rates[1];
    double kink_spread = sqrt(2 * (1 - fabs(pair->rho))) / fabs(closing_rate);
    for (int first = 0; first < 2; first++)
        for (int second = 0; second < 2; second++)
            *steps++ = (rki_step){(limits[0][first] - sign * limits[1][second]) / closing_rate, kink_spread};
}

static rki_estimate trivariate(rk_workspace *workspace, const rki_margins *box) {
    size_t outer = 0;
    for (size_t i = 1; i < 3; i++)
        if (rki_log_mass(box->ranges[i]) < rki_log_mass(box->ranges[outer])) outer = i;
    conditional_pair pair = pair_given(workspace, box, outer);
    rki_step steps[PAIR_STEPS];
    find_steps(&pair, steps);
    rki_integrand integrand = {log_pair, &pair, box->ranges[outer], PAIR_STEPS, steps};
    return rki_integrate(workspace, &integrand, NULL);
}

static bool one_factor_box(rk_workspace *workspace, rki_margins *box, rki_estimate *estimate) {
    rki_mark mark = workspace->top;
    double *loadings = NEW(workspace, double, box->n);
    double *spreads = NEW(workspace, double, box->n);
    bool has_factor = rki_find_one_factor(box->n, box->corr, loadings, spreads);
    if (has_factor) {
        /* A margin that is the factor itself limits the integral instead. */
        rki_range range = CERTAIN;
        for (size_t k = 0; k < box->n && is_certain(range); k++)
            if (spreads[k] == 0) {
                range = loadings[k] > 0 ? box->ranges[k] : mirrored(box->ranges[k]);
                box->ranges[k] = CERTAIN;
            }
        rki_conditioned parallel = {.n = box->n, .ranges = box->ranges, .spreads = spreads};
        *estimate = rki_one_factor(workspace, &parallel, loadings, range, NULL);
    }
    workspace->top = mark;
    return has_factor;
}

static rki_estimate up_to_two(rk_workspace *workspace, const rki_margins *box) {
    if (box->n == 0) return ALWAYS;
    double log_p;
    if (box->n == 1) log_p = rki_log_mass(box->ranges[0]);
    else rki_log_rectangles(workspace, 1, box->ranges, box->ranges + 1, box->corr + 1, &log_p);
    if (log_p == -INFINITY) return NEVER;
    bool has_corners = box->n == 2 && (is_two_sided(box->ranges[0]) || is_two_sided(box->ranges[1]));
    double error = (has_corners ? CORNER_ERROR : 0) + ROUNDING_ERROR * greater(1, -log_p);
    return (rki_estimate){log_p, error, RK_MVN_EXACT};
}

bool rki_exact_box(rk_workspace *workspace, rki_margins *box, rki_estimate *estimate) {
    if (box->n <= 2) *estimate = up_to_two(workspace, box);
    else if (one_factor_box(workspace, box, estimate)) return true;
    else if (box->n == 3) *estimate = trivariate(workspace, box);
    return box->n <= 3;
}

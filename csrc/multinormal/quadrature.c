/* Globally adaptive Gauss-Lobatto quadrature: a closed rule cannot miss a step at a panel's end. A panel's error comes
 * from two null rules. Since h <= 1, the normal mass outside the panels bounds what is left out, and competes with the
 * panels' errors for the next piece of work. */
#include "quadrature.h"

#include <stdlib.h>

#include "../dispatch.h"
#include "../vector/coefficients.h"

#define TOLERANCE 1e-10 /* of each panel, relative to the largest */
#define LOG_NOISE 1e-14 /* a logarithm of size L carries noise of L times this, which no splitting removes */

/* If these end the work, what is unresolved stands in the error. Forty halvings resolve a step to 1e-12. */
#define MAX_SPLITS 600
#define SPLITS_A_STEP 40

#define FIRST_REACH 1.0          /* phi's own scale */
#define MIN_RELATIVE_REACH 1e-12 /* so that a remote panel's nodes differ */
#define FARTHEST 1e9             /* ln phi is -5e17 there, and its rounding alone exceeds any h */
#define LOG_FRONT_WEIGHT 5       /* the mass outside is a true bound, whereas null rules overstate a panel's error */
#define SHARP 0.25               /* a step with a wider spread cannot hide between the nodes */

/* The end nodes move in by a few ulp, to stay on their own side of a jump; but by only a little of a short panel. */
#define INSET 1e-15
#define MAX_INSET_SHARE 1e-3

typedef struct {
    double start, length, log_value, log_error;
} panel;

/* An end of what the panels cover, and the normal mass of the range beyond it. */
typedef struct {
    double x, log_beyond;
} front;

typedef struct {
    rk_workspace *workspace;
    const rki_integrand *integrand;
    size_t step_count, count;
    panel *panels;
    double center, reach;
    front fronts[2]; /* the lower and the upper */
} integration;

static void place_nodes(const panel *p, double *x) {
    double inset = lesser(INSET * (fabs(p->start) + p->length), MAX_INSET_SHARE * p->length);
    for (int i = 0; i < PANEL_NODES; i++)
        x[i] = p->start + clamp(0.5 * p->length * (1 + LOBATTO_NODES[i]), inset, p->length - inset);
}

static panel evaluate(const integration *run, double start, double length) {
    panel p = {start, length, -INFINITY, -INFINITY};
    double x[PANEL_NODES], f[PANEL_NODES];
    place_nodes(&p, x);
    run->integrand->log_h(run->workspace, run->integrand->data, x, f);
    double peak = -INFINITY;
    for (int i = 0; i < PANEL_NODES; i++) {
        f[i] += LOG_DENSITY(x[i]);
        peak = greater(peak, f[i]);
    }
    if (peak == -INFINITY) return p;
    for (int i = 0; i < PANEL_NODES; i++) f[i] -= peak;
    rki_kernels->exp(PANEL_NODES, f, f);
    double unresolved = fabs(dot(PANEL_NODES, LOBATTO_NULL_EVEN, f)) + fabs(dot(PANEL_NODES, LOBATTO_NULL_ODD, f));
    p.log_value = peak + log(0.5 * length * dot(PANEL_NODES, LOBATTO_WEIGHTS, f));
    p.log_error = peak + log(0.25 * length * unresolved);
    return p;
}

/* Adds panels over a stretch, broken at the steps. */
static void cover(integration *run, double start, double length) {
    double end = start + length;
    for (size_t i = 0; i < run->step_count; i++) {
        double x = run->integrand->steps[i].x;
        if (x <= start || x >= end) continue;
        run->panels[run->count++] = evaluate(run, start, x - start);
        start = x;
        length = end - x;
    }
    run->panels[run->count++] = evaluate(run, start, length);
}

static int by_position(const void *a, const void *b) {
    double x = ((const rki_step *)a)->x;
    double y = ((const rki_step *)b)->x;
    return (x > y) - (x < y);
}

/* Keeps the sharp steps, in order, and one of any that overlap. */
static size_t thin_steps(rki_step *steps, size_t count) {
    size_t sharp = 0;
    for (size_t i = 0; i < count; i++)
        if (steps[i].spread < SHARP && fabs(steps[i].x) < FARTHEST) steps[sharp++] = steps[i];
    if (sharp > 1) qsort(steps, sharp, sizeof *steps, by_position);
    size_t kept = 0;
    for (size_t i = 0; i < sharp; i++)
        if (!kept || steps[i].x - steps[kept - 1].x > 2 * steps[i].spread) steps[kept++] = steps[i];
    return kept;
}

static void export_rule(const integration *run, rki_rule *rule) {
    rule->count = run->count * PANEL_NODES;
    rule->x = NEW(run->workspace, double, rule->count);
    rule->log_weights = NEW(run->workspace, double, rule->count);
    for (size_t i = 0; i < rule->count; i++) {
        const panel *p = run->panels + i / PANEL_NODES;
        if (i % PANEL_NODES == 0) place_nodes(p, rule->x + i);
        rule->log_weights[i] = log(0.5 * p->length * LOBATTO_WEIGHTS[i % PANEL_NODES]) + LOG_DENSITY(rule->x[i]);
    }
}

/* Covers up to the distance `reach` from the point of the range that is nearest 0. */
static void cover_center(integration *run) {
    rki_range range = run->integrand->range;
    run->center = clamp(0, range.lower, range.upper);
    run->reach = greater(FIRST_REACH, MIN_RELATIVE_REACH * fabs(run->center));
    double low = greater(range.lower, run->center - run->reach);
    double high = lesser(range.upper, run->center + run->reach);
    bool is_whole = low == range.lower && high == range.upper;
    cover(run, low, is_whole ? range.width : high - low);
    run->fronts[0] = (front){low, low == range.lower ? -INFINITY : rk_norm_logcdf(-fabs(low))};
    run->fronts[1] = (front){high, high == range.upper ? -INFINITY : rk_norm_logcdf(-fabs(high))};
}

/* The strides grow, so that a far peak is reached in few of them. */
static void advance_front(integration *run, int side) {
    rki_range range = run->integrand->range;
    front *f = run->fronts + side;
    double stride = greater(2 * run->reach, 0.5 * fabs(f->x - run->center));
    double end = clamp(f->x + (side ? stride : -stride), range.lower, range.upper);
    cover(run, lesser(end, f->x), fabs(end - f->x));
    bool is_last = end == (side ? range.upper : range.lower) || fabs(end) > FARTHEST;
    *f = (front){end, is_last ? -INFINITY : rk_norm_logcdf(-fabs(end))};
}

static void split(integration *run, panel *p) {
    double start = p->start;
    double half = 0.5 * p->length;
    *p = evaluate(run, start, half);
    run->panels[run->count++] = evaluate(run, start + half, half);
}

static double log_largest_panel(const integration *run) {
    double largest = -INFINITY;
    for (size_t i = 0; i < run->count; i++) largest = greater(largest, run->panels[i].log_value);
    return largest;
}

/* Works on the largest error. False if that is within the tolerance. */
static bool refine(integration *run) {
    panel *worst = run->panels;
    for (panel *p = run->panels; p < run->panels + run->count; p++)
        if (p->log_error > worst->log_error) worst = p;
    int side = run->fronts[1].log_beyond > run->fronts[0].log_beyond;
    double log_front_error = run->fronts[side].log_beyond + LOG_FRONT_WEIGHT;

    double log_allowed = log_largest_panel(run);
    if (log_allowed > -INFINITY) log_allowed += log(greater(TOLERANCE, -LOG_NOISE * log_allowed));
    if (greater(worst->log_error, log_front_error) <= log_allowed) return false;
    if (worst->log_error > log_front_error) split(run, worst);
    else advance_front(run, side);
    return true;
}

static rki_estimate add_up(const integration *run) {
    double peak = log_largest_panel(run);
    if (peak == -INFINITY) return NEVER;
    double sum = 0;
    double error = 0;
    for (size_t i = 0; i < run->count; i++) {
        sum += exp(run->panels[i].log_value - peak);
        error += exp(run->panels[i].log_error - peak);
    }
    for (int side = 0; side < 2; side++) error += exp(run->fronts[side].log_beyond - peak);
    return (rki_estimate){lesser(0, peak + log(sum)), error / sum, RK_MVN_EXACT};
}

rki_estimate rki_integrate(rk_workspace *workspace, const rki_integrand *integrand, rki_rule *rule) {
    rki_mark mark = workspace->top;
    integration run = {.workspace = workspace, .integrand = integrand};
    run.step_count = thin_steps(integrand->steps, integrand->step_count);
    size_t most_rounds = MAX_SPLITS + SPLITS_A_STEP * run.step_count;
    run.panels = NEW(workspace, panel, most_rounds + run.step_count + 1);
    cover_center(&run);
    for (size_t round = 0; round < most_rounds; round++)
        if (!refine(&run)) break;
    rki_estimate estimate = add_up(&run);
    if (rule) export_rule(&run, rule);
    else workspace->top = mark;
    return estimate;
}

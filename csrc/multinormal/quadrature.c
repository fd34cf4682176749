/* Lobatto panels: a closed rule cannot miss a step at a panel's end. Since h <= 1, the normal mass outside the panels
 * bounds what is left out, and competes with the panels' errors for the next piece of work. */
#include "quadrature.h"

#include <stdlib.h>

#include "../dispatch.h"
#include "../vector/coefficients.h"

#define TOLERANCE 1e-10
#define MAX_SPLITS 600
#define FARTHEST 1e9
#define SHARP 0.25

typedef struct {
    double start, length, log_value, log_error;
} panel;

typedef struct {
    rk_workspace *workspace;
    const rki_integrand *integrand;
    size_t step_count, count;
    panel *panels;
} integration;

/* The end nodes move in by a few ulp, to stay on their own side of a jump. */
static void place_nodes(const panel *p, double *x) {
    double inset = lesser(1e-15 * (fabs(p->start) + p->length), 1e-3 * p->length);
    for (int i = 0; i < PANEL_NODES; i++)
        x[i] = p->start + clamp(0.5 * p->length * (1 + LOBATTO_NODES[i]), inset, p->length - inset);
}

static panel evaluate(const integration *run, double start, double length) {
    panel p = {start, length, -INFINITY, -INFINITY};
    double x[PANEL_NODES], f[PANEL_NODES], peak = -INFINITY;
    place_nodes(&p, x);
    run->integrand->log_h(run->workspace, run->integrand->data, x, f);
    for (int i = 0; i < PANEL_NODES; i++) peak = greater(peak, f[i] += LOG_DENSITY(x[i]));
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
    double x = ((const rki_step *)a)->x, y = ((const rki_step *)b)->x;
    return (x > y) - (x < y);
}

/* Keeps the sharp steps, in order, and one of any that overlap. */
static size_t thin_steps(rki_step *steps, size_t count) {
    size_t sharp = 0, kept = 0;
    for (size_t i = 0; i < count; i++)
        if (steps[i].spread < SHARP && fabs(steps[i].x) < FARTHEST) steps[sharp++] = steps[i];
    if (sharp > 1) qsort(steps, sharp, sizeof *steps, by_position);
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

rki_estimate rki_integrate(rk_workspace *workspace, const rki_integrand *integrand, rki_rule *rule) {
    rki_mark mark = workspace->top;
    rki_range range = integrand->range;
    integration run = {workspace, integrand, thin_steps(integrand->steps, integrand->step_count), 0, NULL};
    size_t most_rounds = MAX_SPLITS + 40 * run.step_count;
    run.panels = NEW(workspace, panel, most_rounds + run.step_count + 1);

    double center = clamp(0, range.lower, range.upper), reach = greater(1, 1e-12 * fabs(center));
    double ends[2] = {greater(range.lower, center - reach), lesser(range.upper, center + reach)};
    double limits[2] = {range.lower, range.upper}, outside[2];
    cover(&run, ends[0], ends[0] == range.lower && ends[1] == range.upper ? range.width : ends[1] - ends[0]);
    for (int side = 0; side < 2; side++)
        outside[side] = ends[side] == limits[side] ? -INFINITY : rk_norm_logcdf(-fabs(ends[side]));

    for (size_t round = 0; round < most_rounds; round++) {
        panel *worst = run.panels;
        double largest = -INFINITY;
        for (panel *p = run.panels; p < run.panels + run.count; p++) {
            largest = greater(largest, p->log_value);
            if (p->log_error > worst->log_error) worst = p;
        }
        int side = outside[1] > outside[0];
        /* A logarithm of size L carries noise of about L ulp, which no splitting removes. */
        double allowed = largest == -INFINITY ? largest : largest + log(greater(TOLERANCE, -1e-14 * largest));
        if (greater(worst->log_error, outside[side] + 5) <= allowed) break;
        if (worst->log_error > outside[side] + 5) {
            double start = worst->start, half = 0.5 * worst->length;
            *worst = evaluate(&run, start, half);
            run.panels[run.count++] = evaluate(&run, start + half, half);
        } else {
            double stride = greater(2 * reach, 0.5 * fabs(ends[side] - center));
            double end = clamp(ends[side] + (side ? stride : -stride), range.lower, range.upper);
            cover(&run, lesser(end, ends[side]), fabs(end - ends[side]));
            ends[side] = end;
            outside[side] = end == limits[side] || fabs(end) > FARTHEST ? -INFINITY : rk_norm_logcdf(-fabs(end));
        }
    }

    double peak = -INFINITY, sum = 0, error = 0;
    for (size_t i = 0; i < run.count; i++) peak = greater(peak, run.panels[i].log_value);
    rki_estimate estimate = {-INFINITY, 0, RK_MVN_EXACT};
    if (peak > -INFINITY) {
        for (size_t i = 0; i < run.count; i++) {
            sum += exp(run.panels[i].log_value - peak);
            error += exp(run.panels[i].log_error - peak);
        }
        estimate.log_p = lesser(0, peak + log(sum));
        estimate.error = (error + exp(outside[0] - peak) + exp(outside[1] - peak)) / sum;
    }
    if (rule) export_rule(&run, rule);
    else workspace->top = mark;
    return estimate;
}

/* Shares the samples among the terms of a sum, and decides when there are enough. */
#include <string.h>

#include "term.h"

#define PILOT_POINTS 8
#define MIN_POINTS 32 /* for the whole sum */
#define MAX_POINTS (1u << 28)
#define MAX_GROWTH 8   /* a round; the variance that a plan rests on is itself rough */
#define KEPT_VALUES 4e6 /* of samplers between rounds, so that memory stays O(n^2) */
#define AIM 0.85        /* of rtol: stopping at the first pass favours errors that were estimated low */
#define ERROR_PER_VARIABLE 2e-9

static double mean_of(const double *sums, double points) {
    double total = 0;
    for (int k = 0; k < SHIFTS; k++) total += sums[k];
    return total / (SHIFTS * points);
}

static double variance_of_mean(const double *sums, double points) {
    double mean = mean_of(sums, points), total = 0;
    for (int k = 0; k < SHIFTS; k++) total += square(sums[k] / points - mean);
    return total / (SHIFTS * (SHIFTS - 1));
}

static double log_value(const rki_term *term) {
    return term->log_unit + (term->is_exact ? 0 : log(mean_of(term->sums, term->points)));
}

/* Twelve shifts give a loose estimate, so two floors stand under it: what half of the points showed, at the best rate
 * that the rule achieves in practice, and the weight of a feature that no sample has met yet. */
static double variance_in(const rki_term *term, double log_unit) {
    if (term->is_exact) return 0;
    double points = term->points,
           unseen = (term->is_rough ? 1 : 0.15 * mean_of(term->sums, points)) / (SHIFTS * points);
    double variance =
        greater(variance_of_mean(term->sums, points), 0.2 * variance_of_mean(term->halfway_sums, points / 2));
    return (variance + square(unseen)) * exp(2 * (term->log_unit - log_unit));
}

typedef struct {
    double log_p, log_unit; /* the rest is in units of exp(log_unit) */
    double variance, bias;
    bool is_sampled, is_blind; /* blind: a term that has an interior has had no sample in it */
} tally;

static tally add_up(size_t count, const rki_term *terms, double log_bias, double log_scale) {
    tally t = {-INFINITY, 0, 0, 0, false, false};
    for (size_t i = 0; i < count; i++) t.log_p = log_add(t.log_p, log_value(terms + i));
    t.log_unit = greater(greater(t.log_p, log_scale), -1e308);
    t.bias = exp(log_bias - t.log_unit);
    for (const rki_term *term = terms; term < terms + count; term++) {
        double log_part = log_value(term), error = term->exact_error;
        if (!term->is_exact) error = ERROR_PER_VARIABLE * (double)term->count - 1e-15 * log_part;
        if (log_part > -INFINITY) t.bias += error * exp(log_part - t.log_unit);
        t.variance += variance_in(term, t.log_unit);
        t.is_sampled |= !term->is_exact;
        t.is_blind |= !term->is_exact && term->log_unit == -INFINITY && term->barred.count == 0;
    }
    return t;
}

/* Doubles, one at a time, the term that sheds the most variance for its cost, until the forecast meets the target. */
static bool plan_round(size_t count, const rki_term *terms, const tally *t, double target, double work_left,
                       double *variances, uint32_t *plan) {
    const double remaining = 0.3; /* of a variance, when the points are doubled */
    double forecast = t->variance;
    bool any = false;
    for (size_t i = 0; i < count; i++) plan[i] = terms[i].points, variances[i] = variance_in(terms + i, t->log_unit);
    while (forecast > target) {
        size_t best = count;
        double best_gain = 0, best_cost = 0;
        for (size_t i = 0; i < count; i++) {
            double cost = plan[i] * terms[i].point_cost + (plan[i] == terms[i].points ? terms[i].setup_cost : 0);
            if (variances[i] > best_gain * cost && cost < work_left && plan[i] < MAX_POINTS)
                best = i, best_gain = variances[i] / cost, best_cost = cost;
        }
        if (best == count || plan[best] >= (count > 1 ? MAX_GROWTH : 2) * terms[best].points) break;
        /* With the budget nearly spent, the terms that could still be doubled no longer matter. */
        if (variances[best] < 1e-3 * forecast / (double)count) break;
        plan[best] *= 2;
        forecast -= (1 - remaining) * variances[best];
        variances[best] *= remaining;
        work_left -= best_cost;
        any = true;
    }
    return any;
}

static void gather_pull(size_t n, size_t count, const rki_term *terms, double log_p, double *pull) {
    memset(pull, 0, n * sizeof *pull);
    for (const rki_term *term = terms; term < terms + count; term++) {
        if (term->is_exact || term->log_unit == -INFINITY) continue;
        double factor = exp(term->log_unit - log_p) / ((double)SHIFTS * term->points);
        for (size_t i = 0; i < term->count; i++) pull[term->rows[i]] += factor * term->pull[i];
    }
}

rki_estimate rki_sum_terms(rk_workspace *workspace, const rki_margins *margins, size_t count, rki_term *terms,
                           double log_bias, const rki_goal *goal, double *pull) {
    rki_mark mark = workspace->top;
    double *variances = NEW(workspace, double, count), room = KEPT_VALUES;
    uint32_t *plan = NEW(workspace, uint32_t, count), pilot = PILOT_POINTS;
    size_t open = 0;
    for (size_t i = 0; i < count; i++) open += !terms[i].is_exact;
    while (open && pilot * open < MIN_POINTS) pilot *= 2;
    for (size_t i = 0; i < count; i++) {
        if (terms[i].is_exact) continue;
        terms[i].may_twist = open == 1 && !pull;
        room -= 0.5 * square((double)terms[i].count + 20);
        rki_advance_term(workspace, margins, terms + i, goal->options.seed, pilot, room > 0 || open == 1);
    }

    double start = workspace->work, budget = 1e9 * goal->options.budget;
    tally t = add_up(count, terms, log_bias, goal->log_scale);
    for (bool goes_on = t.is_sampled; goes_on;) {
        double spent = workspace->work - start, work_left = budget - spent;
        double target = square(greater(AIM * goal->options.rtol - t.bias, 0.3 * t.bias) / 3);
        goes_on = plan_round(count, terms, &t, target, work_left, variances, plan);
        /* A box with no sample in it yet has no variance to go by: it gets a hundredth of the budget. */
        for (size_t i = 0; t.is_blind && spent < 0.01 * budget && i < count; i++)
            if (!terms[i].is_exact && terms[i].log_unit == -INFINITY && terms[i].barred.count == 0 &&
                plan[i] < MAX_POINTS)
                plan[i] *= 2, goes_on = true;
        workspace->done = lesser(1, greater(spent / budget, t.variance > 0 ? pow(target / t.variance, 0.7) : 0));
        for (size_t i = 0; i < count; i++)
            if (plan[i] > terms[i].points)
                rki_advance_term(workspace, margins, terms + i, goal->options.seed, plan[i], terms[i].sampler);
        t = add_up(count, terms, log_bias, goal->log_scale);
    }
    if (pull) gather_pull(margins->n, count, terms, t.log_p, pull);
    workspace->top = mark;
    double error = (3 * sqrt(t.variance) + t.bias) * exp(t.log_unit - t.log_p);
    if (t.log_p == -INFINITY) error = t.is_blind ? INFINITY : 0;
    return (rki_estimate){lesser(t.log_p, 0), error, t.is_sampled ? RK_MVN_QMC : RK_MVN_EXACT};
}

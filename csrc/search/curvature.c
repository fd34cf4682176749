/* Conjugate gradients along the surface, on W, the Hessian of the Lagrangian. W comes exactly from the tape, or, where
 * evaluations are costly, from symmetric rank-one updates over the last steps. */
#include <string.h>

#include "search.h"

#define MAX_PRODUCTS 40
#define LONGEST_TURN 2.0 /* of a step along the surface */

typedef struct {
    rki_search *search;
    rki_hessian exact;
    size_t updates;
    double *vectors, scales[SECANT_MEMORY];
} lagrangian;

static double *history_entry(const rki_search *s, size_t index) {
    return s->history + index % SECANT_MEMORY * (s->m + 1) * s->n;
}

void rki_remember(rki_search *s) {
    double *entry = history_entry(s, s->remembered++);
    memcpy(entry, s->u, s->n * sizeof *entry);
    for (size_t j = 0; j < s->m; j++)
        for (size_t i = 0; i < s->n; i++) entry[(j + 1) * s->n + i] = s->lengths[j] * s->normals[j * s->n + i];
}

/* out = (W - I) x */
static void bend(const lagrangian *w, const double *x, double *out) {
    size_t n = w->search->n;
    if (w->exact.sweep) {
        rki_hessian_product(&w->exact, x, out);
        rki_spend(w->search->workspace, 5.0 * (double)w->search->cone.tape.edges);
        return;
    }
    memset(out, 0, n * sizeof *out);
    for (size_t k = 0; k < w->updates; k++)
        add_multiple(n, w->scales[k] * dot(n, w->vectors + k * n, x), w->vectors + k * n, out);
}

static void learn(lagrangian *w, const double *weights) {
    rki_search *s = w->search;
    size_t n = s->n;
    double *step = NEW(s->workspace, double, 2 * n), *predicted = step + n;
    w->vectors = NEW(s->workspace, double, SECANT_MEMORY * n);
    for (size_t k = s->remembered > SECANT_MEMORY ? s->remembered - SECANT_MEMORY + 1 : 1; k < s->remembered; k++) {
        const double *before = history_entry(s, k - 1), *after = history_entry(s, k);
        double *miss = w->vectors + w->updates * n;
        for (size_t i = 0; i < n; i++) step[i] = after[i] - before[i];
        bend(w, step, predicted);
        for (size_t i = 0; i < n; i++) miss[i] = -predicted[i];
        for (size_t j = 0; j < s->m; j++)
            for (size_t i = 0; i < n; i++)
                miss[i] += s->signs[j] * weights[j] * (after[(j + 1) * n + i] - before[(j + 1) * n + i]);
        double along = dot(n, miss, step), length = magnitude(n, step);
        if (length < 1 && fabs(along) > 0.01 * length * magnitude(n, miss)) w->scales[w->updates++] = 1 / along;
    }
}

static lagrangian new_lagrangian(rki_search *s) {
    lagrangian w = {.search = s};
    double *weights = NEW_ZEROS(s->workspace, double, s->m);
    for (size_t k = 0; k < s->active.size; k++) {
        size_t j = s->active.members[k];
        weights[j] = s->signs[j] * s->active.multipliers[k] / s->lengths[j];
    }
    if (s->problem->is_costly) {
        learn(&w, weights);
    } else {
        rki_reverse(&s->sweep, s->m, s->cone.outputs, weights);
        w.exact = rki_new_hessian(s->workspace, &s->sweep);
    }
    return w;
}

/* Adds the solution of W x = residual, along the surface, to x. Stops at a curvature of `floor` or less, and returns
 * the least that it met. `direction` is left at the last one tried. */
static double solve(const lagrangian *w, double *residual, double share, double floor, double *x, double *direction) {
    rki_search *s = w->search;
    size_t n = s->n;
    double *product = NEW(s->workspace, double, n), least = INFINITY;
    rki_project(&s->active, residual);
    rki_project(&s->active, residual);
    memcpy(direction, residual, n * sizeof *direction);
    double squared = dot(n, residual, residual), enough = share * share * squared;
    for (size_t k = 0; k < MAX_PRODUCTS && k + s->active.size < n && squared > enough; k++) {
        bend(w, direction, product);
        add_multiple(n, 1, direction, product);
        rki_project(&s->active, product);
        double along = dot(n, direction, product), curvature = along / dot(n, direction, direction);
        if (!isfinite(curvature)) return NAN;
        least = lesser(least, curvature);
        if (least <= floor) break;
        add_multiple(n, squared / along, direction, x);
        add_multiple(n, -squared / along, product, residual);
        double next = dot(n, residual, residual);
        for (size_t i = 0; i < n; i++) direction[i] = residual[i] + next / squared * direction[i];
        squared = next;
    }
    return least;
}

void rki_newton_step(rki_search *s, double *step) {
    rki_mark mark = s->workspace->top;
    size_t n = s->n;
    lagrangian w = new_lagrangian(s);
    double *residual = NEW_ZEROS(s->workspace, double, 3 * n), *turn = residual + n, *direction = turn + n;
    memset(step, 0, n * sizeof *step);
    rki_restore(&s->active, s->excess, step);
    bend(&w, step, residual);
    for (size_t i = 0; i < n; i++) residual[i] = -(residual[i] + s->u[i]);
    /* Where the surface curves towards the origin there is no minimum to aim at, so the step strides downhill. */
    if (solve(&w, residual, 1e-4, 1e-6, turn, direction) <= 1e-6)
        add_multiple(n, lesser(20, 0.5 / magnitude(n, direction)), direction, turn);
    add_multiple(n, lesser(1, LONGEST_TURN / magnitude(n, turn)), turn, step);
    s->workspace->top = mark;
}

double rki_least_curvature(rki_search *s, double *direction) {
    rki_mark mark = s->workspace->top;
    lagrangian w = new_lagrangian(s);
    double *residual = NEW_ZEROS(s->workspace, double, 2 * s->n);
    for (size_t i = 0; i < s->n; i++) residual[i] = hashed_uniform(1, i) - 0.5;
    double least = solve(&w, residual, 1e-5, 1e-7, residual + s->n, direction);
    s->workspace->top = mark;
    return least;
}

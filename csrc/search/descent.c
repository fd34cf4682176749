/* The local search. Its plain step goes to the nearest point of the linearised set, which for one limit state is the
 * step of Hasofer, Lind, Rackwitz and Fiessler. Near the surface Newton's step takes over. A line search on
 * |u|^2/2 + penalty * violation guards both; where it fails, the search works on the violation alone. */
#include <string.h>

#include "search.h"

#define MAX_ITERATIONS 200
#define MAX_HALVINGS 30
#define SLACK 0.01 /* the weight of a step against the violation that it leaves */

bool rki_search_evaluate(rki_search *s) {
    rki_forward(s->workspace, &s->sweep);
    s->calls++;
    bool defined = true;
    for (size_t j = 0; j < s->m; j++) {
        s->values[j] = s->signs[j] * s->sweep.values[s->cone.outputs[j]];
        defined &= !isnan(s->values[j]);
    }
    return defined;
}

/* Safe from overflow and underflow. */
static double length_of(size_t n, const double *x) {
    double largest = 0, sum = 0;
    for (size_t i = 0; i < n; i++) largest = greater(largest, fabs(x[i]));
    for (size_t i = 0; i < n; i++) sum += square(x[i] / largest);
    return largest * sqrt(sum);
}

bool rki_search_linearize(rki_search *s) {
    size_t n = s->n, parameters = s->cone.tape.parameters;
    rki_linearize(s->workspace, &s->sweep);
    for (size_t j = 0; j < s->m; j++) {
        rki_reverse(&s->sweep, 1, s->cone.outputs + j, s->signs + j);
        const double *gradient = s->sweep.adjoints;
        double length = length_of(n, gradient), *normal = s->normals + j * n;
        bool usable = length > 0 && isfinite(s->values[j] / length) && length < INFINITY;
        if (!usable && (s->values[j] > 0 || j < s->problem->equalities)) return false;
        s->lengths[j] = usable ? length : 1;
        for (size_t i = 0; i < n; i++) normal[i] = usable ? gradient[i] / length : 0;
        for (size_t i = 0; i < parameters; i++)
            s->by_parameters[j * parameters + i] = usable ? gradient[n + i] / length : 0;
        s->excess[j] = usable ? s->values[j] / length : -INFINITY;
        s->bounds[j] = dot(n, normal, s->u) - s->excess[j];
    }
    rki_spend(s->workspace, (double)(s->m * s->cone.tape.edges));
    return true;
}

/* At the point last evaluated, in the units of the last linearisation: the sum of the violations, or of their squares.
 */
static double violation(const rki_search *s, bool squared) {
    double sum = 0;
    for (size_t j = 0; j < s->m; j++) {
        double excess = s->values[j] / s->lengths[j];
        excess = j < s->problem->equalities ? fabs(excess) : greater(excess, 0);
        sum += squared ? excess * excess : excess;
    }
    return sum;
}

static bool move(rki_search *s, const double *from, double share, const double *step) {
    for (size_t i = 0; i < s->n; i++) s->u[i] = from[i] + share * step[i];
    return rki_search_evaluate(s);
}

static double merit(const rki_search *s, double penalty) {
    return 0.5 * dot(s->n, s->u, s->u) + penalty * violation(s, false);
}

/* A step along a curved surface leaves it by the square of its length; this steps back. */
static bool correct(rki_search *s, double *excess) {
    for (size_t j = 0; j < s->m; j++) excess[j] = s->values[j] / s->lengths[j];
    if (!(violation(s, false) < 1)) return false;
    rki_restore(&s->active, excess, s->u);
    return rki_search_evaluate(s);
}

static double longest_step(const rki_search *s, const double *from) { return 5 + magnitude(s->n, from); }

/* A limit state that is like an exponential falls by only 1/e a step, so a step that falls short is stretched. */
static void stretch(rki_search *s, const double *from, const double *step, double before) {
    double left = violation(s, false), reach = longest_step(s, from) / magnitude(s->n, step);
    if (s->problem->is_costly || !(left > 0.3 * before)) return;
    for (double share = 2; share < reach; share *= 2) {
        double now = move(s, from, share, step) ? violation(s, false) : 0;
        if (!(now > 0 && now < 0.5 * left)) {
            move(s, from, 0.5 * share, step);
            return;
        }
        left = now;
    }
}

static bool line_search(rki_search *s, const double *from, const double *step, bool is_near, double *scratch) {
    size_t n = s->n;
    double length = magnitude(n, step), penalty = magnitude(n, from), before = violation(s, false);
    for (size_t k = 0; k < s->active.size; k++) penalty = greater(penalty, fabs(s->active.multipliers[k]));
    penalty = 2 * penalty + 0.1;
    double start = merit(s, penalty), slope = dot(n, from, step) - penalty * before;
    /* The merit cannot resolve the last, shortest steps. */
    if (length < 1e-5 && move(s, from, 1, step)) return true;
    double share = lesser(1, longest_step(s, from) / length);
    for (int halving = 0; slope < 0 && halving < MAX_HALVINGS && share * length > s->problem->tolerance;
         halving++, share *= 0.5) {
        double needed = start + 0.05 * share * slope;
        if (!move(s, from, share, step)) continue;
        if (merit(s, penalty) <= needed) {
            if (share == 1 && before > 0.5 * length) stretch(s, from, step, before);
            return true;
        }
        if (is_near && correct(s, scratch) && merit(s, penalty) <= needed) return true;
    }
    move(s, from, 0, step);
    return false;
}

/* One damped Gauss-Newton step on the violation: a nearest-point problem with a slack for each limit state. */
static bool reduce_violation(rki_search *s) {
    rki_mark mark = s->workspace->top;
    size_t n = s->n, m = s->m, size = n + m;
    double *normals = NEW_ZEROS(s->workspace, double, m * size), *bounds = NEW(s->workspace, double, m);
    double *step = NEW(s->workspace, double, size),
           *from = memcpy(NEW(s->workspace, double, n), s->u, n * sizeof *from);
    for (size_t j = 0; j < m; j++) {
        memcpy(normals + j * size, s->normals + j * n, n * sizeof *normals);
        normals[j * size + n + j] = SLACK;
        bounds[j] = -s->excess[j];
    }
    rki_active_set active = rki_new_active_set(s->workspace, m, size);
    rki_nearest_point(s->workspace, &(rki_polyhedron){m, s->problem->equalities, size, normals, bounds}, &active, step);
    double before = violation(s, true), length = magnitude(n, step), share = lesser(1, longest_step(s, from) / length);
    bool better = false;
    for (int halving = 0; !better && halving < MAX_HALVINGS / 2 && length > 0; halving++, share *= 0.5)
        better = move(s, from, share, step) && violation(s, true) < 0.999 * before;
    s->workspace->top = mark;
    return better;
}

static bool reach_the_set(rki_search *s) {
    for (int iteration = 0; iteration < MAX_ITERATIONS / 4; iteration++) {
        if (!reduce_violation(s) || !rki_search_linearize(s)) return false;
        if (violation(s, false) < 1e-3) return true;
    }
    return false;
}

static bool is_known(const rki_search *s, const double *point, double within) {
    for (size_t k = 0; k < s->known; k++) {
        double squared = 0;
        for (size_t i = 0; i < s->n; i++) squared += square(point[i] - s->known_points[k * s->n + i]);
        if (squared < within * within) return true;
    }
    return false;
}

static bool keeps_planes(const rki_search *s, const double *step) {
    for (size_t j = s->problem->equalities; j < s->m; j++)
        if (!(s->excess[j] + dot(s->n, s->normals + j * s->n, step) < 1e-9)) return false;
    return true;
}

static rki_descent iterate(rki_search *s, double *from, double *plain, double *newton, double *scratch) {
    size_t n = s->n;
    rki_polyhedron planes = {s->m, s->problem->equalities, n, s->normals, s->bounds};
    double tolerance = s->problem->tolerance, noise = lesser(1e4 * tolerance, 1e-3), best = INFINITY;
    rki_descent failure = DESCENT_UNREACHED;
    for (int iteration = 0, idle = 0, restored = 0; iteration < MAX_ITERATIONS && rki_search_linearize(s);
         iteration++) {
        if (s->history) rki_remember(s);
        double outside = violation(s, false), scale = 1 + magnitude(n, s->u);
        if (outside < noise) failure = DESCENT_STALLED;
        if (rki_nearest_point(s->workspace, &planes, &s->active, s->target)) {
            for (size_t i = 0; i < n; i++) from[i] = s->u[i], plain[i] = s->target[i] - s->u[i];
            double residual = magnitude(n, plain) / scale;
            if (residual < 0.01 && is_known(s, s->u, 0.03)) return DESCENT_KNOWN;
            /* Rounding in a limit state may keep the tolerance out of reach. */
            idle = residual < 0.7 * best ? 0 : idle + 1;
            best = lesser(best, residual);
            if (residual <= tolerance || (residual <= noise && idle >= 3)) return DESCENT_CONVERGED;
            bool is_near = outside < 0.1 * scale && s->active.size > 0;
            if (is_near && s->active.size < n) {
                rki_newton_step(s, newton);
                if (keeps_planes(s, newton) && line_search(s, from, newton, true, scratch)) continue;
            }
            if (line_search(s, from, plain, is_near, scratch)) continue;
            if (residual <= noise) return rki_search_linearize(s) ? DESCENT_CONVERGED : failure;
        }
        if (outside < noise || ++restored > 5 || !reach_the_set(s)) break;
        failure = DESCENT_STALLED;
    }
    return failure;
}

rki_descent rki_descend(rki_search *s) {
    rki_mark mark = s->workspace->top;
    double *vectors = NEW(s->workspace, double, 3 * s->n + s->m);
    s->remembered = 0;
    rki_descent result = iterate(s, vectors, vectors + s->n, vectors + 2 * s->n, vectors + 3 * s->n);
    s->workspace->top = mark;
    return result;
}

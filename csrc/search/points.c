/* From local searches to all the design points that matter. A saddle sends a search down each side. Probes on a sphere
 * a little beyond the nearest point start a search wherever they meet the set outside the known half-spaces. */
#include <string.h>

#include "search.h"

#define REACH 14.0 /* in |u|^2; a point that much farther out carries a thousandth of the probability */
#define PROBED_AXES ((size_t)16)
#define PAIRED_AXES ((size_t)4)
#define RANDOM_PROBES ((size_t)16)
#define MAX_FRUITLESS 4

typedef struct {
    rki_search s;
    rki_design_points *found;
    double *planes[MAX_DESIGN_POINTS], distances[MAX_DESIGN_POINTS];
    double orientation; /* -1 while the complement of a lone inequality is sought */
    bool set_has_points;
    int saddles;
} explorer;

static size_t plane_width(const rki_search *s) { return PLANE_ALPHA + input_count(s->problem->limit_states.tape); }

static void scatter(const rki_search *s, size_t first, size_t count, double factor, const double *local,
                    double *whole) {
    for (size_t i = 0; i < count; i++) whole[s->cone.inputs[first + i]] = factor * local[i] + 0.0;
}

static void keep(explorer *e) {
    rki_search *s = &e->s;
    size_t width = plane_width(s), parameters = s->cone.tape.parameters, k = s->known;
    if (k == MAX_DESIGN_POINTS) {
        e->found->is_incomplete = true;
        return;
    }
    s->known++;
    memcpy(s->known_points + k * s->n, s->target, s->n * sizeof(double));
    e->distances[k] = magnitude(s->n, s->target);
    e->planes[k] = NEW_ZEROS(s->workspace, double, s->m * width);
    for (size_t j = 0; j < s->m; j++) {
        double *plane = e->planes[k] + j * width;
        plane[PLANE_BETA] = 0.0 - e->orientation * s->bounds[j];
        plane[PLANE_LENGTH] = s->lengths[j];
        scatter(s, 0, s->n, e->orientation, s->normals + j * s->n, plane + PLANE_ALPHA);
        scatter(s, s->n, parameters, e->orientation, s->by_parameters + j * parameters, plane + PLANE_ALPHA);
    }
    for (size_t j = 0; j < s->active.size; j++)
        e->planes[k][s->active.members[j] * width + PLANE_MULTIPLIER] = e->orientation * s->active.multipliers[j];
}

/* Searches from the point last evaluated. */
static void descend(explorer *e) {
    rki_search *s = &e->s;
    rki_descent result = rki_descend(s);
    e->set_has_points |= result != DESCENT_UNREACHED;
    if (result != DESCENT_CONVERGED) return;
    size_t n = s->n;
    double *direction = NEW(s->workspace, double, 2 * n), *saddle = direction + n;
    double curvature = s->problem->is_costly || !s->active.size ? 1 : rki_least_curvature(s, direction);
    double flat = greater(1e-7, 100 * s->problem->tolerance); /* a loose tolerance goes with rough derivatives */
    if (!(curvature < -flat)) {
        e->found->is_incomplete |= curvature <= flat;
        keep(e);
        return;
    }
    if (++e->saddles > 2 * MAX_DESIGN_POINTS) return;
    memcpy(saddle, s->u, n * sizeof *saddle);
    for (int side = -1; side <= 1; side += 2) {
        memcpy(s->u, saddle, n * sizeof *saddle);
        add_multiple(n, 0.3 * side / magnitude(n, direction), direction, s->u);
        if (rki_search_evaluate(s)) descend(e);
    }
}

static void random_point(size_t n, uint64_t stream, double radius, double *u) {
    for (size_t i = 0; i < n; i++) u[i] = hashed_uniform(stream, 2 * i) - hashed_uniform(stream, 2 * i + 1);
    double scale = radius / magnitude(n, u);
    for (size_t i = 0; i < n; i++) u[i] *= scale;
}

/* The opposite of a point, and, for its largest coordinates, both ends of their axes and its mirror images,
 * in one of them and in two. */
static size_t lay_probes(rki_search *s, const double *point, double radius, double *probes) {
    size_t n = s->n, count = 1, chosen[PROBED_AXES];
    double *left = memcpy(NEW(s->workspace, double, n), point, n * sizeof *left), scale = radius / magnitude(n, point);
    add_multiple(n, -scale, point, probes);
    for (size_t axis = 0; n > 1 && axis < PROBED_AXES && axis < n; axis++, count += 3) {
        size_t largest = 0;
        for (size_t i = 0; i < n; i++)
            if (isnan(left[largest]) || fabs(left[i]) > fabs(left[largest])) largest = i;
        left[chosen[axis] = largest] = NAN;
        double *three = probes + count * n;
        three[largest] = radius, three[n + largest] = -radius;
        add_multiple(n, scale, point, three + 2 * n);
        three[2 * n + largest] *= -1;
    }
    for (size_t a = 0; n > 2 && a < PAIRED_AXES && a < n; a++)
        for (size_t b = 0; b < a; b++, count++) {
            add_multiple(n, scale, point, probes + count * n);
            probes[count * n + chosen[a]] *= -1, probes[count * n + chosen[b]] *= -1;
        }
    for (size_t k = 0; n > 1 && k < RANDOM_PROBES; k++) random_point(n, k, radius, probes + count++ * n);
    if (n == 1) probes[count++] = scale * point[0];
    return count;
}

static void test_probes(rki_search *s, size_t count, const double *probes, bool *inside) {
    rki_mark mark = s->workspace->top;
    rki_sweep block = rki_new_sweep(s->workspace, &s->cone.tape, count, false);
    for (size_t i = 0; i < input_count(&s->cone.tape); i++)
        for (size_t k = 0; k < count; k++)
            block.values[i * count + k] = i < s->n ? probes[k * s->n + i] : s->sweep.values[i];
    rki_forward(s->workspace, &block);
    s->calls += count;
    for (size_t k = 0; k < count; k++) {
        inside[k] = true;
        for (size_t j = 0; j < s->m; j++)
            inside[k] &= s->signs[j] * block.values[(size_t)s->cone.outputs[j] * count + k] <= 0;
    }
    s->workspace->top = mark;
}

/* How far a probe falls short of the half-spaces behind the known points. */
static double shortfall(const explorer *e, const double *probe) {
    double least = 1e300;
    for (size_t k = 0; k < e->s.known; k++)
        least = lesser(least, e->distances[k] - dot(e->s.n, probe, e->s.known_points + k * e->s.n) / e->distances[k]);
    return least;
}

/* Halves the ray from the origin to a point of the set, and ends inside the set. */
static void approach_surface(rki_search *s, const double *probe) {
    double low = 0, high = 1;
    for (int halving = 0; halving <= 5; halving++) {
        double middle = halving < 5 ? 0.5 * (low + high) : high;
        for (size_t i = 0; i < s->n; i++) s->u[i] = middle * probe[i];
        bool inside = rki_search_evaluate(s);
        for (size_t j = 0; j < s->m; j++) inside &= s->values[j] <= 0;
        *(inside ? &high : &low) = middle;
    }
}

static void probe(explorer *e, const double *point, double radius) {
    rki_search *s = &e->s;
    size_t most = 2 + 3 * (s->n < PROBED_AXES ? s->n : PROBED_AXES) + PAIRED_AXES * PAIRED_AXES + RANDOM_PROBES;
    double *probes = NEW_ZEROS(s->workspace, double, most * s->n);
    bool *inside = NEW(s->workspace, bool, most);
    size_t count = lay_probes(s, point, radius, probes);
    test_probes(s, count, probes, inside);
    for (int fruitless = 0; fruitless < MAX_FRUITLESS;) {
        size_t best = count, known = s->known;
        double farthest = 0.1;
        for (size_t k = 0; k < count; k++) {
            double gap = inside[k] ? shortfall(e, probes + k * s->n) : 0;
            if (gap > farthest) farthest = gap, best = k;
        }
        if (best == count) break;
        inside[best] = false;
        e->set_has_points = true;
        approach_surface(s, probes + best * s->n);
        descend(e);
        fruitless += s->known == known;
    }
}

static void try_other_starts(explorer *e) {
    rki_search *s = &e->s;
    double *point = NEW(s->workspace, double, s->n);
    for (int attempt = 0; attempt < 5 && !s->known; attempt++) {
        random_point(s->n, 100 + (uint64_t)attempt, attempt < 2 ? 1 : 3, point);
        memcpy(s->u, point, s->n * sizeof *point);
        if (rki_search_evaluate(s)) descend(e);
        if (!s->known && !s->problem->equalities) probe(e, point, 1.5 * (1 << attempt));
    }
}

static size_t nearest(const explorer *e) {
    size_t best = 0;
    for (size_t k = 0; k < e->s.known; k++) best = e->distances[k] < e->distances[best] ? k : best;
    return best;
}

static void report(explorer *e) {
    rki_search *s = &e->s;
    rki_design_points *found = e->found;
    size_t n = s->problem->limit_states.tape->variables, size = s->m * plane_width(s);
    found->outcome = SEARCH_FOUND;
    found->points = NEW_ZEROS(s->workspace, double, s->known * n);
    found->planes = NEW(s->workspace, double, s->known * size);
    double limit = square(e->distances[nearest(e)]) + 2 * REACH;
    for (size_t k = nearest(e); square(e->distances[k]) <= limit && found->count < s->known; k = nearest(e)) {
        scatter(s, 0, s->n, 1, s->known_points + k * s->n, found->points + found->count * n);
        memcpy(found->planes + found->count++ * size, e->planes[k], size * sizeof(double));
        e->distances[k] = INFINITY;
    }
}

static void prepare(rk_workspace *workspace, const rki_search_problem *problem, rki_search *s) {
    const rki_outputs *states = &problem->limit_states;
    *s = (rki_search){.workspace = workspace, .problem = problem, .m = states->count};
    s->cone = rki_extract(workspace, states->tape, s->m, states->outputs);
    s->sweep = rki_new_sweep(workspace, &s->cone.tape, 1, true);
    size_t n = s->n = s->cone.tape.variables, m = s->m, parameters = s->cone.tape.parameters;
    s->u = memset(s->sweep.values, 0, n * sizeof(double));
    for (size_t i = n; i < n + parameters; i++)
        s->sweep.values[i] = states->parameters[s->cone.inputs[i] - states->tape->variables];
    s->signs = memcpy(NEW(workspace, double, 5 * m), problem->signs, m * sizeof(double));
    s->values = s->signs + m, s->lengths = s->values + m, s->excess = s->lengths + m, s->bounds = s->excess + m;
    s->normals = NEW(workspace, double, m * n);
    s->by_parameters = NEW(workspace, double, m * parameters);
    s->target = NEW(workspace, double, n);
    s->known_points = NEW(workspace, double, MAX_DESIGN_POINTS * n);
    s->active = rki_new_active_set(workspace, m, n);
    if (problem->is_costly) s->history = NEW(workspace, double, SECANT_MEMORY * (m + 1) * n);
}

static void explore(explorer *e) {
    rki_search *s = &e->s;
    const rki_search_problem *problem = s->problem;
    rki_design_points *found = e->found;
    found->points = NEW_ZEROS(s->workspace, double, problem->limit_states.tape->variables);
    found->outcome = SEARCH_UNDEFINED;
    if (!rki_search_evaluate(s)) return;
    if (s->m == 1 && !problem->equalities && s->values[0] <= 0)
        e->orientation = -1, s->signs[0] *= -1, s->values[0] *= -1;
    if (problem->start) {
        for (size_t i = 0; i < s->n; i++) s->u[i] = problem->start[s->cone.inputs[i]];
        if (rki_search_evaluate(s)) descend(e);
        memset(s->u, 0, s->n * sizeof *s->u);
    }
    if (!s->known && (!problem->start || rki_search_evaluate(s))) descend(e);
    scatter(s, 0, s->n, 1, s->u, found->points);
    if (!s->known && s->n) try_other_starts(e);
    found->outcome = e->set_has_points ? SEARCH_STALLED : SEARCH_UNREACHED;
    if (!s->known) return;
    double distance = e->distances[nearest(e)];
    if (problem->explores && !problem->equalities && distance > 0)
        probe(e, s->known_points + nearest(e) * s->n, sqrt(square(distance) + REACH));
    report(e);
}

void rki_explore(rk_workspace *workspace, const rki_search_problem *problem, rki_design_points *found) {
    explorer e = {.found = found, .orientation = 1};
    *found = (rki_design_points){.count = 0};
    prepare(workspace, problem, &e.s);
    explore(&e);
    found->calls = e.s.calls;
}

rk_status rki_find_design_points(rk_workspace *workspace, const rki_search_problem *problem, rki_design_points *found) {
    ENTER(workspace);
    rki_explore(workspace, problem, found);
    return RK_OK;
}

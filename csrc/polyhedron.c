/* The dual active-set method of Goldfarb and Idnani (1983), for
 *
 *     minimise |x|^2/2  subject to  normals[i] . x <= bounds[i].
 *
 * From x = 0 it enforces the most violated constraint, moving along the part of its normal that is orthogonal to the
 * active ones, and drops any whose multiplier reaches 0 on the way. Departure: with a unit Hessian the factorisation is
 * a Gram-Schmidt basis of the active normals. */
#include "polyhedron.h"

#include <string.h>

#define FEASIBLE 1e-12  /* the violation that counts as none, relative to 1 + |x| */
#define DEPENDENT 1e-20 /* the squared length of a normal's orthogonal part, below which it has none */
#define MIN_RATE 1e-12  /* a multiplier that falls more slowly does so by rounding */

/* For each constraint and each dimension. Every iteration lengthens x, so only violations of the size of rounding can
 * make the method cycle, and x is then the answer to that accuracy. */
#define MAX_ITERATIONS 10

rki_active_set rki_new_active_set(rk_workspace *workspace, size_t count, size_t dimension) {
    size_t rows = (count < dimension ? count : dimension) + 1;
    rki_active_set set = {.capacity = rows, .dimension = dimension, .members = NEW(workspace, size_t, rows)};
    set.multipliers = NEW(workspace, double, rows);
    set.rates = NEW(workspace, double, rows);
    set.basis = NEW(workspace, double, rows * dimension);
    set.triangle = NEW(workspace, double, rows * rows);
    return set;
}

/* Gram-Schmidt, twice, into the free rows of the basis and the triangle. Returns the squared length of the rest. */
static double orthogonalize(rki_active_set *set, const double *normal) {
    size_t d = set->dimension;
    double *rest = set->basis + set->size * d;
    double *coordinates = set->triangle + set->size * set->capacity;
    memcpy(rest, normal, d * sizeof *rest);
    memset(coordinates, 0, set->size * sizeof *coordinates);
    for (int pass = 0; pass < 2; pass++)
        for (size_t j = 0; j < set->size; j++) {
            double along = dot(d, set->basis + j * d, rest);
            coordinates[j] += along;
            add_multiple(d, -along, set->basis + j * d, rest);
        }
    return dot(d, rest, rest);
}

static void keep_rest(rki_active_set *set, double squared_length) {
    size_t d = set->dimension;
    double length = sqrt(squared_length);
    for (size_t i = 0; i < d; i++) set->basis[set->size * d + i] /= length;
    set->triangle[set->size * set->capacity + set->size] = length;
    set->size++;
}

static void drop(rki_active_set *set, size_t position, const double *normals) {
    size_t size = set->size - 1;
    for (set->size = position; set->size < size;) {
        set->members[set->size] = set->members[set->size + 1];
        set->multipliers[set->size] = set->multipliers[set->size + 1];
        keep_rest(set, orthogonalize(set, normals + set->members[set->size] * set->dimension));
    }
}

/* Moves x until constraint `entering` holds with equality. False if nothing can make it hold. */
static bool enforce(rki_active_set *set, const rki_polyhedron *p, size_t entering, double *x) {
    size_t d = set->dimension;
    const double *normal = p->normals + entering * d;
    double *rates = set->rates;
    for (double multiplier = 0;;) {
        /* The rates at which the active multipliers fall as the entering one grows. */
        double rest = orthogonalize(set, normal);
        memcpy(rates, set->triangle + set->size * set->capacity, set->size * sizeof *rates);
        for (size_t j = set->size; j-- > 0;) {
            rates[j] /= set->triangle[j * set->capacity + j];
            add_multiple(j, -rates[j], set->triangle + j * set->capacity, rates);
        }

        /* The full step, or a partial one that ends where an inequality leaves. */
        double step = rest > DEPENDENT && set->size < d ? (dot(d, normal, x) - p->bounds[entering]) / rest : INFINITY;
        size_t leaving = set->size;
        for (size_t j = 0; j < set->size; j++)
            if (set->members[j] >= p->equalities && rates[j] > MIN_RATE && set->multipliers[j] < step * rates[j]) {
                step = set->multipliers[j] / rates[j];
                leaving = j;
            }
        if (!(step < INFINITY)) return false;
        add_multiple(d, -step, set->basis + set->size * d, x);
        add_multiple(set->size, -step, rates, set->multipliers);
        multiplier += step;
        if (leaving == set->size) {
            set->members[set->size] = entering;
            set->multipliers[set->size] = multiplier;
            keep_rest(set, rest);
            return true;
        }
        drop(set, leaving, p->normals);
    }
}

bool rki_nearest_point(rk_workspace *workspace, const rki_polyhedron *p, rki_active_set *set, double *x) {
    size_t d = p->dimension;
    memset(x, 0, d * sizeof *x);
    set->size = 0;
    for (size_t i = 0; i < p->equalities; i++)
        if (!enforce(set, p, i, x)) return false;
    for (size_t iteration = 0; iteration < MAX_ITERATIONS * (p->count + d); iteration++) {
        size_t worst = p->count;
        double most = FEASIBLE * (1 + magnitude(d, x));
        for (size_t i = p->equalities; i < p->count; i++) {
            double violation = dot(d, p->normals + i * d, x) - p->bounds[i];
            if (violation > most) {
                most = violation;
                worst = i;
            }
        }
        if (worst == p->count) break;
        if (!enforce(set, p, worst, x)) return false;
        rki_spend(workspace, (double)((p->count + 4 * set->size) * d));
    }
    return true;
}

double rki_polyhedron_distance(rk_workspace *workspace, const rki_polyhedron *p) {
    rki_mark mark = workspace->top;
    rki_active_set set = rki_new_active_set(workspace, p->count, p->dimension);
    double *x = NEW(workspace, double, p->dimension);
    double distance = rki_nearest_point(workspace, p, &set, x) ? magnitude(p->dimension, x) : INFINITY;
    workspace->top = mark;
    return distance;
}

rk_status rki_find_nearest_point(rk_workspace *workspace, const rki_polyhedron *p, double *x) {
    ENTER(workspace);
    rki_active_set set = rki_new_active_set(workspace, p->count, p->dimension);
    return rki_nearest_point(workspace, p, &set, x) ? RK_OK : RK_INVALID;
}

void rki_project(const rki_active_set *set, double *x) {
    size_t d = set->dimension;
    for (size_t j = 0; j < set->size; j++) add_multiple(d, -dot(d, set->basis + j * d, x), set->basis + j * d, x);
}

void rki_restore(const rki_active_set *set, const double *excess, double *x) {
    for (size_t j = 0; j < set->size; j++) {
        const double *row = set->triangle + j * set->capacity;
        set->rates[j] = (-excess[set->members[j]] - dot(j, row, set->rates)) / row[j];
        add_multiple(set->dimension, set->rates[j], set->basis + j * set->dimension, x);
    }
}

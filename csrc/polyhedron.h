/* The point of a polyhedron that is nearest the origin. */
#pragma once

#include "numerics.h"

/* normals[i] . x <= bounds[i], with equality in the first `equalities`. The normals have about unit length. */
typedef struct {
    size_t count, equalities, dimension;
    const double *normals, *bounds;
} rki_polyhedron;

/* The constraints that hold the point: x = -sum multipliers[j] normals[members[j]]. */
typedef struct {
    size_t size, capacity, dimension;
    size_t *members;
    double *multipliers;
    double *basis;    /* orthonormal rows that span the members' normals */
    double *triangle; /* row j, of `capacity` entries: normal j in that basis */
    double *rates;
} rki_active_set;

rki_active_set rki_new_active_set(rk_workspace *workspace, size_t count, size_t dimension);

/* False if no point meets the constraints within 1e-12. */
bool rki_nearest_point(rk_workspace *workspace, const rki_polyhedron *polyhedron, rki_active_set *set, double *x);

/* The same as an entry point: RK_INVALID if there is no point. */
rk_status rki_find_nearest_point(rk_workspace *workspace, const rki_polyhedron *polyhedron, double *x);

/* The length of that point; infinite if there is none. */
double rki_polyhedron_distance(rk_workspace *workspace, const rki_polyhedron *polyhedron);

/* Takes from x its part along the members' normals. */
void rki_project(const rki_active_set *set, double *x);

/* Adds to x the shortest step that changes normals[i] . x by -excess[i] for each member i. */
void rki_restore(const rki_active_set *set, const double *excess, double *x);

/* Design points: where a set given by limit states comes nearest the origin of standard normal space. */
#pragma once

#include "../polyhedron.h"
#include "../tape/tape.h"

#define MAX_DESIGN_POINTS 16

/* The set where signs[j] g_j <= 0 for all outputs j, with equality in the first `equalities`. If a lone inequality
 * holds at the origin, the points are those of its complement. */
typedef struct {
    rki_outputs limit_states;
    const double *signs;
    size_t equalities;
    const double *start; /* NULL for the origin */
    double tolerance;    /* on a step, relative to 1 + |u| */
    bool is_costly;      /* learn curvature from the steps, and do not ask the tape for it */
    bool explores;       /* look for further design points */
} rki_search_problem;

typedef enum {
    SEARCH_FOUND,
    SEARCH_UNREACHED, /* no start led to a point of the set */
    SEARCH_STALLED,   /* the set has points, but no nearest one was found */
    SEARCH_UNDEFINED  /* a limit state is NaN at the origin */
} rki_search_outcome;

/* The columns of a plane: alpha . u + beta <= 0 stands for a signed limit state whose gradient has the given length.
 * Then come alpha, and the derivatives by the parameters over that length. */
enum { PLANE_BETA, PLANE_LENGTH, PLANE_MULTIPLIER, PLANE_ALPHA };

/* The arrays last until the workspace is used again. After a failure, `points` holds the last iterate. */
typedef struct {
    rki_search_outcome outcome;
    size_t count, calls;
    bool is_incomplete; /* the points are not isolated, or there may be more than were kept */
    double *points;     /* nearest first */
    double *planes;     /* for each point, one for each limit state */
} rki_design_points;

rk_status rki_find_design_points(rk_workspace *workspace, const rki_search_problem *problem, rki_design_points *found);

/* The same, for a caller that has entered the workspace. */
void rki_explore(rk_workspace *workspace, const rki_search_problem *problem, rki_design_points *found);

/* What follows is shared by the files of this folder. It works in the variables of the limit states' cone. */

#define SECANT_MEMORY 10

typedef struct {
    rk_workspace *workspace;
    const rki_search_problem *problem;
    rki_cone cone;
    rki_sweep sweep;
    size_t n, m, calls;
    double *signs;
    double *u, *values;        /* the point last evaluated, and the signed limit states there */
    double *normals, *lengths; /* unit gradients, and their lengths, at the point last linearised */
    double *excess, *bounds;   /* there, values over lengths, and the planes' right-hand sides */
    double *by_parameters;
    rki_active_set active;
    double *target; /* the nearest point of the linearised set */
    size_t remembered;
    double *history; /* the last points linearised, each followed by its gradients */
    size_t known;
    double *known_points;
} rki_search;

/* False where a limit state is NaN. */
bool rki_search_evaluate(rki_search *search);

/* False if a limit state that does not hold has no usable gradient. */
bool rki_search_linearize(rki_search *search);

typedef enum { DESCENT_CONVERGED, DESCENT_KNOWN, DESCENT_UNREACHED, DESCENT_STALLED } rki_descent;

/* A local search from the point last evaluated. */
rki_descent rki_descend(rki_search *search);

/* Notes the point last linearised, for a search that learns its curvature. */
void rki_remember(rki_search *search);

/* Newton's step from the point last linearised. */
void rki_newton_step(rki_search *search, double *step);

/* The least second derivative of |u|^2/2 along the surface that a short search meets, and its direction. */
double rki_least_curvature(rki_search *search, double *direction);

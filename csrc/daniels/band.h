/* The distribution of a Poisson count less the number of steps, with the paths that drop below 0 taken out:
 *
 *     q'(e) = sum_i q(i) p(e + 1 - i; rate),  e >= 0,
 *
 * with p the Poisson mass. All terms are positive, and those below a floor are dropped, so a step costs about sqrt(n)
 * rather than n^2. */
#pragma once

#include "../numerics.h"

/* Callers keep the mass that matters near 1, so a million steps lose less than its rounding. */
#define MASS_FLOOR 1e-24

/* values[i] is the mass at first + i. There is room for zeros on both sides. */
typedef struct {
    double *values;
    long first, count;
} rki_band;

typedef struct {
    rk_workspace *workspace;
    long most; /* no count beyond it matters */
    rki_band state;
    double *state_buffer, *near_buffers[2], *far_buffer, *kernel;
} rki_walk;

/* It starts with all mass at 0. */
rki_walk rki_new_walk(rk_workspace *workspace, size_t n);
void rki_restart_walk(rki_walk *walk, long most);

/* Takes a step for each rate. Unless it is NULL, `at_zero` receives the mass at 0 before each. */
void rki_advance_walk(rki_walk *walk, size_t steps, const double *rates, double *at_zero);

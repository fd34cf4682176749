/* Adaptive quadrature of phi(x) h(x) over a range, in logs, for a probability h. */
#pragma once

#include "estimate.h"
#include "margins.h"

#define PANEL_NODES 16

/* A place where h changes quickly, and the distance over which it does. */
typedef struct {
    double x, spread;
} rki_step;

typedef struct {
    void (*log_h)(rk_workspace *workspace, const void *data, const double *x, double *out); /* PANEL_NODES values */
    const void *data;
    rki_range range;
    size_t step_count;
    rki_step *steps; /* without them a thin pulse could pass between the nodes; they are sorted in place */
} rki_integrand;

/* The final rule, for integrating other functions against the same integrand. The weights include phi. */
typedef struct {
    size_t count;
    double *x, *log_weights;
} rki_rule;

/* `rule` may be NULL; otherwise its arrays stay in the workspace. */
rki_estimate rki_integrate(rk_workspace *workspace, const rki_integrand *integrand, rki_rule *rule);

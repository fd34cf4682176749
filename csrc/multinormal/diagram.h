/* Probabilities through a binary decision diagram, for margins that are independent given some common factors. */
#pragma once

#include "quadrature.h"

enum { FALSE_NODE, TRUE_NODE, FIRST_NODE };

/* Every node from FIRST_NODE on asks for one margin's event, and leads to `high` if it holds. It follows its children in
 * the list. The last node is the root. */
typedef struct {
    int32_t margin, low, high;
} rki_node;

typedef struct {
    size_t size;
    const rki_node *nodes;
} rki_diagram;

/* Margin i is its centre plus spreads[i] times a standard normal of its own. */
typedef struct {
    size_t n;
    const rki_range *ranges;
    const double *spreads;
    const rki_diagram *diagram; /* NULL means that all of the events hold */
} rki_conditioned;

/* The working arrays for PANEL_NODES points; each has one row a margin or node. */
typedef struct {
    double *centers, *log_holds, *log_fails, *log_nodes;
} rki_panel_state;

/* ln h for `count` points. `centers` has one row a margin. */
rk_status rki_diagram_log_probability(rk_workspace *workspace, const rki_conditioned *system, size_t count,
                                      const double *centers, double *log_h);

/* With upper limits c and positive spreads: (dh/dc_k)/h at each point into `slopes` (one row a margin), and, unless
 * it is NULL, the sum over the points of weight (d2h/dc_k dc_l)/h, k != l, into the n by n `pairs`. */
rk_status rki_diagram_derivatives(rk_workspace *workspace, const rki_conditioned *system, size_t count,
                                  const double *centers, const double *weights, double *log_h, double *slopes,
                                  double *pairs);

/* Finds loadings with corr[i][j] = loadings[i] loadings[j], and the spreads that are left. False if there are none. */
bool rki_find_one_factor(size_t n, const double *corr, double *loadings, double *spreads);

/* The probability when the centres are the loadings times one standard normal, which is confined to `range`. */
rki_estimate rki_one_factor(rk_workspace *workspace, const rki_conditioned *system, const double *loadings,
                            rki_range range, rki_rule *rule);

/* The same as an entry point, over the whole line. The rule lasts until the workspace is used again. */
rk_status rki_one_factor_system(rk_workspace *workspace, const rki_conditioned *system, const double *loadings,
                                rki_estimate *estimate, rki_rule *rule);

/* Shared by the two: makes the working arrays, and fills them from the centres. Returns the row of ln h. */
rki_panel_state rki_new_panel_state(rk_workspace *workspace, const rki_conditioned *system);
const double *rki_evaluate_panel(rk_workspace *workspace, const rki_conditioned *system, const rki_panel_state *state);

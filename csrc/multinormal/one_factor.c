/* The one-factor, or Dunnett-Sobel, class of matrices, which includes equal correlation. If R_ij = l_i l_j, then
 * Z_i = l_i X + sqrt(1 - l_i^2) V_i, the margins are independent given X, and any logic is a single integral:
 *
 *     P = integral of phi(x) P(the system's event | X = x) dx. */
#include <string.h>

#include "diagram.h"

#define MATCH 1e-13              /* of each correlation: rounding alone */
#define FULL_LOADING (1 - 2e-15) /* beyond it, the margin is the factor itself */

bool rki_find_one_factor(size_t n, const double *corr, double *loadings, double *spreads) {
    size_t a = 0, b = 0; /* the most strongly correlated pair */
    double strongest = 0;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            if (fabs(corr[i * n + j]) > strongest) {
                strongest = fabs(corr[i * n + j]);
                a = i;
                b = j;
            }

    /* l_a^2 = rho_ab rho_ac/rho_bc for any third margin c, and most accurately for the best supported one. A lone pair
     * shares its correlation equally. */
    double squared = strongest;
    double support = 0;
    for (size_t c = 0; c < n; c++) {
        double weight = fabs(corr[a * n + c] * corr[b * n + c]);
        if (c == a || c == b || weight <= greater(support, MATCH * MATCH)) continue;
        support = weight;
        squared = corr[a * n + b] * corr[a * n + c] / corr[b * n + c];
    }
    if (squared < 0) return false;
    double anchor = sqrt(squared);
    for (size_t i = 0; i < n; i++) {
        double l = i == a || anchor == 0 ? anchor : corr[a * n + i] / anchor;
        if (fabs(l) > FULL_LOADING) l = copysign(1, l);
        loadings[i] = l;
        spreads[i] = sqrt((1 - l) * (1 + l));
        for (size_t j = 0; j < i; j++)
            if (fabs(corr[i * n + j] - l * loadings[j]) > MATCH) return false;
    }
    return true;
}

typedef struct {
    const rki_conditioned *system;
    const double *loadings;
    rki_panel_state state;
} factor_model;

static void log_given_factor(rk_workspace *workspace, const void *data, const double *x, double *out) {
    const factor_model *model = data;
    for (size_t k = 0; k < model->system->n; k++)
        for (size_t i = 0; i < PANEL_NODES; i++) model->state.centers[k * PANEL_NODES + i] = model->loadings[k] * x[i];
    memcpy(out, rki_evaluate_panel(workspace, model->system, &model->state), PANEL_NODES * sizeof *out);
}

rki_estimate rki_one_factor(rk_workspace *workspace, const rki_conditioned *system, const double *loadings,
                            rki_range range, rki_rule *rule) {
    rki_mark mark = workspace->top;
    factor_model model = {system, loadings, rki_new_panel_state(workspace, system)};
    rki_step *steps = NEW(workspace, rki_step, 2 * system->n);
    for (size_t k = 0; k < system->n; k++) {
        double spread = system->spreads[k] / fabs(loadings[k]);
        steps[2 * k] = (rki_step){system->ranges[k].lower / loadings[k], spread};
        steps[2 * k + 1] = (rki_step){system->ranges[k].upper / loadings[k], spread};
    }
    rki_integrand integrand = {log_given_factor, &model, range, 2 * system->n, steps};
    rki_estimate estimate = rki_integrate(workspace, &integrand, rule);
    if (!rule) workspace->top = mark;
    return estimate;
}

rk_status rki_one_factor_system(rk_workspace *workspace, const rki_conditioned *system, const double *loadings,
                                rki_estimate *estimate, rki_rule *rule) {
    ENTER(workspace);
    *estimate = rki_one_factor(workspace, system, loadings, CERTAIN, rule);
    return RK_OK;
}

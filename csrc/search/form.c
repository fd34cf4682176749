/* FORM on a caller's function. It becomes a tape of one call, whose derivatives come from differences. */
#include <string.h>

#include "../dispatch.h"
#include "../multinormal/methods.h"
#include "search.h"

typedef struct {
    rk_workspace *workspace;
    const rk_form_problem *problem;
    double step, *point, *last_point, last_value;
    bool has_last;
    size_t *calls;
} model;

static double call(model *m, double *gradient) {
    const rk_form_problem *problem = m->problem;
    double value = NAN;
    for (size_t i = 0; gradient && i < problem->n; i++) gradient[i] = NAN;
    ++*m->calls;
    if (problem->limit_state(problem->data, problem->n, m->point, &value, gradient))
        rki_fail(m->workspace, RK_INTERRUPTED);
    rki_spend(m->workspace, 100 + (double)problem->n);
    return value;
}

/* The search asks for a point's derivatives right after its value. */
static double value_here(model *m) {
    size_t bytes = m->problem->n * sizeof(double);
    if (!m->has_last || memcmp(m->point, m->last_point, bytes)) m->last_value = call(m, NULL);
    memcpy(m->last_point, m->point, bytes);
    m->has_last = true;
    return m->last_value;
}

static double call_moved(model *m, size_t i, size_t j, double step, double *gradient) {
    double first = m->point[i], second = m->point[j];
    m->point[i] = first + step, m->point[j] = second + step;
    double value = call(m, gradient);
    m->point[i] = first, m->point[j] = second;
    return value;
}

static void slopes(model *m, double *out) {
    if (m->problem->has_gradient) {
        call(m, out);
        return;
    }
    double here = value_here(m);
    for (size_t i = 0; i < m->problem->n; i++) out[i] = (call_moved(m, i, i, m->step, NULL) - here) / m->step;
}

static void curvatures_from_gradients(model *m, double step, double *out) {
    size_t n = m->problem->n;
    double *behind = NEW(m->workspace, double, n);
    for (size_t i = 0; i < n; i++) {
        call_moved(m, i, i, step, out + i * n);
        call_moved(m, i, i, -step, behind);
        for (size_t j = 0; j < n; j++) out[i * n + j] = (out[i * n + j] - behind[j]) / (2 * step);
        for (size_t j = 0; j < i; j++) out[i * n + j] = out[j * n + i] = 0.5 * (out[i * n + j] + out[j * n + i]);
    }
}

static void curvatures_from_values(model *m, double step, double *out) {
    size_t n = m->problem->n;
    double here = value_here(m);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i + 1; j-- > 0;) {
            double bend =
                (call_moved(m, i, j, step, NULL) + call_moved(m, i, j, -step, NULL) - 2 * here) / square(step);
            out[i * n + j] = out[j * n + i] = j == i ? bend : 0.5 * (bend - out[i * n + i] - out[j * n + j]);
        }
}

static int serve(void *data, int32_t function, int order, size_t n, size_t count, const double *operands, double *out) {
    (void)function;
    model *m = data;
    /* Only values are asked for in blocks. */
    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < n; i++) m->point[i] = operands[i * count + k];
        if (order == 0) out[k] = value_here(m);
        else if (order == 1) slopes(m, out);
        else (m->problem->has_gradient ? curvatures_from_gradients : curvatures_from_values)(m, 3 * sqrt(m->step), out);
    }
    return 0;
}

/* Failure lies beyond some plane; or, if the origin fails, short of them all. */
static double log_probability(rk_workspace *workspace, size_t n, const rki_design_points *found, bool of_failure) {
    size_t count = found->count, width = PLANE_ALPHA + n;
    double upper[MAX_DESIGN_POINTS], cov[MAX_DESIGN_POINTS * MAX_DESIGN_POINTS];
    for (size_t k = 0; k < count; k++) {
        const double *plane = found->planes + k * width;
        upper[k] = -fabs(plane[PLANE_BETA]);
        for (size_t l = 0; l < count; l++)
            cov[k * count + l] =
                k == l ? 1 : clamp(dot(n, plane + PLANE_ALPHA, found->planes + l * width + PLANE_ALPHA), -1, 1);
    }
    rki_margins margins = rki_standard_margins(workspace, &(rk_mvn_problem){count, NULL, upper, NULL, cov});
    bool is_union = of_failure == (found->planes[PLANE_BETA] > 0);
    return (is_union ? rki_some_event : rki_no_event)(workspace, &margins, &(rki_goal){DEFAULT_MVN_OPTIONS, -INFINITY})
        .log_p;
}

static void summarize(rk_workspace *workspace, size_t n, const rki_design_points *found, rk_form_result *result) {
    double nearest = found->planes[PLANE_BETA], beta = nearest, log_pf = rk_norm_logcdf(-nearest);
    if (found->count > 1) {
        log_pf = log_probability(workspace, n, found, true);
        double log_far_side = nearest > 0 ? log_pf : log_probability(workspace, n, found, false);
        rki_kernels->norm_ppf_log(1, &log_far_side, &beta);
        beta *= nearest > 0 ? -1 : 1;
    }
    *result = (rk_form_result){beta, log_pf, nearest, found->count, result->calls, found->is_incomplete};
}

static void solve(rk_workspace *workspace, const rk_form_problem *problem, rk_form_result *result, double *u,
                  double *alpha) {
    size_t n = problem->n;
    model m = {.workspace = workspace, .problem = problem, .step = problem->step ? problem->step : 1e-6};
    m.point = NEW(workspace, double, n), m.last_point = NEW(workspace, double, n), m.calls = &result->calls;
    int32_t *operands = NEW(workspace, int32_t, n), output = (int32_t)n;
    for (size_t i = 0; i < n; i++) operands[i] = (int32_t)i;
    rki_instruction instruction = {OP_call, (int32_t)n, 0, 0};
    rki_tape tape = {n, 0, 1, n, &instruction, operands, NEW_ZEROS(workspace, double, n), serve, &m};
    rki_search_problem search = {.limit_states = {&tape, NULL, 1, &output},
                                 .signs = &(double){1},
                                 .start = problem->start,
                                 .tolerance = problem->has_gradient ? 1e-7 : 1e-5,
                                 .is_costly = problem->is_costly,
                                 .explores = !problem->is_costly};
    rki_design_points found;
    rki_explore(workspace, &search, &found);
    if (found.outcome == SEARCH_UNDEFINED) rki_fail(workspace, RK_INVALID);
    if (u) memcpy(u, found.points, n * sizeof *u);
    if (found.outcome != SEARCH_FOUND) rki_fail(workspace, RK_NOT_CONVERGED);
    if (alpha) memcpy(alpha, found.planes + PLANE_ALPHA, n * sizeof *alpha);
    summarize(workspace, n, &found, result);
}

rk_status rk_form(rk_workspace *workspace, const rk_form_problem *problem, rk_form_result *result, double *u,
                  double *alpha) {
    if (result) *result = (rk_form_result){NAN, NAN, NAN, 0, 0, 0};
    if (!workspace || !problem || !result || !problem->n || !problem->limit_state) return RK_INVALID;
    if (problem->n > RK_FORM_MAX_SIZE) return RK_TOO_LARGE;
    if (!(problem->step == 0 || (problem->step >= 1e-12 && problem->step < 1))) return RK_INVALID;
    for (size_t i = 0; problem->start && i < problem->n; i++)
        if (!isfinite(problem->start[i])) return RK_INVALID;
    ENTER(workspace);
    solve(workspace, problem, result, u, alpha);
    return RK_OK;
}

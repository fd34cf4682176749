/* Gradients are forward differences with the caller's step h. Second derivatives are central differences, of the
 * gradient if there is one, with a step of the order of sqrt(h). */
#include "callback.h"

#include <string.h>

#define DEFAULT_STEP 1e-6     /* the square root of a relative noise of 1e-12 */
#define HESSIAN_STEP_FACTOR 3 /* times sqrt(h): the noise h^2 then reaches a second derivative as about h/2 */
#define CALL_COST 100         /* nominal nanoseconds, and one a variable; it only paces the polls */

typedef struct {
    rk_workspace *workspace;
    const rk_form_problem *problem;
    size_t *calls;
    double step;
    double *point;
    bool has_last; /* the search asks for a point's derivatives right after its value, which is therefore kept */
    double *last_point, last_value;
} callback;

static double call(callback *f, double *gradient) {
    const rk_form_problem *problem = f->problem;
    double value = NAN;
    for (size_t i = 0; gradient && i < problem->n; i++) gradient[i] = NAN;
    ++*f->calls;
    if (problem->limit_state(problem->data, problem->n, f->point, &value, gradient))
        rki_fail(f->workspace, RK_INTERRUPTED);
    rki_spend(f->workspace, CALL_COST + (double)problem->n);
    return value;
}

static double value_here(callback *f) {
    size_t bytes = f->problem->n * sizeof(double);
    if (!f->has_last || memcmp(f->point, f->last_point, bytes)) f->last_value = call(f, NULL);
    memcpy(f->last_point, f->point, bytes);
    f->has_last = true;
    return f->last_value;
}

/* A call with coordinates i and j, which may be the same one, each a step further. */
static double call_moved(callback *f, size_t i, size_t j, double step, double *gradient) {
    double at_i = f->point[i];
    double at_j = f->point[j];
    f->point[i] = at_i + step;
    f->point[j] = at_j + step;
    double value = call(f, gradient);
    f->point[i] = at_i;
    f->point[j] = at_j;
    return value;
}

static void gradient_from_values(callback *f, double *out) {
    double here = value_here(f);
    for (size_t i = 0; i < f->problem->n; i++) out[i] = (call_moved(f, i, i, f->step, NULL) - here) / f->step;
}

static void hessian_from_gradients(callback *f, double step, double *out) {
    size_t n = f->problem->n;
    double *behind = NEW(f->workspace, double, n);
    for (size_t i = 0; i < n; i++) {
        double *row = out + i * n;
        call_moved(f, i, i, step, row);
        call_moved(f, i, i, -step, behind);
        for (size_t j = 0; j < n; j++) row[j] = (row[j] - behind[j]) / (2 * step);
        for (size_t j = 0; j < i; j++) row[j] = out[j * n + i] = 0.5 * (row[j] + out[j * n + i]);
    }
}

/* The second difference along e_i + e_j is H_ii + 2 H_ij + H_jj, so each row starts on the diagonal. */
static void hessian_from_values(callback *f, double step, double *out) {
    size_t n = f->problem->n;
    double here = value_here(f);
    for (size_t i = 0; i < n; i++)
        for (size_t j = i + 1; j-- > 0;) {
            double ahead = call_moved(f, i, j, step, NULL);
            double behind = call_moved(f, i, j, -step, NULL);
            double second = (ahead + behind - 2 * here) / square(step);
            out[i * n + j] = out[j * n + i] = j == i ? second : 0.5 * (second - out[i * n + i] - out[j * n + j]);
        }
}

/* An rki_call. Only values are asked for in blocks. */
static int serve(void *data, int32_t function, int order, size_t n, size_t count, const double *operands, double *out) {
    (void)function;
    callback *f = data;
    bool has_gradient = f->problem->has_gradient;
    double hessian_step = HESSIAN_STEP_FACTOR * sqrt(f->step);
    for (size_t k = 0; k < count; k++) {
        for (size_t i = 0; i < n; i++) f->point[i] = operands[i * count + k];
        if (order == 0) out[k] = value_here(f);
        else if (order == 1 && has_gradient) call(f, out);
        else if (order == 1) gradient_from_values(f, out);
        else if (has_gradient) hessian_from_gradients(f, hessian_step, out);
        else hessian_from_values(f, hessian_step, out);
    }
    return 0;
}

rki_tape rki_callback_tape(rk_workspace *workspace, const rk_form_problem *problem, size_t *calls) {
    size_t n = problem->n;
    callback *f = NEW(workspace, callback, 1);
    *f = (callback){.workspace = workspace, .problem = problem, .calls = calls};
    f->step = problem->step ? problem->step : DEFAULT_STEP;
    f->point = NEW(workspace, double, n);
    f->last_point = NEW(workspace, double, n);

    rki_instruction *instruction = NEW(workspace, rki_instruction, 1);
    *instruction = (rki_instruction){.operation = OP_call, .count = (int32_t)n};
    int32_t *operands = NEW(workspace, int32_t, n);
    for (size_t i = 0; i < n; i++) operands[i] = (int32_t)i;
    return (rki_tape){.variables = n,
                      .size = 1,
                      .edges = n,
                      .code = instruction,
                      .operands = operands,
                      .weights = NEW_ZEROS(workspace, double, n),
                      .call = serve,
                      .call_data = f};
}

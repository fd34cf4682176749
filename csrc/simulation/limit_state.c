/* A limit state for walks, which evaluate one small block of points after another. */
#include "../tape/inputs.h"
#include "simulation.h"

#define CACHED_VALUES 32768 /* of the tape's rows, so that a block stays in the second-level cache */
#define MIN_WIDTH 32        /* below it, the time goes into stepping through the instructions */

rki_limit_state rki_prepare_limit_state(rk_workspace *workspace, const rki_outputs *output, size_t points) {
    rki_limit_state limit_state = {.output = output};
    limit_state.cone = rki_extract(workspace, output->tape, 1, output->outputs);
    size_t width = CACHED_VALUES / slot_count(&limit_state.cone.tape) / MIN_WIDTH * MIN_WIDTH;
    if (width < MIN_WIDTH) width = MIN_WIDTH;
    if (width > points || limit_state.cone.has_calls) width = points;
    limit_state.width = width;
    limit_state.sweep = rki_new_sweep(workspace, &limit_state.cone.tape, width, false);
    return limit_state;
}

const double *rki_margins_at(rk_workspace *workspace, rki_limit_state *limit_state, size_t count, const double *u) {
    const rki_cone *cone = &limit_state->cone;
    rki_sweep *sweep = &limit_state->sweep;
    sweep->tape = &cone->tape; /* the structure may have been copied */
    sweep->width = count;
    rki_load_inputs(limit_state->output, cone, sweep, u, count, input_count(&cone->tape));
    rki_forward(workspace, sweep);
    return sweep->values + (size_t)cone->outputs[0] * count;
}

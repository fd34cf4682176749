/* A caller's limit-state function as a tape of one call, whose missing derivatives come from finite differences. */
#pragma once

#include "../tape/tape.h"

/* The tape's one output is the slot after its variables. It counts the function's calls in `calls`. */
rki_tape rki_callback_tape(rk_workspace *workspace, const rk_form_problem *problem, size_t *calls);

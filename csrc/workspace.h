/* A stack of scratch memory with one way out. All that a routine allocates lives here, so a failure or an
 * interruption at any depth can jump straight back to the entry point without a leak. */
#pragma once

#include <setjmp.h>

#include "include/reliakern.h"

typedef struct rki_block rki_block;

typedef struct {
    rki_block *block;
    size_t used;
} rki_mark;

struct rk_workspace {
    rki_block *first;
    rki_mark top;
    jmp_buf exit;
    rk_status status;
    rk_poll *poll;
    void *poll_data;
    double work, next_poll; /* nominal nanoseconds */
    double done;
};

/* Opens a function that returns rk_status: rki_fail resumes here. */
#define ENTER(workspace)                                                                                               \
    do {                                                                                                               \
        (workspace)->top = (rki_mark){NULL, 0};                                                                        \
        (workspace)->done = 0;                                                                                         \
        if (setjmp((workspace)->exit)) return (workspace)->status;                                                     \
    } while (0)

#define NEW(workspace, type, count) ((type *)rki_allocate(workspace, count, sizeof(type)))
#define NEW_ZEROS(workspace, type, count) ((type *)rki_allocate_zeros(workspace, count, sizeof(type)))

_Noreturn void rki_fail(rk_workspace *workspace, rk_status status);
void *rki_allocate(rk_workspace *workspace, size_t count, size_t size);
void *rki_allocate_zeros(rk_workspace *workspace, size_t count, size_t size);

/* Counts work, and polls when enough has passed. Callers give rough costs in nominal nanoseconds, which pace the polls
 * and use up budgets, and so keep results independent of the machine's speed. */
void rki_spend(rk_workspace *workspace, double nanoseconds);

/* Preconditioned Crank-Nicolson chains in the failure set, or conditional sampling (Papaioannou and others 2015):
 *
 *     u' = sqrt(1 - s^2) u + s xi,   accepted if u' fails.
 *
 * The move keeps the standard normal density, so the chain keeps that density within the failure set. Near a limit
 * state at distance beta, s can be no more than about 2/beta. We depart from the source in that every other move leaves
 * the coordinate along a given normal as it is: s may then be near 1 wherever the surface is flat. Each chain tunes its
 * own two step sizes as it goes. That spoils detailed balance a little, so the chains serve to find and to fit, and
 * never to estimate. */
#include <string.h>

#include "simulation.h"

/* These balance at an acceptance of 0.35, and 20 refusals in a row shorten a step 50 times. */
#define GROWTH 1.45
#define SHRINKAGE 0.82

enum { FREE_MOVE, TANGENT_MOVE, MOVE_KINDS };

/* Some of the chains, in arrays of their own. */
typedef struct {
    size_t variables, count;
    double *points, *normals, *trials;
    double *steps[MOVE_KINDS];
    double *memories, *heights; /* sqrt(1 - s^2), and what a tangent move must give back along the normal */
} chain_block;

static void copy_columns(size_t rows, size_t count, const double *from, size_t from_stride, double *to,
                         size_t to_stride) {
    for (size_t j = 0; j < rows; j++) memcpy(to + j * to_stride, from + j * from_stride, count * sizeof *to);
}

/* `trials` holds xi on entry. */
static void propose(const chain_block *block, int kind) {
    size_t count = block->count;
    const double *restrict steps = block->steps[kind];
    double *restrict memories = block->memories, *restrict heights = block->heights;
    for (size_t i = 0; i < count; i++) memories[i] = sqrt(1 - square(steps[i]));
    memset(heights, 0, count * sizeof *heights);
    for (size_t j = 0; j < block->variables; j++) {
        const double *restrict point = block->points + j * count, *restrict normal = block->normals + j * count;
        double *restrict trial = block->trials + j * count;
        for (size_t i = 0; i < count; i++) trial[i] = memories[i] * point[i] + steps[i] * trial[i];
        if (kind == FREE_MOVE) continue;
        for (size_t i = 0; i < count; i++) heights[i] += normal[i] * (point[i] - trial[i]);
    }
    for (size_t j = 0; kind == TANGENT_MOVE && j < block->variables; j++) {
        const double *restrict normal = block->normals + j * count;
        double *restrict trial = block->trials + j * count;
        for (size_t i = 0; i < count; i++) trial[i] += heights[i] * normal[i];
    }
}

static void accept(const chain_block *block, int kind, double level, const double *trial_margins, double *margins) {
    for (size_t i = 0; i < block->count; i++) {
        bool fails = trial_margins[i] <= level;
        block->steps[kind][i] = lesser(1, block->steps[kind][i] * (fails ? GROWTH : SHRINKAGE));
        if (!fails) continue;
        margins[i] = trial_margins[i];
        for (size_t j = 0; j < block->variables; j++)
            block->points[j * block->count + i] = block->trials[j * block->count + i];
    }
}

static void run(rk_workspace *workspace, const rki_outputs *output, const rki_chains *chains, size_t steps,
                uint64_t seed) {
    rki_limit_state limit_state = rki_prepare_limit_state(workspace, output, chains->count);
    size_t n = output->tape->variables, width = limit_state.width;
    chain_block block = {.variables = n};
    block.points = NEW(workspace, double, n * width);
    block.normals = NEW(workspace, double, n * width);
    block.trials = NEW(workspace, double, n * width);
    block.memories = NEW(workspace, double, width);
    block.heights = NEW(workspace, double, width);

    for (size_t first = 0; first < chains->count; first += width) {
        size_t count = block.count = chains->count - first < width ? chains->count - first : width;
        copy_columns(n, count, chains->points + first, chains->count, block.points, count);
        copy_columns(n, count, chains->normals + first, chains->count, block.normals, count);
        for (size_t kind = 0; kind < MOVE_KINDS; kind++)
            block.steps[kind] = chains->step_sizes + kind * chains->count + first;
        for (size_t step = 0; step < steps; step++) {
            int kind = (int)(step % MOVE_KINDS);
            rki_normals(random_bits(seed, step), first, count, n, block.trials);
            propose(&block, kind);
            const double *trial_margins = rki_margins_at(workspace, &limit_state, count, block.trials);
            accept(&block, kind, chains->level, trial_margins, chains->margins + first);
        }
        copy_columns(n, count, block.points, count, chains->points + first, chains->count);
    }
}

rk_status rki_pcn_chains(rk_workspace *workspace, const rki_outputs *output, const rki_chains *chains, size_t steps,
                         uint64_t seed) {
    ENTER(workspace);
    run(workspace, output, chains, steps, seed);
    return RK_OK;
}

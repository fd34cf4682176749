/* Phases, the coefficients A exp(i phase), and direct sums at arbitrary points. A phase depends on its seed, its sample
 * and its term alone, so the work can be split at will. */
#include "../dispatch.h"

#define CHUNK 256        /* phases at a time; they stay in the first cache */
#define POINTS_A_CALL 48 /* whole strands of vectors under every instruction set */
#define WAVE_COST 0.6    /* nominal nanoseconds at one point */

static void fill_turns(const rki_phases *phases, size_t start, size_t count, double *turns) {
    if (phases->radians) {
        for (size_t i = 0; i < count; i++) turns[i] = phases->radians[start + i] * (1 / TURN);
        return;
    }
    uint64_t key = random_bits(phases->seed, 0);
    rki_kernels->uniforms(key, phases->first * phases->terms + start, count, turns);
}

void rki_draw_phases(const rki_phases *phases, double *radians) {
    fill_turns(phases, 0, phases->samples * phases->terms, radians);
    for (size_t i = 0; i < phases->samples * phases->terms; i++) radians[i] *= TURN;
}

static void fill_row(const rki_phases *phases, size_t start, size_t length, const double *amplitudes, double sense,
                     double *out) {
    double turns[CHUNK];
    for (size_t first = 0; first < length; first += CHUNK) {
        size_t count = length - first < CHUNK ? length - first : CHUNK;
        fill_turns(phases, start + first, count, turns);
        rki_kernels->phasors(count, turns, amplitudes + first, sense, out + 2 * first);
    }
}

void rki_coefficients(const rki_phases *phases, const double *amplitudes, size_t stride, double *out) {
    for (size_t sample = 0; sample < phases->samples; sample++)
        fill_row(phases, sample * phases->terms, phases->terms, amplitudes, 1, out + 2 * sample * stride);
}

void rki_place_coefficients(const rki_phases *phases, const double *amplitudes, const rki_placement *placement,
                            size_t stride, double *out) {
    for (size_t sample = 0; sample < phases->samples; sample++)
        for (size_t row = 0, term = 0; term < phases->terms; row++, term += placement->length)
            fill_row(phases, sample * phases->terms + term, placement->length, amplitudes + term,
                     placement->senses[row], out + 2 * (sample * stride + (size_t)placement->starts[row]));
}

void rki_pack_real(size_t rows, size_t half, const double *twiddles, double *bins) {
    for (size_t row = 0; row < rows; row++) rki_kernels->pack_real(half, twiddles, bins + 2 * row * half);
}

void rki_add_waves(rk_workspace *workspace, const rki_waves *waves, size_t samples, const double *coefficients,
                   double *out, double share) {
    size_t terms = waves->rows * waves->length;
    for (size_t first = 0; first < waves->points; first += POINTS_A_CALL) {
        size_t count = waves->points - first < POINTS_A_CALL ? waves->points - first : POINTS_A_CALL;
        for (size_t sample = 0; sample < samples; sample++) {
            rki_kernels->wave_sums(waves, coefficients + 2 * sample * terms, first, count,
                                   out + sample * waves->points);
            rki_spend(workspace, WAVE_COST * (double)(count * terms));
        }
        workspace->done += share * (double)count / (double)waves->points;
    }
}

rk_status rki_wave_sums(rk_workspace *workspace, const rki_waves *waves, size_t samples, const double *coefficients,
                        double *out) {
    ENTER(workspace);
    rki_add_waves(workspace, waves, samples, coefficients, out, 1);
    return RK_OK;
}

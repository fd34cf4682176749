/* Entry points of the spectral sums: checks, and the change from radians and long rows to turns and short ones. */
#include "spectral.h"

#define LONGEST_ROW ((size_t)128)    /* rounding grows along a row */
#define LARGEST_PHASE 1e12           /* in radians; rounding reaches 1e-4 there, and a larger one is refused */
#define PLACES_A_BLOCK ((size_t)768) /* transposed at a time, so that memory does not grow with the points */
#define MAX_COUNT (SIZE_MAX / 32)    /* of values; the bytes of padded rows of complex ones then fit a size_t */

void rk_spectral_phases(uint64_t seed, uint64_t first, size_t count, double *phases) {
    rki_draw_phases(&(rki_phases){.samples = count, .terms = 1, .seed = seed, .first = first}, phases);
}

static size_t checked_product(rk_workspace *workspace, size_t a, size_t b) {
    if (b && a > MAX_COUNT / b) rki_fail(workspace, RK_TOO_LARGE);
    return a * b;
}

static double largest_finite(rk_workspace *workspace, size_t count, const double *values) {
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        if (!isfinite(values[i])) rki_fail(workspace, RK_INVALID);
        largest = greater(largest, fabs(values[i]));
    }
    return largest;
}

static void check(rk_workspace *workspace, const rk_waves *waves, size_t samples, const double *phases, size_t points,
                  const double *places) {
    size_t d = waves->dimensions;
    size_t terms = checked_product(workspace, waves->rows, waves->length);
    size_t phase_count = checked_product(workspace, samples, terms);
    size_t coordinate_count = checked_product(workspace, points, d);
    checked_product(workspace, samples, points);
    checked_product(workspace, terms, d);

    largest_finite(workspace, terms, waves->amplitudes);
    double largest_origin = largest_finite(workspace, waves->rows * d, waves->origins);
    double largest_step = largest_finite(workspace, d, waves->step);
    double largest_place = largest_finite(workspace, coordinate_count, places);
    double largest_phase = largest_finite(workspace, phase_count, phases);
    double largest_wave_number = largest_origin + (double)waves->length * largest_step;
    if (!(largest_wave_number * largest_place + largest_phase <= LARGEST_PHASE)) rki_fail(workspace, RK_INVALID);
}

/* The waves in turns, with each row cut into `pieces` of equal length. It has no points yet. */
static rki_waves short_rows(rk_workspace *workspace, const rk_waves *waves, size_t pieces) {
    size_t d = waves->dimensions;
    size_t length = (waves->length - 1) / pieces + 1;
    size_t rows = waves->rows * pieces;
    double *origins = NEW(workspace, double, rows * d);
    double *step = NEW(workspace, double, d);
    for (size_t j = 0; j < d; j++) {
        step[j] = waves->step[j] / TURN;
        for (size_t r = 0; r < rows; r++)
            origins[r * d + j] = waves->origins[r / pieces * d + j] / TURN + (double)(r % pieces * length) * step[j];
    }
    return (rki_waves){.dimensions = d, .rows = rows, .length = length, .origins = origins, .step = step};
}

static void sum(rk_workspace *workspace, const rk_waves *waves, size_t samples, const double *phases, size_t points,
                const double *places, double *out) {
    size_t d = waves->dimensions;
    size_t pieces = (waves->length - 1) / LONGEST_ROW + 1;
    rki_waves block = short_rows(workspace, waves, pieces);
    double *coefficients = NEW_ZEROS(workspace, double, 2 * block.rows * block.length); /* a last piece ends in zeros */
    double *columns = NEW(workspace, double, d * (points < PLACES_A_BLOCK ? points : PLACES_A_BLOCK));
    block.places = columns;
    for (size_t sample = 0; sample < samples; sample++) {
        for (size_t r = 0; r < waves->rows; r++) {
            rki_phases row = {.samples = 1, .terms = waves->length};
            row.radians = phases + (sample * waves->rows + r) * waves->length;
            double *row_coefficients = coefficients + 2 * r * pieces * block.length;
            rki_coefficients(&row, waves->amplitudes + r * waves->length, 0, row_coefficients);
        }
        for (size_t first = 0; first < points; first += PLACES_A_BLOCK) {
            block.points = points - first < PLACES_A_BLOCK ? points - first : PLACES_A_BLOCK;
            for (size_t i = 0; i < block.points; i++)
                for (size_t j = 0; j < d; j++) columns[j * block.points + i] = places[(first + i) * d + j];
            workspace->done = (double)(sample * points + first) / (double)(samples * points);
            rki_add_waves(workspace, &block, 1, coefficients, out + sample * points + first, 0);
        }
    }
}

rk_status rk_spectral_sum(rk_workspace *workspace, const rk_waves *waves, size_t samples, const double *phases,
                          size_t points, const double *places, double *out) {
    if (!workspace || !waves || !waves->dimensions || !waves->rows || !waves->length) return RK_INVALID;
    if (!waves->origins || !waves->step || !waves->amplitudes || !phases || !places || !out) return RK_INVALID;
    ENTER(workspace);
    check(workspace, waves, samples, phases, points, places);
    sum(workspace, waves, samples, phases, points, places, out);
    return RK_OK;
}

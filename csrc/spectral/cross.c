/* Factors of cross-spectral matrices, and their products with phasors. Nothing is pivoted: double indexing takes each
 * column at another frequency, so the factor must vary smoothly. */
#include <string.h>

#include "../dispatch.h"

#define NO_PIVOT 1e-13    /* of the diagonal: rounding alone */
#define MIN_PIVOT 1e-11 /* between the two, rounding would decide the column */
#define ASYMMETRY 1e-6

static bool is_hermitian(size_t n, size_t parts, const double *a, double *roots) {
    bool holds = true;
    for (size_t i = 0; i < n; i++) {
        holds &= (roots[i] = sqrt(a[(i * n + i) * parts])) < INFINITY;
        for (size_t j = 0; j <= i; j++) {
            const double *below = a + (i * n + j) * parts, *above = a + (j * n + i) * parts;
            double limit = roots[i] * roots[j], gap = fabs(below[0] - above[0]), size = fabs(below[0]);
            if (parts == 2) gap += fabs(below[1] + above[1]), size = greater(size, fabs(below[1]));
            holds &= (gap <= ASYMMETRY * limit) & (size <= (1 + ASYMMETRY) * limit);
        }
    }
    return holds;
}

/* The first `rows` rows of U, where a = U* U. Row c of U is the conjugate of column c of the lower factor. */
static bool factor(size_t n, size_t parts, size_t rows, const double *a, const double *roots, double jitter, double *u,
                   double *scratch) {
    double *re = u, *im = u + n * n, *by_re = scratch, *by_im = scratch + n;
    for (size_t c = 0; c < rows; c++) {
        double *row_re = re + c * n, *row_im = im + c * n, diagonal = square(roots[c]);
        for (size_t j = c; j < n; j++)
            row_re[j] = a[(c * n + j) * parts], row_im[j] = parts == 2 ? a[(c * n + j) * 2 + 1] : 0;
        for (size_t k = 0; k < c; k++) by_re[k] = -re[k * n + c], by_im[k] = -im[k * n + c];
        rki_kernels->accumulate(c, n - c, by_re, re + c, n, row_re + c);
        if (parts == 2) {
            rki_kernels->accumulate(c, n - c, by_im, im + c, n, row_re + c);
            rki_kernels->accumulate(c, n - c, by_re, im + c, n, row_im + c);
            for (size_t k = 0; k < c; k++) by_im[k] = -by_im[k];
            rki_kernels->accumulate(c, n - c, by_im, re + c, n, row_im + c);
        }
        double pivot = row_re[c] += jitter * diagonal, scale = 0;
        row_im[c] = 0;
        if (pivot > (jitter > 0 ? 0 : MIN_PIVOT * diagonal)) scale = 1 / sqrt(pivot);
        else if (fabs(pivot) > NO_PIVOT * diagonal) return false;
        for (size_t j = c; j < n && scale == 0; j++)
            if (fabs(row_re[j]) + fabs(row_im[j]) > MIN_PIVOT * roots[c] * roots[j]) return false;
        for (size_t j = c; j < n; j++) row_re[j] *= scale, row_im[j] *= scale;
    }
    return true;
}

rk_status rki_factor_spectra(rk_workspace *workspace, const rki_matrices *matrices, const intptr_t *columns,
                             double jitter, double *out, size_t *failed) {
    ENTER(workspace);
    size_t n = matrices->size, parts = 1 + (size_t)matrices->is_complex;
    double *u = NEW_ZEROS(workspace, double, 2 * n * n), *roots = NEW(workspace, double, 3 * n);
    for (*failed = 0; *failed < matrices->count; ++*failed) {
        size_t k = *failed, first = columns ? (size_t)columns[k] : 0, width = columns ? 1 : n;
        const double *a = matrices->values + k * n * n * parts;
        if (!is_hermitian(n, parts, a, roots) || !factor(n, parts, first + width, a, roots, jitter, u, roots + n))
            return RK_INVALID;
        double *result = out + k * n * width * parts;
        for (size_t part = 0; part < parts; part++)
            for (size_t j = 0; j < n; j++)
                for (size_t c = 0; c < width; c++)
                    result[(j * width + c) * parts + part] = u[(part * n + first + c) * n + j];
        rki_spend(workspace, (double)(n * n * parts * parts) * (2 + 0.05 * (double)n));
    }
    return RK_OK;
}

rk_status rki_mix(rk_workspace *workspace, const rki_matrices *factors, size_t samples, size_t stride, double *rows) {
    ENTER(workspace);
    size_t n = factors->size, parts = 1 + (size_t)factors->is_complex;
    double *scratch = NEW(workspace, double, MIXED_FREQUENCIES * (parts * n * (n + 1) / 2 + 2 * MIXED_SAMPLES * n));
    for (size_t first = 0; first < factors->count; first += MIXED_FREQUENCIES) {
        rki_kernels->mix(factors, first, samples, stride, rows, scratch);
        rki_spend(workspace, (double)(n * n * parts * parts * (samples + 8)));
    }
    return RK_OK;
}

void rki_scale(size_t size, size_t count, const double *columns, size_t samples, const double *phasors, size_t stride,
               double *out) {
    for (size_t s = 0; s < samples; s++)
        for (size_t j = 0; j < size; j++)
            rki_kernels->products(count, columns + 2 * j * count, phasors + 2 * s * count,
                                  out + 2 * (s * size + j) * stride);
}

/* A vector process with the cross-spectral matrix S = H H*, H lower triangular (Deodatis 1996):
 *
 *     f_j(t) = 2 sqrt(dw) Re sum_l sum_c conj(H_jc(w_l)) exp(i (w_l t + phi_cl)).
 *
 * This file has the Cholesky factors and their products with the phasors. Nothing is pivoted: double indexing takes
 * each column at another frequency, so the factor must vary smoothly. */
#include <string.h>

#include "../dispatch.h"

/* Of a pivot, relative to its diagonal entry. Below NO_PIVOT it is rounding alone, and its column is 0. Between the
 * two, rounding would decide the column, so the matrix is refused and the caller adds jitter. */
#define NO_PIVOT 1e-13
#define MIN_PIVOT 1e-11

#define ASYMMETRY 1e-6 /* allowed in a coherence, as is an excess over 1: single precision's rounding */

/* One matrix a, with `parts` doubles an entry, and the U of a = U* U. Row c of U is the conjugate of column c of H. */
typedef struct {
    size_t n, parts;
    const double *a;
    double *roots;         /* of a's diagonal */
    double *re, *im;       /* of U */
    double *by_re, *by_im; /* of the factors by which the earlier rows enter one */
} factorization;

static factorization new_factorization(rk_workspace *workspace, size_t n, bool is_complex) {
    factorization f = {.n = n, .parts = is_complex ? 2 : 1};
    f.roots = NEW(workspace, double, n);
    f.re = NEW_ZEROS(workspace, double, n * n);
    f.im = NEW_ZEROS(workspace, double, n * n);
    f.by_re = NEW(workspace, double, n);
    f.by_im = NEW(workspace, double, n);
    return f;
}

/* Whether a is Hermitian, with no part of a coherence above 1. It fills the roots. */
static bool is_hermitian(const factorization *f) {
    size_t n = f->n;
    bool holds = true;
    for (size_t i = 0; i < n; i++) {
        f->roots[i] = sqrt(f->a[(i * n + i) * f->parts]);
        holds &= f->roots[i] < INFINITY;
        for (size_t j = 0; j <= i; j++) {
            const double *below = f->a + (i * n + j) * f->parts;
            const double *above = f->a + (j * n + i) * f->parts;
            double gap = fabs(below[0] - above[0]);
            double size = fabs(below[0]);
            if (f->parts == 2) {
                gap += fabs(below[1] + above[1]);
                size = greater(size, fabs(below[1]));
            }
            double limit = f->roots[i] * f->roots[j];
            holds &= (gap <= ASYMMETRY * limit) & (size <= (1 + ASYMMETRY) * limit);
        }
    }
    return holds;
}

/* Row c of U becomes a_cj - sum_k conj(U_kc) U_kj, over the earlier rows k. */
static void reduce_row(const factorization *f, size_t c) {
    size_t n = f->n;
    double *row_re = f->re + c * n;
    double *row_im = f->im + c * n;
    for (size_t j = c; j < n; j++) {
        const double *entry = f->a + (c * n + j) * f->parts;
        row_re[j] = entry[0];
        row_im[j] = f->parts == 2 ? entry[1] : 0;
    }
    for (size_t k = 0; k < c; k++) {
        f->by_re[k] = -f->re[k * n + c];
        f->by_im[k] = -f->im[k * n + c];
    }
    rki_kernels->accumulate(c, n - c, f->by_re, f->re + c, n, row_re + c);
    if (f->parts == 1) return;
    rki_kernels->accumulate(c, n - c, f->by_im, f->im + c, n, row_re + c);
    rki_kernels->accumulate(c, n - c, f->by_re, f->im + c, n, row_im + c);
    for (size_t k = 0; k < c; k++) f->by_im[k] = -f->by_im[k];
    rki_kernels->accumulate(c, n - c, f->by_im, f->re + c, n, row_im + c);
}

/* Divides a reduced row by the root of its pivot. False if the pivot is in doubt, or vanishes while the row does
 * not. */
static bool scale_row(const factorization *f, size_t c, double jitter) {
    double *row_re = f->re + c * f->n;
    double *row_im = f->im + c * f->n;
    double diagonal = square(f->roots[c]);
    row_re[c] += jitter * diagonal;
    row_im[c] = 0;
    double pivot = row_re[c];
    bool has_pivot = pivot > (jitter > 0 ? 0 : MIN_PIVOT * diagonal);
    if (!has_pivot && fabs(pivot) > NO_PIVOT * diagonal) return false;
    for (size_t j = c; j < f->n && !has_pivot; j++)
        if (fabs(row_re[j]) + fabs(row_im[j]) > MIN_PIVOT * f->roots[c] * f->roots[j]) return false;
    double scale = has_pivot ? 1 / sqrt(pivot) : 0;
    for (size_t j = c; j < f->n; j++) {
        row_re[j] *= scale;
        row_im[j] *= scale;
    }
    return true;
}

static bool factor_rows(const factorization *f, size_t rows, double jitter) {
    for (size_t c = 0; c < rows; c++) {
        reduce_row(f, c);
        if (!scale_row(f, c, jitter)) return false;
    }
    return true;
}

/* `width` rows of U, from `first` on, become the columns of `out`. */
static void export_columns(const factorization *f, size_t first, size_t width, double *out) {
    for (size_t part = 0; part < f->parts; part++) {
        const double *rows = (part ? f->im : f->re) + first * f->n;
        for (size_t j = 0; j < f->n; j++)
            for (size_t c = 0; c < width; c++) out[(j * width + c) * f->parts + part] = rows[c * f->n + j];
    }
}

static rk_status factor_all(rk_workspace *workspace, const rki_matrices *matrices, const intptr_t *columns,
                            double jitter, double *out, size_t *failed) {
    size_t n = matrices->size;
    size_t width = columns ? 1 : n;
    factorization f = new_factorization(workspace, n, matrices->is_complex);
    for (size_t k = 0; k < matrices->count; k++) {
        size_t first = columns ? (size_t)columns[k] : 0;
        f.a = matrices->values + k * n * n * f.parts;
        if (!is_hermitian(&f) || !factor_rows(&f, first + width, jitter)) {
            *failed = k;
            return RK_INVALID;
        }
        export_columns(&f, first, width, out + k * n * width * f.parts);
        rki_spend(workspace, (double)(n * n * f.parts * f.parts) * (2 + 0.05 * (double)n));
    }
    return RK_OK;
}

rk_status rki_factor_spectra(rk_workspace *workspace, const rki_matrices *matrices, const intptr_t *columns,
                             double jitter, double *out, size_t *failed) {
    ENTER(workspace);
    return factor_all(workspace, matrices, columns, jitter, out, failed);
}

rk_status rki_mix(rk_workspace *workspace, const rki_matrices *factors, size_t samples, size_t stride, double *rows) {
    ENTER(workspace);
    size_t n = factors->size;
    size_t parts = factors->is_complex ? 2 : 1;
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

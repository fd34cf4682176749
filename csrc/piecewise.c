#include "piecewise.h"

#include <math.h>

static const rki_piece *find(size_t pieces, const rki_piece *piece, double z) {
    for (; pieces > 1; pieces -= pieces / 2) piece += piece[pieces / 2].left <= z ? pieces / 2 : 0;
    return piece;
}

size_t rki_piecewise(size_t pieces, const rki_piece *table, int order, const double ends[2], size_t count,
                     const double *z, double *out) {
    size_t missing = 0;
    double factors[PIECE_TERMS];
    for (int k = 0; k < PIECE_TERMS; k++) factors[k] = order == 0 ? 1 : order == 1 ? k : k * (k - 1);
    for (size_t i = 0; i < count; i++) {
        const rki_piece *piece = find(pieces, table, z[i]);
        if (!pieces || !(piece->left <= z[i] && z[i] < piece->left + 2 * piece->half)) {
            out[i] = NAN;
            missing++;
            continue;
        }
        double scale = 1 / piece->half, t = (z[i] - piece->left) * scale - 1, sum = 0;
        for (int k = PIECE_TERMS - 1; k >= order; k--) sum = sum * t + factors[k] * piece->coefficients[k];
        double value = order == 0 ? sum : order == 1 ? sum * scale : sum * scale * scale;
        out[i] = value < ends[0] ? ends[0] : value > ends[1] ? ends[1] : value;
    }
    return missing;
}

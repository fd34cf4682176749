/* The logic of a system over the margins' events. */
#pragma once

#include <stdint.h>
#include <stdlib.h>

/* A list of cuts. Cut i is literals[starts[i]] to literals[starts[i + 1] - 1], all of which must hold; the literal
 * k + 1 is the event of margin k, and -(k + 1) its negation. */
typedef struct {
    size_t count;
    const size_t *starts;
    const int32_t *literals;
} rki_cuts;

static inline int32_t literal_of(size_t margin) { return (int32_t)margin + 1; }
static inline size_t margin_of(int32_t literal) { return (size_t)abs(literal) - 1; }
static inline int8_t sign_of(int32_t literal) { return literal > 0 ? 1 : -1; }

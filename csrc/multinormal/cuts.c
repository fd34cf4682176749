/* A union of cuts C_i as a sum of disjoint terms, the likeliest cut first:
 *
 *     P(some C_i) = sum_i P(C_i and no earlier C_j).
 *
 * All terms are positive, so the sum is as accurate as they are. An earlier cut that lacks just one event limits
 * that margin, so the terms of a series system are plain boxes. The other earlier cuts are barred: the sampler gives
 * no weight to a point in them.
 *
 * Along a smooth process an earlier cut covers nearly all of the next, and nearly all samples would be barred. Such
 * a term is split into disjoint products, by  not (A and B) = not A + (A and not B),  so that the sampler aims at
 * what is left. */
#include "cuts.h"

#include <string.h>

#include "approximations.h"
#include "box.h"
#include "rectangles.h"
#include "term.h"

/* Limits that could take next to nothing from a term are dropped, up to this share of rtol for the whole sum. An
 * approximation must stay smooth, and a small system exact, so they drop only what is lost in rounding. */
#define SCREENED_SHARE 0.2
#define SCREENED_ROUNDING 1e-14

#define MIN_SPLIT_SHARE 0.7 /* of a box; each part has its own set-up and pilot, which a smaller gain does not repay */
#define MAX_PARTS 4         /* likewise */

#define RULED_OUT (-1)

typedef struct {
    size_t cut;
    double log_p;
} ranked_cut;

typedef struct {
    rk_workspace *workspace;
    const rki_margins *margins;
    const rki_cuts *cuts;
    ranked_cut *order;
    bool may_split;
    double log_negligible; /* a limit that takes less is dropped */
    double log_bias;       /* all that the dropped ones could take */

    /* The term under construction. */
    int8_t *known; /* for each margin: 1 or -1 where the term fixes its event or the negation, else 0 */
    size_t count, *rows;
    rki_range *ranges;
    size_t barred, *starts;
    int32_t *literals;
} builder;

static builder new_builder(rk_workspace *workspace, const rki_margins *margins, const rki_cuts *cuts) {
    builder b = {.workspace = workspace, .margins = margins, .cuts = cuts, .log_bias = -INFINITY};
    b.order = NEW(workspace, ranked_cut, cuts->count);
    b.known = NEW(workspace, int8_t, margins->n);
    b.rows = NEW(workspace, size_t, margins->n);
    b.ranges = NEW(workspace, rki_range, margins->n);
    b.starts = NEW_ZEROS(workspace, size_t, cuts->count + 1);
    b.literals = NEW(workspace, int32_t, cuts->starts[cuts->count]);
    return b;
}

static rki_range event_of(const builder *b, int32_t literal) { return b->margins->ranges[margin_of(literal)]; }

static void add_row(builder *b, size_t margin, rki_range range) {
    b->rows[b->count] = margin;
    b->ranges[b->count] = range;
    b->count++;
}

static void require(builder *b, int32_t literal) {
    rki_range event = event_of(b, literal);
    if (literal < 0 && is_two_sided(event)) rki_fail(b->workspace, RK_UNSUPPORTED);
    add_row(b, margin_of(literal), literal > 0 ? event : complement(event));
    b->known[margin_of(literal)] = sign_of(literal);
}

/* Writes the literals of a cut that the term leaves open, and returns how many, or RULED_OUT. */
static long open_literals(const builder *b, size_t cut, int32_t *open) {
    long count = 0;
    for (size_t k = b->cuts->starts[cut]; k < b->cuts->starts[cut + 1]; k++) {
        int32_t literal = b->cuts->literals[k];
        int8_t known = b->known[margin_of(literal)];
        if (!known && is_certain(event_of(b, literal))) known = 1;
        if (!known && is_impossible(event_of(b, literal))) known = -1;
        if (known == -sign_of(literal)) return RULED_OUT;
        if (!known) open[count++] = literal;
    }
    return count;
}

/* Starts a term that is the cut's box. False if the cut cannot hold. */
static bool start_term(builder *b, size_t cut) {
    memset(b->known, 0, b->margins->n);
    b->count = 0;
    long open = open_literals(b, cut, b->literals);
    for (long k = 0; k < open; k++) require(b, b->literals[k]);
    return open != RULED_OUT;
}

/* Excludes the cuts before `place` that lack one event with one limit. False if one of them is sure to hold. */
static bool exclude_by_limits(builder *b, size_t place) {
    for (size_t earlier = 0; earlier < place; earlier++) {
        long open = open_literals(b, b->order[earlier].cut, b->literals);
        if (open == 0) return false;
        if (open == 1 && !is_two_sided(event_of(b, b->literals[0]))) require(b, -b->literals[0]);
    }
    return true;
}

/* Drops negligible limits after the first `own`. One can take no more than P(the first row holds and it does not). */
static void screen_limits(builder *b, size_t own) {
    if (b->log_negligible == -INFINITY || b->count == own) return;
    rki_mark mark = b->workspace->top;
    size_t others = b->count - own;
    rki_range *first = NEW(b->workspace, rki_range, others);
    rki_range *excluded = NEW(b->workspace, rki_range, others);
    double *rho = NEW(b->workspace, double, others);
    double *log_taken = NEW(b->workspace, double, others);
    for (size_t i = 0; i < others; i++) {
        first[i] = own ? b->ranges[0] : CERTAIN;
        excluded[i] = complement(b->ranges[own + i]);
        rho[i] = own ? b->margins->corr[b->rows[0] * b->margins->n + b->rows[own + i]] : 0;
    }
    rki_log_rectangles(b->workspace, others, first, excluded, rho, log_taken);
    b->count = own;
    for (size_t i = 0; i < others; i++) {
        if (log_taken[i] > b->log_negligible) add_row(b, b->rows[own + i], b->ranges[own + i]);
        else b->log_bias = log_add(b->log_bias, log_taken[i]);
    }
    b->workspace->top = mark;
}

/* Lists what is open of the cuts before `place`, over the margins. False if one of them is sure to hold. */
static bool list_barred(builder *b, size_t place) {
    b->barred = 0;
    for (size_t earlier = 0; earlier < place; earlier++) {
        long open = open_literals(b, b->order[earlier].cut, b->literals + b->starts[b->barred]);
        if (open == 0) return false;
        if (open == RULED_OUT) continue;
        b->starts[b->barred + 1] = b->starts[b->barred] + (size_t)open;
        b->barred++;
    }
    return true;
}

/* Gives each margin of the barred cuts a row without limits, and rewrites the cuts over the rows. */
static void add_barred_rows(builder *b) {
    rki_mark mark = b->workspace->top;
    int32_t *row_literals = NEW_ZEROS(b->workspace, int32_t, b->margins->n);
    for (size_t k = 0; k < b->starts[b->barred]; k++) {
        size_t margin = margin_of(b->literals[k]);
        if (!row_literals[margin]) {
            row_literals[margin] = literal_of(b->count);
            add_row(b, margin, CERTAIN);
        }
        b->literals[k] = sign_of(b->literals[k]) * row_literals[margin];
    }
    b->workspace->top = mark;
}

static void *copy_of(rk_workspace *workspace, const void *from, size_t count, size_t size) {
    return memcpy(rki_allocate(workspace, count, size), from, count * size);
}

static rki_term export_term(const builder *b, uint64_t stream) {
    rki_term term = {.count = b->count, .barred.count = b->barred, .stream = stream, .log_unit = -INFINITY};
    term.rows = copy_of(b->workspace, b->rows, b->count, sizeof *b->rows);
    term.ranges = copy_of(b->workspace, b->ranges, b->count, sizeof *b->ranges);
    term.barred.starts = copy_of(b->workspace, b->starts, b->barred + 1, sizeof *b->starts);
    term.barred.literals = copy_of(b->workspace, b->literals, b->starts[b->barred], sizeof *b->literals);
    return term;
}

/* The chance of each margin's event, given the one of the box's first `own` rows that it correlates with most. */
static void guess_chances(const builder *b, size_t own, double *chances) {
    size_t n = b->margins->n;
    rki_range *given = NEW(b->workspace, rki_range, n);
    double *rho = NEW_ZEROS(b->workspace, double, n);
    double *log_given = NEW_ZEROS(b->workspace, double, n);
    for (size_t k = 0; k < n; k++) given[k] = CERTAIN;
    for (size_t i = 0; i < own; i++) {
        const double *corr = b->margins->corr + b->rows[i] * n;
        double log_mass = rki_log_mass(b->ranges[i]);
        for (size_t k = 0; k < n; k++)
            if (fabs(corr[k]) > fabs(rho[k])) {
                rho[k] = corr[k];
                given[k] = b->ranges[i];
                log_given[k] = log_mass;
            }
    }
    rki_log_rectangles(b->workspace, n, given, b->margins->ranges, rho, chances);
    for (size_t k = 0; k < n; k++) chances[k] = exp(chances[k] - log_given[k]);
}

/* A part of the complement of a cut: its first `held` literals hold, and the next fails, with its margin in `range`. */
typedef struct {
    size_t held;
    rki_range range;
} cut_part;

typedef struct {
    size_t count; /* of parts; 0 if the term is not split */
    cut_part parts[MAX_PARTS];
    int32_t literals[MAX_PARTS];
} cut_split;

/* The disjoint boxes that make up the complement of a barred cut; none if they are too many. */
static cut_split complement_of(const builder *b, size_t cut) {
    cut_split split = {.count = 0};
    for (size_t held = 0; held < b->starts[cut + 1] - b->starts[cut]; held++) {
        int32_t literal = b->literals[b->starts[cut] + held];
        rki_range event = event_of(b, literal);
        if (split.count + 1 + is_two_sided(event) > MAX_PARTS) return (cut_split){.count = 0};
        split.literals[held] = literal;
        if (is_two_sided(event)) {
            split.parts[split.count++] = (cut_part){held, at_most(event.lower)};
            split.parts[split.count++] = (cut_part){held, mirrored(at_most(-event.upper))};
        } else {
            split.parts[split.count++] = (cut_part){held, literal > 0 ? complement(event) : event};
        }
    }
    return split;
}

/* Splits on the barred cut that seems to take most of the box, if that is enough to pay. A wrong guess costs only
 * work. */
static cut_split choose_split(const builder *b, size_t own) {
    cut_split best = {.count = 0};
    if (!b->barred || !b->may_split) return best;
    rki_mark mark = b->workspace->top;
    double *chances = NEW(b->workspace, double, b->margins->n);
    guess_chances(b, own, chances);
    double largest_share = MIN_SPLIT_SHARE;
    for (size_t cut = 0; cut < b->barred; cut++) {
        double share = 1;
        for (size_t k = b->starts[cut]; k < b->starts[cut + 1]; k++) {
            double chance = chances[margin_of(b->literals[k])];
            share *= b->literals[k] > 0 ? chance : 1 - chance;
        }
        if (!(share > largest_share)) continue;
        cut_split split = complement_of(b, cut);
        if (!split.count) continue;
        best = split;
        largest_share = share;
    }
    b->workspace->top = mark;
    return best;
}

static void require_part(builder *b, const cut_split *split, size_t part) {
    size_t held = split->parts[part].held;
    for (size_t k = 0; k < held; k++) require(b, split->literals[k]);
    int32_t failed = split->literals[held];
    add_row(b, margin_of(failed), split->parts[part].range);
    b->known[margin_of(failed)] = (int8_t)-sign_of(failed);
}

/* Takes the cuts before `place` out of the box. False if that leaves nothing, by logic alone. */
static bool exclude_earlier(builder *b, size_t place) {
    rki_spend(b->workspace, 10.0 * (double)(b->margins->n + place));
    return exclude_by_limits(b, place) && list_barred(b, place);
}

static rki_term finish_term(builder *b, size_t own, uint64_t stream) {
    screen_limits(b, own);
    add_barred_rows(b);
    return export_term(b, stream);
}

/* Writes the terms of the cut at `place`, up to MAX_PARTS, and returns how many. */
static size_t build_terms(builder *b, size_t place, rki_term *terms) {
    size_t cut = b->order[place].cut;
    if (!start_term(b, cut)) return 0;
    size_t own = b->count;
    if (!exclude_earlier(b, place)) return 0;
    cut_split split = choose_split(b, own);
    if (!split.count) {
        terms[0] = finish_term(b, own, cut);
        return 1;
    }
    size_t count = 0;
    for (size_t part = 0; part < split.count; part++) {
        start_term(b, cut);
        require_part(b, &split, part);
        own = b->count;
        if (exclude_earlier(b, place)) terms[count++] = finish_term(b, own, cut + part * b->cuts->count);
    }
    return count;
}

/* Settles a term without sampling, if the method allows it. Only the sampler gives a pull. */
static void try_directly(rk_workspace *workspace, const rki_margins *margins, const rki_goal *goal, rki_term *term) {
    if (term->barred.count && is_approximation(goal->options.method)) rki_fail(workspace, RK_UNSUPPORTED);
    size_t largest = term->pull ? 0 : rki_largest_unsampled(goal);
    if (term->barred.count || term->count > largest) return;
    rki_mark mark = workspace->top;
    rki_margins box = rki_select_box(workspace, margins, term->count, term->rows, term->ranges);
    rki_estimate estimate = rki_all_events(workspace, &box, goal);
    term->is_exact = true;
    term->log_unit = estimate.log_p;
    term->exact_error = estimate.error;
    workspace->top = mark;
}

static int likeliest_first(const void *left, const void *right) {
    const ranked_cut *a = left;
    const ranked_cut *b = right;
    if (a->log_p != b->log_p) return a->log_p < b->log_p ? 1 : -1;
    return (a->cut > b->cut) - (a->cut < b->cut);
}

/* Orders the cuts after the barred ones. Any order gives the same sum, so a rough probability serves. Returns a lower
 * bound of the union's ln P, where one comes free. */
static double rank_cuts(builder *b, size_t barred) {
    size_t ranked = b->cuts->count - barred;
    double log_least = -INFINITY;
    for (size_t cut = 0; cut < b->cuts->count; cut++) {
        b->order[cut] = (ranked_cut){cut, -INFINITY};
        if (cut < barred || !start_term(b, cut)) continue;
        if (b->count == 1) {
            b->order[cut].log_p = rki_log_mass(b->ranges[0]);
            if (!barred) log_least = greater(log_least, b->order[cut].log_p);
        } else if (ranked > 1) {
            rki_mark mark = b->workspace->top;
            rki_margins box = rki_select_box(b->workspace, b->margins, b->count, b->rows, b->ranges);
            b->order[cut].log_p = rki_hohenbichler_rackwitz(b->workspace, &box);
            b->workspace->top = mark;
        }
    }
    qsort(b->order + barred, ranked, sizeof *b->order, likeliest_first);
    return log_least;
}

rki_estimate rki_cut_union(rk_workspace *workspace, const rki_margins *margins, const rki_cuts *cuts, size_t barred,
                           const rki_goal *goal, double *pull) {
    rki_mark mark = workspace->top;
    builder b = new_builder(workspace, margins, cuts);
    double log_scale = greater(rank_cuts(&b, barred), goal->log_scale);

    bool keeps_all = is_approximation(goal->options.method) || margins->n <= MAX_EXACT_SIZE;
    double share = keeps_all ? SCREENED_ROUNDING : SCREENED_SHARE * goal->options.rtol;
    size_t most_limits = (cuts->count - barred) * cuts->count + 1;
    b.log_negligible = log_scale + log(share / (double)most_limits);
    b.may_split = !is_approximation(goal->options.method);

    rki_term *terms = NEW(workspace, rki_term, MAX_PARTS * (cuts->count - barred));
    size_t count = 0;
    for (size_t place = barred; place < cuts->count; place++) count += build_terms(&b, place, terms + count);
    for (rki_term *term = terms; term < terms + count; term++) {
        if (pull) term->pull = NEW_ZEROS(workspace, double, term->count);
        try_directly(workspace, margins, goal, term);
    }
    rki_estimate estimate = rki_sum_terms(workspace, margins, count, terms, b.log_bias, goal, pull);
    workspace->top = mark;
    return estimate;
}

// Primal-dual steps on a linear program of ones, with one scenario or node in each lane: a step is
// two products of a sparse matrix with a dense one. A team takes one chunk of columns or rows, so a
// large program spreads over all cores or blocks. covering/array_primal_dual.py is the readable
// definition.
#pragma once

struct ColumnTerms {
    float objective, cost, counts, step;
    float side_row, coefficient;  // a coefficient of 0 says that it is in no side row
};
// A negative weight marks a side row, which asks for Σ coefficient × x ≤ need.
struct RowTerms {
    float need, weight, step;
};

// One value a lane for each, as are the sums that each chunk leaves.
enum LaneField {
    BUDGET,
    COST_SHIFT,
    FEWEST,
    MOST,
    MAY_MISS,
    RATE_STEP,
    COUNT_STEP,
    RATE,
    COUNT_PRICE,
    BALANCE,
    STEPS_DONE,
    RATE_ANCHOR,
    COUNT_ANCHOR,
    AGE,
    FIRST_RESIDUAL,
    LAST_RESIDUAL,
    RESTARTS,
    LANE_FIELDS
};
enum ChunkSum { RESIDUAL, MOVED, SPENT, COUNTED, CHUNK_SUMS };
enum StepKind { PLAIN, REVIEW, LAST };

// PrimalDualTuning in _backends/tuning.py explains these, and must change with them.
constexpr int REVIEW_PERIOD = 8;
constexpr float SUFFICIENT = 0.04f;     // restart when the squared residual has fallen to this
constexpr float NECESSARY = 0.64f;      // or to this, and rises again
constexpr float LONGEST_EPOCH = 0.36f;  // or after this share of all steps
constexpr float MOST_REBALANCE = 9.0f;  // of the ratio of dual to primal movement, at one restart

TEAM_FUNCTION int step_kind(int step, int last_step) {
    return step == last_step ? LAST : (step + 1) % REVIEW_PERIOD ? PLAIN : REVIEW;
}

#define PROGRAM_PARAMETERS                                                                        \
    const int *column_start, const int *column_rows, const float *column_terms,                   \
        const int *row_start, const int *row_columns, const float *row_terms, const float *state, \
        float *primal, float *dual, float *lanes, float *sums, int columns, int rows,             \
        int chunk_size
#define PROGRAM_ARGUMENTS                                                                      \
    column_start, column_rows, column_terms, row_start, row_columns, row_terms, state, primal, \
        dual, lanes, sums, columns, rows, chunk_size

// Σ values[member] of one set. Four sums, since each addition must wait for the one before.
TEAM_FUNCTION Pack sum_members(const int* start, const int* members, int set, const float* values) {
    Pack a = splat(0), b = a, c = a, d = a;
    const auto value = [&](int k) { return load(values + (long long)members[k] * LANES); };
    int k = start[set];
    const int end = start[set + 1];
    for (; k + 4 <= end; k += 4)
        a += value(k), b += value(k + 1), c += value(k + 2), d += value(k + 3);
    for (; k < end; ++k) a += value(k);
    return (a + b) + (c + d);
}

// Reflected Halpern averaging: the reflected step, drawn towards where the epoch started.
template <bool REVIEWS>
struct Averaging {
    Pack pull, restarts, residual, moved;

    TEAM_METHOD void advance(float* value, float* anchor, Pack next, Pack inverse_step) {
        const Pack now = load(value), start = load(anchor), reflected = 2.f * next - now;
        const Pack averaged = reflected + pull * (start - reflected);
        if (!REVIEWS) return store(value, averaged);
        residual += (next - now) * (next - now) * inverse_step;
        moved += (next - start) * (next - start) * inverse_step;
        store(value, restarts > 0.f ? next : averaged);
        store(anchor, restarts > 0.f ? next : start);
    }
};

struct Program {
    const int *column_start, *column_rows;
    const float* column_terms;
    const int *row_start, *row_columns;
    const float *row_terms, *state;
    float *primal, *dual, *lanes, *sums;  // x, its anchor and its reflection; y and its anchor
    int columns, rows, chunk_size;

    TEAM_METHOD int column_chunks() const { return (columns + chunk_size - 1) / chunk_size; }
    TEAM_METHOD int row_chunks() const { return (rows + chunk_size - 1) / chunk_size; }
    TEAM_METHOD long long by_column() const { return (long long)columns * LANES; }
    TEAM_METHOD long long by_row() const { return (long long)rows * LANES; }
    TEAM_METHOD Pack field(LaneField name) const { return load(lanes + name * LANES); }
    TEAM_METHOD void set(LaneField name, Pack value) const { store(lanes + name * LANES, value); }

    // Packs of lanes share the matrix, and nothing else.
    TEAM_METHOD Program of_pack(int pack) const {
        Program packed = *this;
        packed.state += pack * by_column(), packed.primal += pack * 3 * by_column();
        packed.dual += pack * 2 * by_row(), packed.lanes += pack * LANE_FIELDS * LANES;
        packed.sums += (long long)pack * (column_chunks() + row_chunks()) * CHUNK_SUMS * LANES;
        return packed;
    }

    template <bool REVIEWS>
    TEAM_METHOD Averaging<REVIEWS> averaging(int kind) const {
        return {1.f / (field(AGE) + 2.f), kind == LAST ? splat(1) : field(RESTARTS), splat(0),
                splat(0)};
    }

    TEAM_METHOD void leave(const Team& team, int chunk, ChunkSum name, Pack value) const {
        value = team.sum_by_lane(value);
        if (team.group == 0) store(sums + (chunk * CHUNK_SUMS + name) * LANES, value);
    }

    TEAM_METHOD Pack gather_sums(const Team& team, int first, int end, ChunkSum name) const {
        Pack total = splat(0);
        EACH_GROUP(chunk, first, end) total += load(sums + (chunk * CHUNK_SUMS + name) * LANES);
        return team.sum_by_lane(total);
    }

    template <bool REVIEWS>
    TEAM_METHOD void step_columns(const Team& team, int chunk, int kind) const {
        const Pack zero = splat(0), one = splat(1), scale = 1.f / field(BALANCE);
        const Pack rate = field(RATE), count_price = field(COUNT_PRICE), shift = field(COST_SHIFT);
        Averaging<REVIEWS> average = averaging<REVIEWS>(kind);
        Pack spent = zero, counted = zero;
        EACH_GROUP(j, chunk * chunk_size, smaller((chunk + 1) * chunk_size, columns)) {
            const ColumnTerms terms = ((const ColumnTerms*)column_terms)[j];
            float* x = primal + (long long)j * LANES;
            const Pack cost = terms.cost - shift * terms.counts,
                       status = load(state + (long long)j * LANES);
            Pack reduced = terms.objective + rate * cost + count_price * terms.counts -
                           sum_members(column_start, column_rows, j, dual);
            if (terms.coefficient != 0)
                reduced += terms.coefficient * load(dual + (long long)terms.side_row * LANES);
            const Pack next =
                smaller(larger(load(x) - terms.step * scale * reduced, larger(status - one, zero)),
                        smaller(status, one));
            const Pack reflected = 2.f * next - load(x);
            store(x + 2 * by_column(), reflected);
            spent += cost * reflected, counted += terms.counts * reflected;
            average.advance(x, x + by_column(), next, splat(1 / terms.step));
        }
        leave(team, chunk, SPENT, spent), leave(team, chunk, COUNTED, counted);
        if (REVIEWS)
            leave(team, chunk, RESIDUAL, average.residual),
                leave(team, chunk, MOVED, average.moved);
    }

    // Σ coefficient × the reflection of x, over a side row's columns.
    TEAM_METHOD Pack side_sum(int row) const {
        Pack total = splat(0);
        for (int k = row_start[row]; k < row_start[row + 1]; ++k) {
            const long long j = row_columns[k];
            total += ((const ColumnTerms*)column_terms)[j].coefficient *
                     load(primal + 2 * by_column() + j * LANES);
        }
        return total;
    }

    template <bool REVIEWS>
    TEAM_METHOD void step_rows(const Team& team, int chunk, int kind) const {
        const Pack scale = field(BALANCE), may_miss = field(MAY_MISS);
        Averaging<REVIEWS> average = averaging<REVIEWS>(kind);
        EACH_GROUP(i, chunk * chunk_size, smaller((chunk + 1) * chunk_size, rows)) {
            const RowTerms terms = ((const RowTerms*)row_terms)[i];
            float* y = dual + (long long)i * LANES;
            const bool is_side = terms.weight < 0;
            const Pack short_by = is_side ? side_sum(i) - terms.need
                                          : terms.need - sum_members(row_start, row_columns, i,
                                                                     primal + 2 * by_column());
            // A point that alone outweighs what may be missed must be covered.
            const float cap = is_side ? infinity() : terms.weight;
            const Pack most = cap > may_miss ? splat(infinity()) : splat(cap);
            const Pack next =
                smaller(larger(load(y) + terms.step * scale * short_by, splat(0)), most);
            average.advance(y, y + by_row(), next, splat(1 / terms.step));
        }
        chunk += column_chunks();
        if (REVIEWS)
            leave(team, chunk, RESIDUAL, average.residual),
                leave(team, chunk, MOVED, average.moved);
    }

    // The prices of the budget and of the number of sites, and the decision to restart.
    template <bool REVIEWS>
    TEAM_METHOD void step_lanes(const Team& team, int kind) const {
        const int first_rows = column_chunks(), end = first_rows + row_chunks();
        const Pack zero = splat(0), spent = gather_sums(team, 0, first_rows, SPENT),
                   counted = gather_sums(team, 0, first_rows, COUNTED);
        Averaging<REVIEWS> average = averaging<REVIEWS>(kind);
        Pack primal_residual = zero, primal_moved = zero;
        if (REVIEWS) {
            primal_residual = gather_sums(team, 0, first_rows, RESIDUAL);
            primal_moved = gather_sums(team, 0, first_rows, MOVED);
            average.residual = gather_sums(team, first_rows, end, RESIDUAL);
            average.moved = gather_sums(team, first_rows, end, MOVED);
        }
        team.sync();
        if (team.group != 0) return;
        const Pack balance = field(BALANCE), rate_step = field(RATE_STEP),
                   count_step = field(COUNT_STEP);
        const Pack rate = larger(field(RATE) + balance * rate_step * (spent - field(BUDGET)), zero);
        const auto beyond = [&](LaneField limit) {
            return field(COUNT_PRICE) + balance * count_step * (counted - field(limit));
        };
        const Pack count_price = larger(beyond(MOST), zero) + smaller(beyond(FEWEST), zero);
        const auto inverse = [&](Pack step) { return step > zero ? 1.f / step : zero; };
        average.advance(lanes + RATE * LANES, lanes + RATE_ANCHOR * LANES, rate,
                        inverse(rate_step));
        average.advance(lanes + COUNT_PRICE * LANES, lanes + COUNT_ANCHOR * LANES, count_price,
                        inverse(count_step));
        const Pack age = field(AGE) + 1.f, done = field(STEPS_DONE) + 1.f;
        set(AGE, age), set(STEPS_DONE, done);
        if (!REVIEWS) return;

        const Pack ratio = square_root(average.moved / primal_moved) / balance;
        const Pack change =
            smaller(larger(ratio, splat(1 / MOST_REBALANCE)), splat(MOST_REBALANCE));
        const Pack both_moved =
            smaller(average.moved, primal_moved) > 1e-14f ? average.restarts : zero;
        const Pack next_balance = both_moved > zero ? balance * square_root(change) : balance;
        const Pack residual = next_balance * primal_residual + average.residual / next_balance;
        const Pack first = field(FIRST_RESIDUAL) > zero ? field(FIRST_RESIDUAL) : residual;
        const Pack enough =
            residual > field(LAST_RESIDUAL) ? NECESSARY * first : SUFFICIENT * first;
        const Pack due = residual < enough             ? splat(1)
                         : age >= LONGEST_EPOCH * done ? splat(1)
                                                       : zero;
        set(BALANCE, next_balance), set(LAST_RESIDUAL, residual);
        set(FIRST_RESIDUAL, average.restarts > zero ? residual : first);
        set(AGE, average.restarts > zero ? zero : age);
        set(RESTARTS, average.restarts > zero ? zero : due);
    }
};

#define BY_KIND(phase, ...) (kind == PLAIN ? phase<false>(__VA_ARGS__) : phase<true>(__VA_ARGS__))

#define SUMS_PARAMETERS                                                                  \
    const int *start, const int *members, const float *values, double *totals, int sets, \
        int width, int chunk_size
#define SUMS_ARGUMENTS start, members, values, totals, sets, width, chunk_size

// The product again in float64, from which the host proves its bounds.
TEAM_FUNCTION void sum_exactly(const Team& team, int pack, int chunk, SUMS_PARAMETERS) {
    values += (long long)pack * width * LANES, totals += (long long)pack * sets * LANES;
    EACH_GROUP(set, chunk * chunk_size, smaller((chunk + 1) * chunk_size, sets))
        for (int part = 0; part < LANES; part += WIDE_LANES) {
            WidePack total = {};
            for (int k = start[set]; k < start[set + 1]; ++k)
                total += load_wide(values + (long long)members[k] * LANES + part);
            store_wide(totals + (long long)set * LANES + part, total);
        }
}

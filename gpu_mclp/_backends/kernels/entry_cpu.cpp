// The CPU's entry points. The build compiles this file once for each instruction set.
#include <cmath>

#include "team_cpu.h"
#include "common.h"
#include "threads_cpu.h"
#include "layout.h"
#include "selection.h"
#include "subgradient.h"
#include "lagrangian.h"
#include "relax.h"
#include "improve.h"
#include "cover.h"
#include "ascent.h"
#include "filling.h"
#include "choice.h"
#include "anneal.h"
#include "primal_dual.h"
#include "shortlists.h"
#include "pricing.h"
#include "relocate.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

// `scratch` has one part for each thread.
#define LAUNCH_PARAMETERS \
    float *scratch, long long scratch_size, int row_count, int threads, double seconds
#define SHARE_ROWS(function, model, ...)                                                     \
    const Team team = team_for(seconds);                                                     \
    share(row_count, threads, [&](int thread, int index) {                                   \
        function(team, model, index, Scratch{scratch + thread * scratch_size}, __VA_ARGS__); \
    })

EXPORT void relax(LAYOUT_PARAMETERS, RELAX_PARAMETERS, LAUNCH_PARAMETERS) {
    const Layout layout{LAYOUT_ARGUMENTS};
    SHARE_ROWS(relax_row, layout, RELAX_ARGUMENTS);
}

EXPORT void improve(LAYOUT_PARAMETERS, IMPROVE_PARAMETERS, LAUNCH_PARAMETERS) {
    const Layout layout{LAYOUT_ARGUMENTS};
    SHARE_ROWS(improve_row, layout, IMPROVE_ARGUMENTS);
}

EXPORT void ascend(COVER_PARAMETERS, ASCENT_PARAMETERS, LAUNCH_PARAMETERS) {
    const Cover cover{COVER_ARGUMENTS};
    SHARE_ROWS(ascend_row, cover, ASCENT_ARGUMENTS);
}

EXPORT void fill(COVER_PARAMETERS, FILLING_PARAMETERS, LAUNCH_PARAMETERS) {
    const Cover cover{COVER_ARGUMENTS};
    SHARE_ROWS(fill_row, cover, FILLING_ARGUMENTS);
}

EXPORT void anneal(COVER_PARAMETERS, ANNEAL_PARAMETERS, LAUNCH_PARAMETERS) {
    const Cover cover{COVER_ARGUMENTS};
    SHARE_ROWS(anneal_row, cover, ANNEAL_ARGUMENTS);
}

EXPORT void price(SHORTLIST_PARAMETERS, PRICING_PARAMETERS, LAUNCH_PARAMETERS) {
    const Shortlists lists{SHORTLIST_ARGUMENTS};
    SHARE_ROWS(price_row, lists, PRICING_ARGUMENTS);
}

EXPORT void relocate(SHORTLIST_PARAMETERS, RELOCATE_PARAMETERS, LAUNCH_PARAMETERS) {
    const Shortlists lists{SHORTLIST_ARGUMENTS};
    SHARE_ROWS(relocate_row, lists, RELOCATE_ARGUMENTS);
}

// All steps of one pack. A step's items are its chunks of columns, its chunks of rows, and the
// lanes.
EXPORT void primal_dual(PROGRAM_PARAMETERS, int steps, int threads, double seconds) {
    const Team team = team_for(seconds);
    const Program program{PROGRAM_ARGUMENTS};
    const int first_rows = program.column_chunks(), last = first_rows + program.row_chunks();
    Phases phases;
    std::atomic<int> last_step{steps - 1};
    on_threads(threads, [&](int) {
        for (;; phases.done.fetch_add(1, std::memory_order_release)) {
            const long long item = phases.next++, step = item / (last + 1);
            const int place = item % (last + 1), phase = place == last         ? last
                                                         : place >= first_rows ? first_rows
                                                                               : 0;
            phases.wait_for(item - place + phase, [&] { return step > last_step; });
            if (step > last_step) return;
            const int kind = step_kind(step, last_step);
            if (place < first_rows) {
                BY_KIND(program.step_columns, team, place, kind);
            } else if (place < last) {
                BY_KIND(program.step_rows, team, place - first_rows, kind);
            } else {
                BY_KIND(program.step_lanes, team, kind);
                if (kind == REVIEW && team.out_of_time()) last_step = step + 1;
            }
        }
    });
}

EXPORT void exact_sums(SUMS_PARAMETERS, int threads) {
    share((sets + chunk_size - 1) / chunk_size, threads,
          [&](int, int chunk) { sum_exactly(Team{}, 0, chunk, SUMS_ARGUMENTS); });
}

// The widest vectors that this processor and its operating system support, in bytes.
EXPORT int widest_vectors() {
#if defined(__x86_64__)
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 64;
    if (avx2) return 32;
#endif
    return 16;
}

// The GPU's entry points: a team of blocks for each row, or all blocks on one linear program.
// A compile takes only those that it names with -DWITH_<kernel>, since each takes seconds.
#include "team_cuda.h"
#include "common.h"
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

// Two blocks must fit on a multiprocessor, which leaves each thread 128 registers.
#define KERNEL extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)

// A row's arrays go to the `shared_floats` that follow the team's own words, and else to its
// `scratch_size` floats of global memory.
#define LAUNCH_PARAMETERS float *scratch, long long scratch_size, int shared_floats, TEAM_PARAMETERS
#define OWN_ROW(function, model, ...)                                        \
    DYNAMIC_SHARED_MEMORY(shared);                                           \
    const Team team(shared, TEAM_ARGUMENTS);                                 \
    const Scratch own{scratch + team.number() * scratch_size,                \
                      (float*)(shared + Team::SHARED_WORDS), shared_floats}; \
    function(team, model, team.number(), own, __VA_ARGS__)

#ifdef WITH_relax
KERNEL relax(LAYOUT_PARAMETERS, RELAX_PARAMETERS, LAUNCH_PARAMETERS) {
    const Layout layout{LAYOUT_ARGUMENTS};
    OWN_ROW(relax_row, layout, RELAX_ARGUMENTS);
}
#endif

#ifdef WITH_improve
KERNEL improve(LAYOUT_PARAMETERS, IMPROVE_PARAMETERS, LAUNCH_PARAMETERS) {
    const Layout layout{LAYOUT_ARGUMENTS};
    OWN_ROW(improve_row, layout, IMPROVE_ARGUMENTS);
}
#endif

#ifdef WITH_anneal
KERNEL anneal(COVER_PARAMETERS, ANNEAL_PARAMETERS, LAUNCH_PARAMETERS) {
    const Cover cover{COVER_ARGUMENTS};
    team_blocks = 1;  // a move is too small to share, and the constant saves registers
    OWN_ROW(anneal_row, cover, ANNEAL_ARGUMENTS);
}
#endif

#ifdef WITH_ascend
KERNEL ascend(COVER_PARAMETERS, ASCENT_PARAMETERS, LAUNCH_PARAMETERS) {
    const Cover cover{COVER_ARGUMENTS};
    OWN_ROW(ascend_row, cover, ASCENT_ARGUMENTS);
}
#endif

#ifdef WITH_fill
KERNEL fill(COVER_PARAMETERS, FILLING_PARAMETERS, LAUNCH_PARAMETERS) {
    const Cover cover{COVER_ARGUMENTS};
    OWN_ROW(fill_row, cover, FILLING_ARGUMENTS);
}
#endif

#ifdef WITH_price
KERNEL price(SHORTLIST_PARAMETERS, PRICING_PARAMETERS, LAUNCH_PARAMETERS) {
    const Shortlists lists{SHORTLIST_ARGUMENTS};
    OWN_ROW(price_row, lists, PRICING_ARGUMENTS);
}
#endif

#ifdef WITH_relocate
KERNEL relocate(SHORTLIST_PARAMETERS, RELOCATE_PARAMETERS, LAUNCH_PARAMETERS) {
    const Shortlists lists{SHORTLIST_ARGUMENTS};
    team_blocks = 1;  // as in `anneal`
    OWN_ROW(relocate_row, lists, RELOCATE_ARGUMENTS);
}
#endif

#ifdef WITH_primal_dual
// All steps of all packs. The whole grid is one team, whose blocks each take chunks on their own.
KERNEL primal_dual(PROGRAM_PARAMETERS, int packs, int steps, TEAM_PARAMETERS) {
    DYNAMIC_SHARED_MEMORY(shared);
    const Team grid(shared, TEAM_ARGUMENTS), block(shared);
    const Program program{PROGRAM_ARGUMENTS};
    for (int step = 0, last_step = steps - 1; step <= last_step; ++step) {
        const int kind = step_kind(step, last_step);
        for (int item = blockIdx.x; item < packs * program.column_chunks(); item += team_blocks)
            BY_KIND(program.of_pack(item % packs).step_columns, block, item / packs, kind);
        grid.sync();
        for (int item = blockIdx.x; item < packs * program.row_chunks(); item += team_blocks)
            BY_KIND(program.of_pack(item % packs).step_rows, block, item / packs, kind);
        grid.sync();
        for (int pack = blockIdx.x; pack < packs; pack += team_blocks)
            BY_KIND(program.of_pack(pack).step_lanes, block, kind);
        grid.sync();  // the next step reads the lanes' prices
        if (kind == REVIEW && grid.out_of_time()) last_step = step + 1;
    }
}
#endif

#ifdef WITH_exact_sums
KERNEL exact_sums(SUMS_PARAMETERS) {
    const int chunks = (sets + chunk_size - 1) / chunk_size;
    sum_exactly(Team(nullptr), blockIdx.x / chunks, blockIdx.x % chunks, SUMS_ARGUMENTS);
}
#endif

// The GPU's entry points: one thread block for each row, or for each chunk of a linear program.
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
#include "anneal.h"
#include "primal_dual.h"

#ifndef DYNAMIC_SHARED_MEMORY
#define DYNAMIC_SHARED_MEMORY(name) extern __shared__ double name[]
#endif

// Shared memory starts with the team's partial results. The row's scratch follows them if it
// fits there, which the host says by a `scratch_size` of 0.
TEAM_FUNCTION Scratch own_scratch(double* shared, float* scratch, long long scratch_size) {
    if (scratch_size == 0) return Scratch{(float*)(shared + MAX_THREADS / LANES)};
    return Scratch{scratch + blockIdx.x * scratch_size};
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1)
    relax(LAYOUT_PARAMETERS, RELAX_PARAMETERS, float* scratch, long long scratch_size) {
    DYNAMIC_SHARED_MEMORY(shared);
    relax_row(Team(shared), Layout{LAYOUT_ARGUMENTS}, blockIdx.x,
              own_scratch(shared, scratch, scratch_size), RELAX_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1)
    improve(LAYOUT_PARAMETERS, IMPROVE_PARAMETERS, float* scratch, long long scratch_size) {
    DYNAMIC_SHARED_MEMORY(shared);
    improve_row(Team(shared), Layout{LAYOUT_ARGUMENTS}, blockIdx.x,
                own_scratch(shared, scratch, scratch_size), IMPROVE_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
    anneal(COVER_PARAMETERS, ANNEAL_PARAMETERS, float* scratch, long long scratch_size) {
    DYNAMIC_SHARED_MEMORY(shared);
    anneal_row(Team(shared), Cover{COVER_ARGUMENTS}, blockIdx.x,
               own_scratch(shared, scratch, scratch_size), ANNEAL_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
    ascend(COVER_PARAMETERS, ASCENT_PARAMETERS, float* scratch, long long scratch_size) {
    DYNAMIC_SHARED_MEMORY(shared);
    ascend_row(Team(shared), Cover{COVER_ARGUMENTS}, blockIdx.x,
               own_scratch(shared, scratch, scratch_size), ASCENT_ARGUMENTS);
}

// A step is three launches, since only the end of a launch makes all blocks wait for each other.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
    step_columns(PROGRAM_PARAMETERS, int kind) {
    DYNAMIC_SHARED_MEMORY(shared);
    Program program{PROGRAM_ARGUMENTS};
    program.select_pack(blockIdx.x / program.column_chunks());
    BY_KIND(program.step_columns, Team(shared), blockIdx.x % program.column_chunks(), kind);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
    step_rows(PROGRAM_PARAMETERS, int kind) {
    DYNAMIC_SHARED_MEMORY(shared);
    Program program{PROGRAM_ARGUMENTS};
    program.select_pack(blockIdx.x / program.row_chunks());
    BY_KIND(program.step_rows, Team(shared), blockIdx.x % program.row_chunks(), kind);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
    step_lanes(PROGRAM_PARAMETERS, int kind) {
    DYNAMIC_SHARED_MEMORY(shared);
    Program program{PROGRAM_ARGUMENTS};
    program.select_pack(blockIdx.x);
    BY_KIND(program.step_lanes, Team(shared), kind);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2) exact_sums(SUMS_PARAMETERS) {
    const int chunks = (sets + chunk_size - 1) / chunk_size;
    sum_exactly(Team(nullptr), blockIdx.x / chunks, blockIdx.x % chunks, SUMS_ARGUMENTS);
}

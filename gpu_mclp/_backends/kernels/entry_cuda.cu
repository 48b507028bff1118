// The GPU's entry points: one thread block for each row.
#include "team_cuda.h"
#include "layout.h"
#include "selection.h"
#include "lagrangian.h"
#include "relax.h"
#include "improve.h"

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
    relax_row(Team(shared), Layout{LAYOUT_ARGUMENTS, 0, 0}, blockIdx.x,
              own_scratch(shared, scratch, scratch_size), RELAX_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1)
    improve(LAYOUT_PARAMETERS, IMPROVE_PARAMETERS, float* scratch, long long scratch_size) {
    DYNAMIC_SHARED_MEMORY(shared);
    improve_row(Team(shared), Layout{LAYOUT_ARGUMENTS, 0, 0}, blockIdx.x,
                own_scratch(shared, scratch, scratch_size), IMPROVE_ARGUMENTS);
}

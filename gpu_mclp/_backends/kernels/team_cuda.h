// The team that works on one row, on a GPU: a thread block. Each half warp is a group whose
// lanes read one tile together. team_cpu.h defines the same names for a SIMD thread.
#pragma once

#define TEAM_FUNCTION static __device__ __forceinline__
#define TEAM_METHOD __device__ __forceinline__

typedef float Pack;
typedef double WidePack;
constexpr int LANES = 16;
constexpr int WIDE_LANES = 16;
constexpr int MAX_THREADS = 256;

TEAM_FUNCTION int lane() { return threadIdx.x % LANES; }
TEAM_FUNCTION float infinity() { return __int_as_float(0x7f800000); }
TEAM_FUNCTION Pack splat(float value) { return value; }
TEAM_FUNCTION Pack load(const float* from) { return from[lane()]; }
TEAM_FUNCTION WidePack load_wide(const double* from) { return from[lane()]; }
TEAM_FUNCTION WidePack load_wide(const float* from) { return from[lane()]; }
TEAM_FUNCTION Pack gather(const float* from, const int* index) { return from[index[lane()]]; }
TEAM_FUNCTION void store(float* to, Pack value) { to[lane()] = value; }
TEAM_FUNCTION void store_wide(double* to, WidePack value) { to[lane()] = value; }
TEAM_FUNCTION Pack masked(unsigned bits, Pack value) { return bits >> lane() & 1 ? value : 0; }
TEAM_FUNCTION WidePack masked_wide(unsigned bits, WidePack value) {
    return bits >> lane() & 1 ? value : 0;
}
TEAM_FUNCTION Pack square_root(Pack value) { return sqrtf(value); }
TEAM_FUNCTION Pack lane_numbers() { return lane(); }

// The two halves of a warp work on different sites, so each names only its own lanes.
TEAM_FUNCTION unsigned members() { return 0xffffu << (threadIdx.x & LANES); }

// One bit for each lane of the group whose value is positive.
TEAM_FUNCTION unsigned lanes_set(Pack value) {
    return (__ballot_sync(members(), value > 0) & members()) >> (threadIdx.x & LANES);
}
TEAM_FUNCTION int lowest_bit(unsigned bits) { return __ffs(bits) - 1; }

// Combines all lanes of a group into one value that every lane knows.
template <class Operation, class Scalar>
TEAM_FUNCTION Scalar across_lanes(Scalar value) {
    for (int distance = LANES / 2; distance > 0; distance /= 2)
        value = Operation::of(value, __shfl_xor_sync(members(), value, distance));
    return value;
}

// Sets a flag that other groups may be setting too.
TEAM_FUNCTION void raise_flag(float* flag) {
    if (lane() == 0) atomicExch(flag, 1.f);
}

struct Team {
    int group, groups, thread, threads;
    bool leads_group;
    double* partial;  // shared memory, one value a group

    TEAM_METHOD explicit Team(double* shared)
        : group(threadIdx.x / LANES),
          groups(blockDim.x / LANES),
          thread(threadIdx.x),
          threads(blockDim.x),
          leads_group(lane() == 0),
          partial(shared) {}

    TEAM_METHOD void sync() const { __syncthreads(); }
    // The host keeps launches short instead: threads that disagreed here would deadlock.
    TEAM_METHOD bool out_of_time() const { return false; }

    // Combines one value a group. Every thread gets the same bits, so all branch alike.
    template <class Operation, class Scalar>
    TEAM_METHOD Scalar across_groups(Scalar value) const {
        if (leads_group) partial[group] = value;
        __syncthreads();
        Scalar result = Scalar(partial[0]);
        for (int other = 1; other < groups; ++other)
            result = Operation::of(result, Scalar(partial[other]));
        __syncthreads();
        return result;
    }

    // Adds up each lane over the groups. Needs shared memory for one float a thread.
    TEAM_METHOD Pack sum_by_lane(Pack value) const {
        float* values = (float*)partial;
        values[thread] = value;
        __syncthreads();
        Pack total = 0;
        for (int other = 0; other < groups; ++other) total += load(values + other * LANES);
        __syncthreads();
        return total;
    }
};

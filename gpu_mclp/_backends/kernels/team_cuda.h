// The team that works on one row, on a GPU: one thread block, or several of a cooperative launch.
// Each half warp is a group whose lanes read one tile together. team_cpu.h defines the same names
// for a SIMD thread.
#pragma once

#define TEAM_FUNCTION static __device__ __forceinline__
#define TEAM_METHOD __device__ __forceinline__

typedef float Pack;
typedef double WidePack;
constexpr int LANES = 16;
constexpr int WIDE_LANES = 16;
constexpr int MAX_THREADS = 256;
constexpr int MAX_GROUPS = MAX_THREADS / LANES;

#ifndef EMULATED
#define DYNAMIC_SHARED_MEMORY(name) extern __shared__ double name[]
TEAM_FUNCTION unsigned long long nanoseconds_now() {
    unsigned long long now;
    asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(now));
    return now;
}
#endif

TEAM_FUNCTION int lane() { return threadIdx.x % LANES; }
TEAM_FUNCTION float infinity() { return __int_as_float(0x7f800000); }
TEAM_FUNCTION Pack splat(float value) { return value; }
TEAM_FUNCTION Pack load(const float* from) { return from[lane()]; }
TEAM_FUNCTION WidePack load_wide(const double* from) { return from[lane()]; }
TEAM_FUNCTION WidePack load_wide(const float* from) { return from[lane()]; }
TEAM_FUNCTION void prefetch(const float*) {}  // other warps fill the wait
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

// Reads a value that the group's leader may write before the next barrier.
TEAM_FUNCTION float leaders_view(const float* value) {
    float seen = lane() == 0 ? *value : 0;
    for (int distance = LANES / 2; distance > 0; distance /= 2)
        seen += __shfl_xor_sync(members(), seen, distance);
    return seen;
}

// Sets a flag that other groups may be setting too.
TEAM_FUNCTION void raise_flag(float* flag) {
    if (lane() == 0) atomicExch(flag, 1.f);
}
// The same for each lane whose bit is set.
TEAM_FUNCTION void raise_flags(float* flags, unsigned bits) {
    if (bits >> lane() & 1) atomicExch(flags + lane(), 1.f);
}

// What all teams of a launch are given. `meeting` arrives zeroed: a word for the time at which the
// launch began, and then each team's `Team::words`.
#define TEAM_PARAMETERS long long *meeting, int team_blocks, int nanoseconds
#define TEAM_ARGUMENTS meeting, team_blocks, nanoseconds

struct Sum;

struct Team {
    // Partial results have two banks, used in turn, which saves each reduction a second barrier.
    static constexpr int SHARED_WORDS = 2 * MAX_GROUPS;
    // A subgradient step has a barrier for each chosen site, so one more for the clock is cheap.
    static constexpr bool TIMES_EACH_STEP = true;
    TEAM_FUNCTION int words(int blocks) { return 1 + blocks * (2 + MAX_GROUPS); }

    double* shared;
    long long* meeting;
    int blocks;
    int nanoseconds;
    int thread, threads, group, groups;
    bool leads_group;
    mutable int bank;

    TEAM_METHOD Team(double* shared, TEAM_PARAMETERS)
        : shared(shared),
          meeting(meeting),
          blocks(team_blocks),
          nanoseconds(nanoseconds),
          thread(blockIdx.x % blocks * blockDim.x + threadIdx.x),
          threads(blocks * blockDim.x),
          group(thread / LANES),
          groups(threads / LANES),
          leads_group(lane() == 0),
          bank(0) {
        if (meeting && thread == 0) elapsed();
    }
    TEAM_METHOD explicit Team(double* shared) : Team(shared, nullptr, 1, 0) {}

    TEAM_METHOD int number() const { return blockIdx.x / blocks; }
    TEAM_METHOD long long* own_words() const { return meeting + 1 + number() * words(blocks); }

    // Since the launch's first team began.
    TEAM_METHOD long long elapsed() const {
        const unsigned long long now = nanoseconds_now();
        const unsigned long long began = atomicCAS((unsigned long long*)meeting, 0ull, now);
        return began ? now - began : 0;
    }

    // Each block has passed a barrier of its own. Arrivals are counted, and never reset.
    TEAM_METHOD void wait_for_other_blocks() const {
        if (threadIdx.x == 0) {
            unsigned* arrivals = (unsigned*)own_words();
            __threadfence();  // before others may read what this block wrote
            const unsigned complete = (atomicAdd(arrivals, 1u) / blocks + 1) * blocks;
            while (atomicAdd(arrivals, 0u) < complete) continue;
            __threadfence();
        }
        __syncthreads();
    }

    TEAM_METHOD void sync() const {
        __syncthreads();
        if (blocks > 1) wait_for_other_blocks();
    }

    // Combines one value a group. Every thread gets the same bits, so all branch alike.
    template <class Operation, class Scalar>
    TEAM_METHOD Scalar across_groups(Scalar value) const {
        bank ^= 1;
        Scalar* partial = (Scalar*)(shared + bank * MAX_GROUPS);
        if (leads_group) partial[threadIdx.x / LANES] = value;
        __syncthreads();  // every group has left its value
        Scalar result = partial[0];
        for (int other = 1; other < blockDim.x / LANES; ++other)
            result = Operation::of(result, partial[other]);
        if (blocks == 1) return result;

        partial = (Scalar*)(own_words() + 1 + bank * blocks);
        if (threadIdx.x == 0) partial[blockIdx.x % blocks] = result;
        wait_for_other_blocks();
        result = Operation::neutral(partial[0]);
#pragma unroll 1
        for (int other = lane(); other < blocks; other += LANES)
            result = Operation::of(result, partial[other]);
        return across_lanes<Operation>(result);
    }

    // One thread reads the clock for all, since threads that disagreed would deadlock.
    template <class Operation = Sum>
    TEAM_METHOD bool out_of_time() const {
        return across_groups<Operation>(int(thread == 0 && elapsed() >= nanoseconds));
    }

    // The groups that share each of `items`, where a team of many blocks has groups to spare.
    TEAM_METHOD int groups_for_each(int items) const {
        return blocks > 1 && 0 < items && items < groups ? groups / items : 1;
    }
    // Room for one value from each of those groups.
    template <class Scalar>
    TEAM_METHOD Scalar* pieces() const {
        return (Scalar*)(own_words() + 1 + 2 * blocks);
    }

    // Adds up each lane over the groups of one block. Needs shared memory for one float a thread.
    TEAM_METHOD Pack sum_by_lane(Pack value) const {
        float* values = (float*)(shared + SHARED_WORDS);
        values[thread] = value;
        __syncthreads();
        Pack total = 0;
        for (int other = 0; other < groups; ++other) total += load(values + other * LANES);
        __syncthreads();
        return total;
    }
};

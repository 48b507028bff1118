// The team that works on one row, on a CPU: one thread, whose lanes are a SIMD register.
// team_cuda.h defines the same names for thread blocks.
#pragma once

#include <chrono>
#include <cstring>
#include <utility>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

#define TEAM_FUNCTION static inline
#define TEAM_METHOD inline

typedef float Pack __attribute__((vector_size(VECTOR_BYTES)));
typedef double WidePack __attribute__((vector_size(VECTOR_BYTES)));
typedef float HalfPack __attribute__((vector_size(VECTOR_BYTES / 2)));
constexpr int LANES = VECTOR_BYTES / 4;
constexpr int WIDE_LANES = VECTOR_BYTES / 8;

TEAM_FUNCTION float infinity() { return __builtin_inff(); }
TEAM_FUNCTION Pack splat(float value) { return value - Pack{}; }

template <class Vector, class Scalar>
TEAM_FUNCTION Vector load_as(const Scalar* from) {
    Vector value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

TEAM_FUNCTION Pack load(const float* from) { return load_as<Pack>(from); }
TEAM_FUNCTION WidePack load_wide(const double* from) { return load_as<WidePack>(from); }
TEAM_FUNCTION WidePack load_wide(const float* from) {
    return __builtin_convertvector(load_as<HalfPack>(from), WidePack);
}
TEAM_FUNCTION void store(float* to, Pack value) { std::memcpy(to, &value, sizeof value); }

TEAM_FUNCTION void store_wide(double* to, WidePack value) { std::memcpy(to, &value, sizeof value); }

TEAM_FUNCTION void prefetch(const float* from) { __builtin_prefetch(from); }

TEAM_FUNCTION Pack gather(const float* from, const int* index) {
    Pack value;
    for (int lane = 0; lane < LANES; ++lane) value[lane] = from[index[lane]];
    return value;
}

// The lanes whose bit is set keep their value, and the others become 0.
TEAM_FUNCTION Pack masked(unsigned bits, Pack value) {
#if defined(__AVX512F__)
    return _mm512_maskz_mov_ps(bits, value);
#else
    typedef unsigned Words __attribute__((vector_size(VECTOR_BYTES)));
    static const unsigned own_bit[] = {1, 2, 4, 8, 16, 32, 64, 128};
    return (load_as<Words>(own_bit) & bits) != 0 ? value : Pack{};
#endif
}

TEAM_FUNCTION WidePack masked_wide(unsigned bits, WidePack value) {
    typedef long long Words __attribute__((vector_size(VECTOR_BYTES)));
    static const long long own_bit[] = {1, 2, 4, 8, 16, 32, 64, 128};
    return (load_as<Words>(own_bit) & (long long)bits) != 0 ? value : WidePack{};
}

TEAM_FUNCTION Pack square_root(Pack value) {
    for (int lane = 0; lane < LANES; ++lane) value[lane] = __builtin_sqrtf(value[lane]);
    return value;
}

TEAM_FUNCTION Pack lane_numbers() {
    static const float numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load(numbers);
}

template <int DISTANCE, class Vector, int... LANE>
TEAM_FUNCTION Vector swap_lanes(Vector value, std::integer_sequence<int, LANE...>) {
#if defined(__clang__)
    return __builtin_shufflevector(value, value, (LANE ^ DISTANCE)...);
#else
    return __builtin_shuffle(value, decltype(value < value){(LANE ^ DISTANCE)...});
#endif
}

// Combines all lanes of a group into one value that every lane knows.
template <class Operation, class Vector, int COUNT = sizeof(Vector) / sizeof(Vector{}[0]),
          int DISTANCE = COUNT / 2>
TEAM_FUNCTION auto across_lanes(Vector value) {
    if constexpr (DISTANCE == 0) {
        return value[0];
    } else {
        Vector other = swap_lanes<DISTANCE>(value, std::make_integer_sequence<int, COUNT>{});
        return across_lanes<Operation, Vector, COUNT, DISTANCE / 2>(Operation::of(value, other));
    }
}

// One bit for each lane whose value is positive.
TEAM_FUNCTION unsigned lanes_set(Pack value) {
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(value, splat(0), _CMP_GT_OQ);
#elif defined(__AVX2__)
    return _mm256_movemask_ps(Pack(value > 0));
#else
    unsigned bits = 0;
    for (int lane = 0; lane < LANES; ++lane) bits |= unsigned(value[lane] > 0) << lane;
    return bits;
#endif
}
TEAM_FUNCTION int lowest_bit(unsigned bits) { return __builtin_ctz(bits); }

// Reads a value that the group's leader may write before the next barrier.
TEAM_FUNCTION float leaders_view(const float* value) { return *value; }

// Sets a flag that other groups may be setting too.
TEAM_FUNCTION void raise_flag(float* flag) { *flag = 1; }
// The same for each lane whose bit is set.
TEAM_FUNCTION void raise_flags(float* flags, unsigned bits) {
    store(flags, masked(bits, splat(1)) + masked(~bits, load(flags)));
}

struct Team {
    static constexpr int group = 0, groups = 1, thread = 0, threads = 1;
    static constexpr bool leads_group = true;
    static constexpr bool TIMES_EACH_STEP = false;  // a small step takes little more than the clock
    std::chrono::steady_clock::time_point deadline;

    void sync() const {}
    bool out_of_time() const { return std::chrono::steady_clock::now() > deadline; }

    template <class Operation, class Scalar>
    Scalar across_groups(Scalar value) const {
        return value;
    }
    static constexpr int groups_for_each(int) { return 1; }
    template <class Scalar>
    Scalar* pieces() const {
        return nullptr;
    }
    Pack sum_by_lane(Pack value) const { return value; }
};

// What the kernels of all models share.
#pragma once

constexpr int TILE = 16;
constexpr int NOISE_PERIOD = 8191;
enum SiteState { CLOSED, FREE, OPEN, STARTS_OPEN };

// Both return the second argument if the first is NaN, which is how missing pairs drop out.
template <class T>
TEAM_FUNCTION T larger(T a, T b) {
    return a > b ? a : b;
}
template <class T>
TEAM_FUNCTION T smaller(T a, T b) {
    return a < b ? a : b;
}

// `neutral` gives a value that may join a set of values, given one of them, and change nothing.
struct Sum {
    template <class T>
    TEAM_FUNCTION T of(T a, T b) {
        return a + b;
    }
    template <class T>
    TEAM_FUNCTION T neutral(T) {
        return 0;
    }
};
struct Extreme {
    template <class T>
    TEAM_FUNCTION T neutral(T member) {
        return member;
    }
};
struct Max : Extreme {
    template <class T>
    TEAM_FUNCTION T of(T a, T b) {
        return larger(a, b);
    }
};
struct Min : Extreme {
    template <class T>
    TEAM_FUNCTION T of(T a, T b) {
        return smaller(a, b);
    }
};

// Combines the lanes of all groups. Also a barrier.
template <class Operation, class Vector>
TEAM_FUNCTION auto across_team(const Team& team, Vector value) {
    return team.across_groups<Operation>(across_lanes<Operation>(value));
}

#define EACH_PACK(i, count) for (int i = team.group * LANES; i < (count); i += team.groups * LANES)
#define EACH_GROUP(i, first, end) for (int i = (first) + team.group; i < (end); i += team.groups)
#define EACH_THREAD(i, count) for (int i = team.thread; i < (count); i += team.threads)
#define EACH_PART(part) for (int part = 0; part < TILE; part += LANES)

// Hands out a row's working arrays, from a GPU's shared memory while they fit there. So the kernels
// take their hottest arrays first.
struct Scratch {
    float *next, *next_shared = nullptr;
    int shared_left = 0;

    TEAM_METHOD float* take(int count) {
        if (count > shared_left) return (next += count) - count;
        shared_left -= count;
        return (next_shared += count) - count;
    }
};

TEAM_FUNCTION int padded(int count) { return (count + TILE - 1) / TILE * TILE; }

// The relaxed choice of sites: take the best keys until their sizes fill a capacity.
#pragma once

// Keys above `key` are taken whole, and keys equal to it by `share`.
struct Cutoff {
    float key, share;
};

// Takes all positive keys, or as many more or fewer as keeps the total size in [least, most].
// `count` is padded, with keys of minus infinity. Each group works this out for itself, which
// needs no barrier.
TEAM_FUNCTION Cutoff find_cutoff(const float* keys, const float* sizes, int count, float least,
                                 float most, float guess) {
    const Pack zero = splat(0), none = splat(-infinity());
    Pack positive = zero, top = none, bottom = -none;
    for (int s = 0; s < count; s += LANES) {
        const Pack key = load(keys + s);
        positive += key > zero ? load(sizes + s) : zero;
        top = larger(key, top);
        bottom = smaller(key > none ? key : -none, bottom);
    }
    const float taken = across_lanes<Sum>(positive);
    if (taken >= least && taken <= most) return {0, 0};

    const float capacity = taken > most ? most : least;
    float low = taken > most ? 0 : across_lanes<Min>(bottom);
    float high = taken > most ? across_lanes<Max>(top) : 0;
    float pivot = guess > low && guess < high ? guess : 0.5f * low + 0.5f * high;
    // Every pass rules out at least one key.
    for (int pass = 0; pass <= count; ++pass) {
        Pack above = zero, equal = zero, next_up = -none, next_down = none;
        for (int s = 0; s < count; s += LANES) {
            const Pack key = load(keys + s), size = load(sizes + s), at = splat(pivot);
            above += key > at ? size : zero;
            equal += key == at ? size : zero;
            next_up = smaller(key > at ? key : -none, next_up);
            next_down = larger(key < at ? key : none, next_down);
        }
        const float room = capacity - across_lanes<Sum>(above), tied = across_lanes<Sum>(equal);
        if ((room >= 0 && room <= tied) || !(low < high))
            return {pivot, tied > 0 ? smaller(larger(room / tied, 0.f), 1.f) : 0};
        if (room < 0)
            low = smaller(across_lanes<Min>(next_up), high);
        else
            high = larger(across_lanes<Max>(next_down), low);
        pivot = 0.5f * low + 0.5f * high;
    }
    return {pivot, 0};
}

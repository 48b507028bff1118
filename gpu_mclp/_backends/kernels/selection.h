// The relaxed choice of sites: take the best keys until their sizes fill a capacity.
// choose_sites in _backends/subgradient.py is the readable definition. It sorts, and this bisects.
#pragma once

// Keys above `key` are taken whole, and keys equal to it by `share`.
struct Cutoff {
    float key, share;
};

constexpr int FEW_KEYS = 1024;  // up to these, each group reads them all, which needs no barrier

template <class Operation>
TEAM_FUNCTION float across_keys(const Team& team, bool together, Pack values) {
    return together ? across_team<Operation>(team, values) : across_lanes<Operation>(values);
}

// Takes all positive keys, or as many more or fewer as keeps the total size in [least, most].
// `count` is padded, with keys of minus infinity.
template <class Size>
TEAM_FUNCTION Cutoff find_cutoff(const Team& team, const float* keys, Size sizes, int count,
                                 float least, float most, float guess) {
    const bool together = team.groups > 1 && count > FEW_KEYS;
    const int first = together ? team.group * LANES : 0,
              stride = together ? team.groups * LANES : LANES;
    const Pack zero = splat(0), none = splat(-infinity());
    Pack positive = zero, top = none, bottom = -none;
    for (int s = first; s < count; s += stride) {
        const Pack key = load(keys + s);
        positive += key > zero ? sizes(s) : zero;
        top = larger(key, top);
        bottom = smaller(key > none ? key : -none, bottom);
    }
    const float taken = across_keys<Sum>(team, together, positive);
    if (taken >= least && taken <= most) return {0, 0};

    const float capacity = taken > most ? most : least;
    float low = taken > most ? 0 : across_keys<Min>(team, together, bottom);
    float high = taken > most ? across_keys<Max>(team, together, top) : 0;
    float pivot = guess > low && guess < high ? guess : 0.5f * low + 0.5f * high;
    // Every pass rules out at least one key.
    for (int pass = 0; pass <= count; ++pass) {
        Pack above = zero, equal = zero, next_up = -none, next_down = none;
        for (int s = first; s < count; s += stride) {
            const Pack key = load(keys + s), size = sizes(s), at = splat(pivot);
            above += key > at ? size : zero;
            equal += key == at ? size : zero;
            next_up = smaller(key > at ? key : -none, next_up);
            next_down = larger(key < at ? key : none, next_down);
        }
        const float room = capacity - across_keys<Sum>(team, together, above),
                    tied = across_keys<Sum>(team, together, equal);
        if ((room >= 0 && room <= tied) || !(low < high))
            return {pivot, tied > 0 ? smaller(larger(room / tied, 0.f), 1.f) : 0};
        if (room < 0)
            low = smaller(across_keys<Min>(team, together, next_up), high);
        else
            high = larger(across_keys<Max>(team, together, next_down), low);
        pivot = 0.5f * low + 0.5f * high;
    }
    return {pivot, 0};
}

// X, which is also blended into its running average. Calls add(s, X) for each pack.
template <class Add>
TEAM_FUNCTION void take_sites(const Team& team, const float* keys, int count, Cutoff cutoff,
                              float blend, float* share, float* average, Add add) {
    EACH_PACK(s, count) {
        const Pack key = load(keys + s);
        const Pack taken = key > cutoff.key    ? splat(1)
                           : key == cutoff.key ? splat(cutoff.share)
                                               : splat(0);
        store(share + s, taken);
        store(average + s, load(average + s) + blend * (taken - load(average + s)));
        add(s, taken);
    }
}

// Returns their number. Also a barrier.
TEAM_FUNCTION int list_free_sites(const Team& team, const signed char* state, int sites,
                                  int* list) {
    int count = 0;
    if (team.thread == 0)
        for (int site = 0; site < sites; ++site) {
            list[count] = site;
            count += state[site] == FREE;
        }
    return team.across_groups<Sum>(count);
}

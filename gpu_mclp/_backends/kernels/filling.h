// Subgradient steps on one row with capacities. A site earns its best filling: the points whose
// price for their weight is above its level. covering/array_filling.py is the readable definition.
#pragma once

constexpr int MOST_RATE_TRIALS = 24;  // mirrors FillingTuning in _backends/tuning.py

struct Filling : Ascent {
    const double* capacity;
    float* ratio;  // one a point: its price for its weight
    // One a listed site: its level, and the share that it takes of the points there.
    float *level, *at_level;
    float *other_share, *tried;
    int listed;  // the free sites, followed by the open ones
    float rate;

    TEAM_METHOD Filling(const Team& team, const Cover& cover, const AscentRow& row,
                        const double* capacity, Scratch scratch, float* more)
        : Ascent(team, cover, row, scratch), capacity(capacity), rate(row.rate) {
        const int m = padded(cover.sites);
        ratio = more, level = more + cover.points;
        at_level = level + m, other_share = level + 2 * m, tried = level + 3 * m;
    }

    // Returns the weight that no site is left to cover.
    TEAM_METHOD double start(const signed char* state, const float* from) {
        const double lost = Ascent::start(state, from);
        EACH_PACK(i, cover.points) store(ceiling + i, load(cover.weight + i));
        EACH_THREAD(s, cover.sites) level[s] = 0.5f;
        int count = 0;
        if (team.thread == 0)
            for (int site = 0; site < cover.sites; ++site)
                if (state[site] == OPEN) free_sites[free_count + count++] = site;
        listed = free_count + team.across_groups<Sum>(count);
        return lost;
    }

    // A weighted quantile, searched from the site's last level. Returns what the site earns.
    TEAM_METHOD float fill(int s) {
        const int site = free_sites[s], first = cover.site_start[site],
                  end = cover.site_start[site + 1];
        const float room = capacity[site];
        const Pack zero = splat(0), top = splat(2);
        // Only the lane that will write the level reads it, since a shuffle does not order memory.
        float pivot = across_lanes<Max>(splat(team.leads_group ? level[s] : 0));
        float low = 0, high = 1, reach = 0;
        for (;;) {
            const Pack at = splat(pivot);
            Pack above = zero, equal = zero, earned = zero, next_up = top, next_down = zero;
            for (int entry = first; entry < end; ++entry)
                EACH_PART(part) {
                    const int i = cover.entry_tile[entry] * TILE + part;
                    const unsigned bits = cover.entry_mask[entry] >> part;
                    const Pack ratios = masked(bits, load(ratio + i)),
                               weight = load(cover.weight + i);
                    const Pack taken = ratios > at ? weight : zero;
                    above += taken, earned += taken * (ratios - at);
                    equal += ratios == at ? weight : zero;
                    next_up = smaller(ratios > at ? ratios : top, next_up);
                    next_down = larger(ratios < at ? ratios : zero, next_down);
                }
            const float left = room - across_lanes<Sum>(above),
                        tied = pivot > 0 ? across_lanes<Sum>(equal) : 0;
            if ((left >= 0 && (left <= tied || pivot == 0)) || !(low < high)) {
                const float value = room * pivot + across_lanes<Sum>(earned);
                if (team.leads_group) {
                    level[s] = pivot;
                    at_level[s] = tied > 0 ? smaller(larger(left / tied, 0.f), 1.f) : 0;
                }
                return value;
            }
            // The next ratio is mostly the one. If not, strides grow until they pass it.
            if (left < 0) {
                low = smaller(across_lanes<Min>(next_up), high);
                pivot = smaller(low + reach, 0.5f * low + 0.5f * high);
            } else {
                high = larger(across_lanes<Max>(next_down), low);
                pivot = larger(high - reach, 0.5f * low + 0.5f * high);
            }
            reach = 4 * reach + 0.002f;
        }
    }

    TEAM_METHOD void fill_all(const float* prices) {
        EACH_PACK(i, cover.points) {
            const Pack weight = load(cover.weight + i);
            store(ratio + i, weight > splat(0) ? load(prices + i) / weight : splat(0));
        }
        team.sync();
        EACH_GROUP(s, 0, listed) {
            const float earned = fill(s);
            if (team.leads_group) profit[s] = earned;
        }
        team.sync();
    }

    // What the best sites at some rate earn, and spend beyond the budget.
    struct Line {
        float earned, overspend;
    };

    TEAM_METHOD Line choose_at(float rate, float* taken) {
        const int count = padded(free_count);
        const auto is_free = [&](int s) { return lane_numbers() < float(free_count - s); };
        EACH_PACK(s, count)
            store(key + s,
                  is_free(s) ? load(profit + s) - rate * load(cost + s) : splat(-infinity()));
        team.sync();
        const Cutoff found = find_cutoff(
            team, key, [](int) { return splat(1); }, count, row.fewest, row.most, cutoff);
        cutoff = found.key;
        Pack earned = splat(0), paid = splat(0);
        take_sites(team, key, count, found, 0, taken, average, [&](int s, Pack x) {
            earned += is_free(s) ? x * load(profit + s) : splat(0), paid += x * load(cost + s);
        });
        const float total = across_team<Sum>(team, earned);
        return {total, across_team<Sum>(team, paid) - float(row.budget)};
    }

    // X within both the counts and the budget. That is a blend of two choices, one over the budget
    // and one within it, at the rate where they are worth the same.
    TEAM_METHOD float choose_sites(float blend) {
        fill_all(price);
        float *over = other_share, *within = share, worth = 0;
        Line dear{0, 0}, cheap{0, 1};  // neither is known yet
        for (int trial = 0; trial < MOST_RATE_TRIALS; ++trial) {
            const Line line = choose_at(rate, tried);
            const bool has_both = dear.overspend > 0 && cheap.overspend <= 0;
            worth = line.earned - rate * line.overspend;
            // A gain within the rounding of float32 is a tie.
            if (has_both && worth <= dear.earned - rate * dear.overspend + 2e-6f * line.earned)
                break;
            float* kept = line.overspend > 0 && row.is_knapsack ? over : within;
            EACH_PACK(s, padded(free_count)) store(kept + s, load(tried + s));
            if (kept == over)
                dear = line;
            else
                cheap = {line.earned, smaller(line.overspend, 0.f)};
            if (kept == within && rate == 0) {
                dear = {0, 0};
                break;
            }
            if (trial + 1 == MOST_RATE_TRIALS) break;
            // Until there is a choice on each side of the budget, the rate moves by growing
            // strides.
            const float stride = 0.01f * (1 << smaller(2 * trial, 20));
            if (cheap.overspend > 0)
                rate = rate > 0 ? rate * (1 + stride)
                                : 0.25f * line.earned / (line.overspend + float(row.budget));
            else if (dear.overspend <= 0)
                rate = stride < 1 ? rate * (1 - stride) : 0;
            else
                rate =
                    larger((dear.earned - cheap.earned) / (dear.overspend - cheap.overspend), 0.f);
        }
        const float part = cheap.overspend > 0 ? 1
                           : dear.overspend > 0
                               ? cheap.overspend / (cheap.overspend - dear.overspend)
                               : 0;
        EACH_PACK(s, padded(free_count)) {
            const Pack taken = (part > 0 ? part * load(over + s) : splat(0)) +
                               (part < 1 ? (1 - part) * load(within + s) : splat(0));
            store(share + s, taken);
            store(average + s, load(average + s) + blend * (taken - load(average + s)));
        }
        float opened = 0;
        EACH_GROUP(s, free_count, listed) opened += profit[s];
        return worth + team.across_groups<Sum>(opened);
    }

    TEAM_METHOD float chosen_rate() const { return rate; }

    TEAM_METHOD void serve_points() {
        for (int s = 0; s < listed; ++s) {
            const float amount = s < free_count ? share[s] : 1;
            if (amount == 0) continue;
            const Pack at = splat(level[s]), whole = splat(amount),
                       part = splat(amount * at_level[s]);
            cover.each_pack(team, free_sites[s], [&](int i, unsigned bits) {
                const Pack ratios = load(ratio + i), taken = ratios > at    ? whole
                                                             : ratios == at ? part
                                                                            : splat(0);
                store(served + i, load(served + i) + masked(bits, taken));
            });
            team.sync();  // another site may take from these points
        }
    }

    // The terms of the bound at these prices, in float64. Any level overstates what a site earns.
    TEAM_METHOD void certify(const float* prices, AscentHead* head, double* profits,
                             double* averages) {
        fill_all(prices);
        const double price_sum = exact_sum(prices);
        float work = 0;
        EACH_GROUP(s, 0, listed) {
            const int site = free_sites[s];
            const double at = level[s];
            WidePack total = {};
            for (int entry = cover.site_start[site]; entry < cover.site_start[site + 1]; ++entry)
                for (int part = 0; part < TILE; part += WIDE_LANES) {
                    const int i = cover.entry_tile[entry] * TILE + part;
                    const WidePack gain =
                        load_wide(prices + i) - at * load_wide(cover.exact_weight + i);
                    total += masked_wide(cover.entry_mask[entry] >> part, larger(gain, WidePack{}));
                }
            const double earned = capacity[site] * at + across_lanes<Sum>(total);
            if (team.leads_group)
                profits[site] = earned, averages[site] = s < free_count ? average[s] : 0;
            work += cover.site_start[site + 1] - cover.site_start[site];
        }
        work = team.across_groups<Sum>(work);
        if (team.thread == 0) head->price_sum = price_sum, head->work = work;
    }
};

#define FILLING_PARAMETERS ASCENT_PARAMETERS, const double* capacity
#define FILLING_ARGUMENTS ASCENT_ARGUMENTS, capacity

TEAM_FUNCTION void fill_row(const Team& team, const Cover& cover, long long index, Scratch scratch,
                            FILLING_PARAMETERS) {
    float* more = scratch.take(cover.points + 4 * padded(cover.sites));
    Filling filling(team, cover, ((const AscentRow*)rows)[index], capacity, scratch, more);
    bound_row(filling, index, states, prices, results);
}

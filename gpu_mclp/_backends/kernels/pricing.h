// Primal-dual steps with a transport cost, for one lane: a scenario or a node of the search.
// shortlists/array_pricing.py is the readable definition, and has the formulas.
#pragma once

struct PricingRow {
    double radius, limit, may_miss, fewest, most, penalty, count_price, steps, patience, is_root,
        zones;
};
struct PricingHead {
    double price_sum, penalty, count_price, steps, work, stalled;
};

constexpr int ZONES = 32;
constexpr float ROUNDING = 0.000001f;  // more than float32 loses in a few operations

// PricingTuning in _backends/tuning.py explains these, and must change with them.
constexpr int RENEWAL = 20;      // steps between renewals of the step sizes
constexpr int PROBES = 3;        // in the search for a point's next price
constexpr int COUNT_PROBES = 6;  // and in that for the price of the count
// Tuned on cities, rasters, medians and the paper's instances.
constexpr float PRICE_SCALE = 0.08f;   // larger moves prices faster, and x more slowly
constexpr float OWN_SCALE = 0.3f;      // the share of that scale that is the point's own price
constexpr float MOVED_SCALE = 2.0f;    // a price that has been moving gets larger steps
constexpr float HEADROOM = 0.6f;       // of its scale: how far a price may rise between renewals
constexpr float IDLE_SHARE = 0.12f;    // added to the root of x, so that a closed site can move
constexpr float SITE_STEP = 1.2f;      // convergence needs less than 4/3
constexpr float SITS_OUT = 0.96f;      // a closed site that earns less than this share of its cost
constexpr float ZONE_SITS_OUT = 0.8f;  // the same in a zone, whose price may rise fast
constexpr float COUNT_REACH = 0.05f;   // how far the price of the count may move in a step
constexpr float FIRST_GAIN = 0.02f;    // the share by which the penalty moves in a step
constexpr float MOST_GAIN = 0.04f;
constexpr float WORTH_RAISING = 0.1f;  // of the gap: what a higher penalty must be able to gain

struct Pricing {
    const Team& team;
    const Shortlists& lists;
    const PricingRow& row;
    const signed char* state;
    float *price, *scratch;
    float radius, penalty, penalty_change, gain, travel;
    float count, spent, unsettled, gap;
    double count_price;

    // Working arrays are found when needed, since a GPU has too few registers for their addresses.
    // One a point: its step size, the scale of its price, and what caps that price: the distance
    // of an open or unlisted site, and its headroom.
    enum ByPoint { STEP, SCALE, CEILING, HIGHEST, LAST_PRICE, BEST_PRICE, BY_POINT };
    // One a site. Its step size is 0 if it sits out, and its PART is its mobility, which shortens
    // its points' steps. MEMBER is its zone, and LAST_ENTRY ends its entries that may pay.
    enum BySite { X, PROFIT, SITE_SIZE, PART, LAST_ENTRY, MEMBER, BY_SITE };
    TEAM_METHOD float* zone_price() const { return scratch; }
    TEAM_METHOD float* of(ByPoint name) const {
        return scratch + ZONES + (long long)name * lists.points;
    }
    TEAM_METHOD float* of(BySite name) const { return of(BY_POINT) + name * padded(lists.sites); }
    // One a tile: how far its prices may reach, and how many sites there are partly open. Where its
    // links start are those sites' entries and their x.
    TEAM_METHOD float* reach() const { return of(BY_SITE); }
    TEAM_METHOD int* support_size() const { return (int*)reach() + padded(lists.tiles()); }
    TEAM_METHOD int* support() const { return support_size() + padded(lists.tiles()); }

    // c_ij: what a unit of weight pays for this distance.
    TEAM_METHOD Pack charged(Pack distance) const {
        return distance > radius ? distance + penalty : distance;
    }
    // The longest distance that is charged no more than this price.
    TEAM_METHOD Pack reach_of(Pack value) const {
        return larger(value - penalty, smaller(value, splat(radius)));
    }
    TEAM_METHOD Pack capped(Pack value, int i) const {
        return smaller(larger(value, splat(0)), charged(load(of(CEILING) + i)) * (1 + ROUNDING));
    }
    TEAM_METHOD float cost_of(int site) const {
        return lists.fixed[site] + count_price - zone_price()[int(of(MEMBER)[site])];
    }
    TEAM_METHOD float count_reach() const {
        return COUNT_REACH * (1 + 3 * fabsf(float(count_price)));
    }

    TEAM_METHOD void measure_reach(const float* prices) {
        EACH_GROUP(tile, 0, lists.tiles()) {
            Pack most = splat(0);
            EACH_PART(part) most = larger(reach_of(load(prices + tile * TILE + part)), most);
            const float longest = across_lanes<Max>(most) * (1 + ROUNDING);
            if (team.leads_group) reach()[tile] = longest;
        }
        team.sync();  // sites read every tile's reach
    }

    TEAM_METHOD double sum_of(const float* prices) const {
        WidePack total = {};
        EACH_GROUP(tile, 0, lists.tiles())
            for (int i = tile * TILE; i < (tile + 1) * TILE; i += WIDE_LANES)
                total += load_wide(lists.exact_weight + i) * load_wide(prices + i);
        return across_team<Sum>(team, total);
    }

    // Calls visit(link) for the tile's links within `longest` whose site has a positive value.
    template <class Visit>
    TEAM_METHOD void each_link(int tile, float longest, const float* values, Visit visit) const {
        const int end = lists.tile_start[tile + 1];
        for (int link = lists.tile_start[tile]; link < end; link += LANES) {
            if (!(lists.link_gap[link] <= longest)) break;
            const Pack value = gather(values, lists.link_site + link);
            unsigned bits = lanes_set(load(lists.link_gap + link) <= longest ? value : splat(0));
            for (; bits; bits &= bits - 1) visit(link + lowest_bit(bits));
        }
    }

    // No price needs to be above that of an open site, and none may be above an unlisted one's.
    TEAM_METHOD void start(const signed char* zone, const float* shares, const float* zone_prices) {
        // Until the first renewal, PROFIT marks the open sites for each_link.
        EACH_THREAD(site, padded(lists.sites)) {
            const int status = site < lists.sites ? state[site] : CLOSED;
            of(X)[site] = status == FREE ? shares[site] : 0, of(PROFIT)[site] = status == OPEN;
            of(MEMBER)[site] = status == FREE ? zone[site] : 0;
            of(SITE_SIZE)[site] = of(PART)[site] = 0;
        }
        EACH_THREAD(number, ZONES) zone_price()[number] = zone_prices[number];
        team.sync();
        EACH_GROUP(tile, 0, lists.tiles())
            EACH_PART(part) {
                const int i = tile * TILE + part;
                Pack least = load(lists.beyond + i);
                each_link(tile, 3e38f, of(PROFIT), [&](int link) {
                    least = smaller(lists.distances(lists.link_entry[link], part), least);
                });
                store(of(CEILING) + i, least);
                store(price + i, capped(load(price + i), i));
                store(of(LAST_PRICE) + i, load(price + i));
            }
    }

    // Sets how far each price may rise before the next renewal. Until then, no other pair counts.
    TEAM_METHOD void renew_scales(float mean_price) {
        EACH_PACK(i, lists.points) {
            const Pack value = load(price + i), moved = value - load(of(LAST_PRICE) + i);
            const Pack scale = PRICE_SCALE * (OWN_SCALE * value + (1 - OWN_SCALE) * mean_price) +
                               MOVED_SCALE * larger(moved, -moved);
            store(of(SCALE) + i, scale), store(of(LAST_PRICE) + i, value);
            store(of(HIGHEST) + i, capped(value + HEADROOM * scale, i));
        }
        measure_reach(of(HIGHEST));
    }

    // Takes every free site's profit, and sizes its steps. Returns Σ max(0, profit - cost).
    TEAM_METHOD double renew_sites(double& work) {
        double surplus = 0;
        float slack = 0, entries = 0;
        EACH_GROUP(site, 0, lists.sites) {
            if (state[site] != FREE) continue;
            const Pack zero = splat(0);
            Pack earned = zero, stake = zero;
            int end = lists.site_start[site];
            lists.each_in_reach(site, reach(), [&](int entry, int first) {
                EACH_PART(part) {
                    const int i = first + part;
                    const Pack weight = load(lists.weight + i);
                    const Pack cost = charged(lists.distances(entry, part));
                    earned += weight * larger(load(price + i) - cost, zero);
                    stake += cost < load(of(HIGHEST) + i) ? weight * load(of(SCALE) + i) : zero;
                }
                end = entry + 1;
            });
            const float earns = across_lanes<Sum>(earned), cost = cost_of(site), x = of(X)[site];
            const bool plays = x > 0 || count < row.fewest - 0.1 ||
                               earns >= (of(MEMBER)[site] ? ZONE_SITS_OUT : SITS_OUT) * cost;
            const float mobility = plays ? sqrtf(x) + IDLE_SHARE : 0;
            const float at_stake = larger(across_lanes<Sum>(stake), 0.001f * (fabsf(cost) + 0.1f));
            surplus += larger(earns - cost, 0.f);
            slack += larger(earns - cost, 0.f) - (earns - cost) * x;
            entries += plays ? end - lists.site_start[site] : 0;
            if (!team.leads_group) continue;
            of(PROFIT)[site] = earns, of(SITE_SIZE)[site] = SITE_STEP * mobility / at_stake;
            of(PART)[site] = mobility, ((int*)of(LAST_ENTRY))[site] = end;
        }
        unsettled = team.across_groups<Sum>(slack);
        entries = team.across_groups<Sum>(entries);
        if (team.thread == 0) work += RENEWAL * entries;
        return team.across_groups<Sum>(surplus);
    }

    // Returns by how much the bound is above the limit, less what float32 may have added to it.
    TEAM_METHOD double renew(double& work) {
        const double price_sum = sum_of(price);
        Pack weight = splat(0);
        EACH_PACK(i, lists.points) weight += load(lists.weight + i);
        renew_scales(larger(float(price_sum) / across_team<Sum>(team, weight), 0.1f));
        double bound = price_sum * (1 - 2 * ROUNDING) - renew_sites(work) - penalty * row.may_miss;
        for (int number = 1; number <= row.zones; ++number) bound += zone_price()[number];
        return bound - count_price * (count_price > 0 ? row.most : row.fewest) - row.limit;
    }

    TEAM_METHOD void renew_points() {
        EACH_GROUP(tile, 0, lists.tiles())
            EACH_PART(part) {
                const int i = tile * TILE + part;
                const Pack zero = splat(0), highest = load(of(HIGHEST) + i);
                Pack mobility = zero;
                each_link(tile, reach()[tile], of(PART), [&](int link) {
                    const Pack cost = charged(lists.distances(lists.link_entry[link], part));
                    mobility += cost < highest ? splat(of(PART)[lists.link_site[link]]) : zero;
                });
                store(of(STEP) + i, load(of(SCALE) + i) / larger(mobility, splat(0.5f)));
            }
    }

    TEAM_METHOD void list_support() {
        EACH_GROUP(tile, 0, lists.tiles()) {
            int size = 0, *listed = support() + 2ll * lists.tile_start[tile];
            each_link(tile, reach()[tile], of(X), [&](int link) {
                if (team.leads_group) {
                    listed[2 * size] = lists.link_entry[link];
                    ((float*)listed)[2 * size + 1] = of(X)[lists.link_site[link]];
                }
                ++size;
            });
            if (team.leads_group) support_size()[tile] = size;
        }
        team.sync();  // all lanes of a group read what its leader listed
    }

    // Calls visit(entry, x) for the sites that are partly open within the tile's reach.
    template <class Visit>
    TEAM_METHOD void each_in_support(int tile, Visit visit) const {
        const int* listed = support() + 2ll * lists.tile_start[tile];
        for (int k = 0, size = support_size()[tile]; k < size; ++k)
            visit(listed[2 * k], ((const float*)listed)[2 * k + 1]);
    }

    // Moves a pack's prices towards their roots. Returns the distance that each point travels.
    TEAM_METHOD Pack step_pack(int tile, int part) {
        const int i = tile * TILE + part;
        const Pack zero = splat(0), one = splat(1), before = load(price + i);
        // A price follows a change in the penalty, by the share of it that it was paying.
        const Pack paid = (before - radius) * (1 / (penalty - penalty_change + 1e-9f));
        const Pack shift = penalty_change * smaller(larger(paid, zero), one);
        const Pack now = before + shift, size = load(of(STEP) + i);
        Pack low = zero, high = load(of(HIGHEST) + i) + shift, probe = now, trip = reach_of(now);
        store(of(HIGHEST) + i, high), store(of(LAST_PRICE) + i, load(of(LAST_PRICE) + i) + shift);
        const Pack longest = trip;
        for (int probes = 0; probes < PROBES; ++probes) {
            Pack served = zero, below = zero, above = high;
            each_in_support(tile, [&](int entry, float x) {
                const Pack distance = lists.distances(entry, part), cost = charged(distance);
                served += cost < probe ? splat(x) : zero;
                below = cost < probe ? larger(cost, below) : below;
                above = cost < probe ? above : smaller(cost, above);
                if (probes == 0) trip -= x * larger(longest - distance, zero);
            });
            const Pack root = now + size * (one - served);
            low = larger(smaller(root, above), low), high = smaller(larger(root, below), high);
            probe = 0.5f * (low + high);
            if (!lanes_set(high - low)) break;
        }
        store(price + i, capped(larger(smaller(now, high), low), i));
        return trip;
    }

    TEAM_METHOD void step_points() {
        list_support();
        Pack transport = splat(0);
        EACH_GROUP(tile, 0, lists.tiles()) {
            if (tile + 2 < lists.tiles())
                each_in_support(tile + 2, [&](int entry, float) {
                    prefetch(lists.distance + (long long)entry * TILE);
                });
            EACH_PART(part)
                transport += load(lists.weight + tile * TILE + part) * step_pack(tile, part);
        }
        spent = across_team<Sum>(team, transport);
    }

    // Each site moves by what it earns beyond its cost, with the profit extrapolated.
    TEAM_METHOD void step_sites() {
        float paid = 0;
        EACH_GROUP(site, 0, lists.sites) {
            const float size = of(SITE_SIZE)[site];
            if (size == 0) continue;
            Pack earned = splat(0);
            const int end = ((int*)of(LAST_ENTRY))[site];
            for (int entry = lists.site_start[site]; entry < end; ++entry)
                EACH_PART(part) {
                    const int i = lists.entry_tile[entry] * TILE + part;
                    const Pack left = load(price + i) - charged(lists.distances(entry, part));
                    earned += load(lists.weight + i) * larger(left, splat(0));
                }
            const float earns = across_lanes<Sum>(earned);
            if (!team.leads_group) continue;
            paid += of(X)[site] * lists.fixed[site];
            of(X)[site] += size * (2 * earns - of(PROFIT)[site] - cost_of(site));
            of(PROFIT)[site] = earns;
        }
        spent += team.across_groups<Sum>(paid);
    }

    // One of Newton's steps on the price of a zone, towards Σ x ≥ 1 over its sites.
    TEAM_METHOD void step_zone(int number) {
        const Pack zero = splat(0), one = splat(1);
        const auto in_zone = [&](int j, Pack value) {
            return load(of(MEMBER) + j) == float(number) ? value : zero;
        };
        const float before = zone_price()[number];
        Pack total = zero, slope = zero, members = zero;
        EACH_PACK(j, padded(lists.sites)) {
            const Pack x = load(of(X) + j);
            total += in_zone(j, smaller(larger(x, zero), one)), members += in_zone(j, one);
            slope += in_zone(j, x > -0.05f ? load(of(SITE_SIZE) + j) : zero);
        }
        const float lacks = 1 - across_team<Sum>(team, total);
        const float wanted = lacks / (across_team<Sum>(team, slope) + 1e-9f);
        const float most = across_team<Max>(team, members) > 0 ? 0.2f * count_reach() : 0;
        const float change = larger(smaller(wanted, most), -smaller(before, most));
        EACH_PACK(j, padded(lists.sites))
            store(of(X) + j, load(of(X) + j) + in_zone(j, change * load(of(SITE_SIZE) + j)));
        if (team.thread == 0) zone_price()[number] = before + change;
    }

    // Projects x onto 0 ≤ x ≤ 1 and the limits on its sum, by Newton's steps on the count's price.
    TEAM_METHOD void project() {
        const Pack zero = splat(0), one = splat(1);
        const float to_none = -count_price;
        float change = 0, high = count_reach(), low = -high;
        const auto moved = [&](int j) {
            return load(of(X) + j) - change * load(of(SITE_SIZE) + j);
        };
        for (int probes = 0; probes < COUNT_PROBES; ++probes) {
            Pack total = zero, slope = zero;
            EACH_PACK(j, padded(lists.sites)) {
                const Pack x = moved(j);
                total += smaller(larger(x, zero), one);
                slope += x * (one - x) > zero ? load(of(SITE_SIZE) + j) : zero;
            }
            count = across_team<Sum>(team, total);
            const float steepness = across_team<Sum>(team, slope) + 1e-9f;
            const float to_most = change + (count - float(row.most)) / steepness;
            const float to_fewest = change + (count - float(row.fewest)) / steepness;
            const float next = larger(smaller(to_none, to_fewest), to_most);
            if (fabsf(next - change) * (steepness + 0.1f) < 1e-4f) {
                change = next;
                break;
            }
            low = next > change ? change : low, high = next > change ? high : change;
            change = low < next && next < high ? next : 0.5f * (low + high);
        }
        count_price = change == to_none ? 0 : count_price + change;
        EACH_PACK(j, padded(lists.sites)) store(of(X) + j, smaller(larger(moved(j), zero), one));
        team.sync();  // tiles read every site's x
    }

    // The penalty rises while x leaves money unspent, and falls while it spends too much.
    TEAM_METHOD void step_penalty() {
        const float left = float(row.limit) - spent;
        const float pull = left < 0 ? -1 : left > WORTH_RAISING * gap * penalty ? 1 : 0;
        const float next = smaller(larger(penalty * (1 + gain * pull), 1e-4f), 1e4f);
        penalty_change = next - penalty, penalty = next, travel += fabsf(penalty_change);
    }

    // The steps between two renewals. Returns how far the penalty went, given how far it did last.
    TEAM_METHOD float take_steps(int steps, float last_drift) {
        const float before = penalty;
        renew_points(), travel = 0;
        for (int step = 0; step < steps; ++step) {
            step_points(), step_sites();
            for (int number = 1; number <= row.zones; ++number) step_zone(number);
            project();
            if (radius < infinity()) step_penalty();
        }
        const float drift = penalty - before;
        if (fabsf(drift) < 0.7f * travel || drift * last_drift < 0)
            gain *= 0.5f;
        else if (fabsf(drift) > 0.95f * travel)
            gain = smaller(2 * gain, MOST_GAIN);
        return drift;
    }

    // The terms of the bound from the float64 data alone, so that they hold for any prices.
    TEAM_METHOD double prove(double* profits) {
        EACH_PACK(i, lists.points) {
            const Pack cap = charged(load(lists.beyond + i)) * (1 - ROUNDING);
            store(price + i, smaller(load(of(BEST_PRICE) + i), cap));
        }
        measure_reach(price);
        EACH_GROUP(site, 0, lists.sites) {
            if (state[site] == CLOSED && !row.is_root) continue;
            WidePack earned = {};
            lists.each_in_reach(site, reach(), [&](int entry, int first) {
                const double* exact = lists.exact_distance + (long long)entry * TILE;
                for (int part = 0; part < TILE; part += WIDE_LANES) {
                    const WidePack distance = load_wide(exact + part);
                    const WidePack cost =
                        distance > row.radius ? distance + double(penalty) : distance;
                    earned += load_wide(lists.exact_weight + first + part) *
                              larger(load_wide(price + first + part) - cost, WidePack{});
                }
            });
            const double earns = across_lanes<Sum>(earned);
            if (team.leads_group) profits[site] = earns;
        }
        return sum_of(price);
    }

    // Leaves the best prices, with their penalty, in the head, BEST_PRICE and `zone_prices`.
    TEAM_METHOD void run(PricingHead& head, float* zone_prices) {
        float progress = 0, drift = 0, best_penalty = penalty;
        for (int steps = 0;;) {
            // With a radius, gaps are in missed weight, so that they compare across penalties.
            const float per_cost = radius < infinity() ? 1 / penalty : 1;
            const float lack = -renew(head.work) * per_cost, gained = steps ? gap - lack : 0;
            progress =
                steps <= RENEWAL ? fabsf(gained) : 0.7f * progress + 0.3f * larger(gained, 0.f);
            if (gained > 0 || steps == 0) {
                EACH_PACK(i, lists.points) store(of(BEST_PRICE) + i, load(price + i));
                EACH_THREAD(number, ZONES) zone_prices[number] = zone_price()[number];
                if (team.thread == 0) head.count_price = count_price;
                gap = lack, best_penalty = penalty;
            }
            const bool penalty_matters = fabsf(drift) > 0.02f * penalty &&
                                         fabsf(float(row.limit) - spent) * per_cost > 0.2f * gap;
            const bool stalled = steps >= 2 * RENEWAL && progress * float(row.patience) < gap &&
                                 unsettled * per_cost < lack && !penalty_matters;
            if (team.thread == 0) head.steps = steps, head.stalled = stalled;
            if (team.out_of_time() || gap < 0 || stalled || steps >= row.steps) break;
            const int more = smaller(RENEWAL, int(row.steps) - steps);
            drift = take_steps(more, drift), steps += more;
        }
        penalty = best_penalty;
    }
};

#define PRICING_PARAMETERS                                                                  \
    const double *rows, const signed char *states, const signed char *zones, float *prices, \
        float *shares, float *zone_prices, double *results
#define PRICING_ARGUMENTS rows, states, zones, prices, shares, zone_prices, results

// The prices and `shares` go in and come out. `results` arrives zeroed, and a row of it is a head
// and then each site's profit.
TEAM_FUNCTION void price_row(const Team& team, const Shortlists& lists, long long index,
                             Scratch scratch, PRICING_PARAMETERS) {
    constexpr int HEAD = sizeof(PricingHead) / sizeof(double);
    const PricingRow& row = ((const PricingRow*)rows)[index];
    const long long first_site = index * lists.sites;
    Pricing lane{team, lists, row, states + first_site};
    lane.price = prices + index * lists.points, lane.scratch = scratch.next;
    lane.radius = row.radius, lane.penalty = row.penalty, lane.count_price = row.count_price;
    lane.gain = FIRST_GAIN, lane.count = row.fewest;
    lane.start(zones + first_site, shares + first_site, zone_prices + index * ZONES);
    PricingHead& head = *(PricingHead*)(results + index * (HEAD + lists.sites));
    lane.run(head, zone_prices + index * ZONES);
    const double price_sum = lane.prove((double*)&head + HEAD);
    EACH_THREAD(site, lists.sites) shares[first_site + site] = lane.of(Pricing::X)[site];
    if (team.thread == 0) head.price_sum = price_sum, head.penalty = lane.penalty;
}

// Many subgradient steps on one row, then its bound in float64. _backends/array_relax.py is the
// readable definition of the same steps; docs/method.md has the formulas.
#pragma once

enum BudgetRule { STEP_RATE, KNAPSACK, HOLD_RATE };

struct RelaxRow {
    double model, radius, budget, slack, aim, fewest, most, rule, rate, pace, typical, steps,
        patience, source, target;
};

// Followed by each site's profit, then each site's average share.
struct RelaxHead {
    double price_sum, lost, least_haul, rate, pace, steps, work, stalled;
};

// Tuned on generated instances with even and uneven costs, with and without transport.
constexpr float MOMENTUM = 0.75f;        // the share of the last direction that is kept
constexpr float AVERAGING = 1.0f;        // X is averaged over about patience / AVERAGING steps
constexpr float SCALE_FLOOR = 0.35f;     // lets a price near zero move, in proportion to demand
constexpr float RATE_WEIGHT = 28.0f;     // of the budget row, against the assignment rows
constexpr float BUDGET_SPREAD = 0.0003f; // damps the rate where transport is a small part of cost
constexpr float HAUL_AVERAGING = 0.15f;  // how fast a point's typical transport cost is learnt
constexpr float SLOW_DOWN = 0.65f;       // the pace after IDLE_STEPS * patience without progress
constexpr float SPEED_UP = 1.07f;        // the pace after a better bound
constexpr float MAX_PACE = 1.3f;
constexpr float IDLE_STEPS = 0.45f;
constexpr float STALL = 0.14f;           // stop if `patience` steps close less of the gap
constexpr float OVERSHOOT = 0.001f;      // aim past the slack, or it is never crossed

struct Relaxation {
    const Team& team;
    const Layout& layout;
    const RelaxRow& row;
    // One value a point.
    float *price, *momentum, *scale, *nearest, *held, *slope, *miss, *served, *spent, *drift;
    float* reach;  // one a tile: no pair beyond it has a positive profit
    int* free_sites;
    float *cost, *profit, *key, *size, *share, *average;  // one a free site
    int free_count;
    float radius, rate, widest_reach, cutoff, work;
    bool sparse;

    TEAM_METHOD Relaxation(const Team& team, const Layout& layout, const RelaxRow& row,
                           Scratch scratch)
        : team(team), layout(layout), row(row), radius(row.radius), rate(row.rate), cutoff(0),
          work(0), sparse(row.typical > 0 && layout.tiles >= SPARSE_TILES) {
        const int n = layout.points(), m = padded(layout.sites);
        price = scratch.take(n), momentum = scratch.take(n), scale = scratch.take(n);
        nearest = scratch.take(n), held = scratch.take(n), slope = scratch.take(n);
        miss = scratch.take(n), served = scratch.take(n), spent = scratch.take(n);
        drift = scratch.take(n), reach = scratch.take(padded(layout.tiles));
        free_sites = (int*)scratch.take(m), cost = scratch.take(m), profit = scratch.take(m);
        key = scratch.take(m), size = scratch.take(m), share = scratch.take(m);
        average = scratch.take(m);
    }

    // What serving points i.. over these distances counts against the row; NaN if impossible.
    TEAM_METHOD Pack charge(int i, Pack distance) const {
        return load(slope + i) * distance + (distance > radius ? load(miss + i) : splat(0));
    }
    // With no transport cost a point can always go without a site.
    TEAM_METHOD Pack price_limit(int i, const float* distance) const {
        const Pack without = row.typical > 0 ? splat(infinity()) : load(miss + i);
        return smaller(charge(i, load(distance + i)), without);
    }
    TEAM_METHOD Pack floor_price(int i) const { return price_limit(i, nearest); }
    TEAM_METHOD Pack ceiling_price(int i) const { return price_limit(i, held); }

    TEAM_METHOD void list_free_sites(const signed char* state) {
        int count = 0;
        if (team.thread == 0)
            for (int site = 0; site < layout.sites; ++site) {
                free_sites[count] = site;
                count += state[site] == FREE;
            }
        free_count = team.across_groups<Sum>(count);
        EACH_THREAD(s, padded(free_count)) {
            const bool real = s < free_count;
            cost[s] = real ? layout.fixed[free_sites[s]] : 0;
            size[s] = !real ? 0 : row.rule == KNAPSACK ? larger(cost[s], 1e-12f) : 1;
            profit[s] = average[s] = 0;
        }
    }

    TEAM_METHOD void find_distances(const signed char* state) {
        EACH_GROUP(tile, 0, layout.tiles) {
            find_nearest(layout, tile, infinity(), [=](int j) { return state[j] != CLOSED; }, nearest);
            find_nearest(layout, tile, infinity(), [=](int j) { return state[j] == OPEN; }, held);
        }
    }

    TEAM_METHOD void start_prices(const float* from) {
        const float typical = row.typical, slack = row.slack;
        EACH_PACK(i, layout.points()) {
            const Pack weight = load(layout.weight + i), haul = load(layout.haul + i);
            // A point that alone outweighs the slack must be covered.
            store(miss + i, weight > slack && radius >= 0 ? splat(infinity()) : radius >= 0 ? weight : splat(0));
            const Pack usual = smaller(larger(load(nearest + i), splat(typical)), load(held + i));
            store(drift + i, larger(haul * usual, splat(0)));
            const Pack cover = radius >= 0 ? smaller(0.5f * weight, splat(slack + row.aim)) : splat(0);
            store(price + i, from ? load(from + i) : cover + rate * load(drift + i));
            store(momentum + i, splat(0));
        }
    }

    // Keeps each price between its best case and what the open sites already offer.
    TEAM_METHOD float settle_prices() {
        Pack total = splat(0);
        float widest = 0;
        EACH_GROUP(tile, 0, layout.tiles) {
            Pack furthest = splat(0);
            EACH_PART(part) {
                const int i = tile * TILE + part;
                // Rounded down, so that the row stays a relaxation.
                store(slope + i, rate * 0.9999997f * load(layout.haul + i));
                const Pack value = smaller(larger(load(price + i), floor_price(i)), ceiling_price(i));
                store(price + i, value);
                total += value;
                if (!sparse) continue;
                const Pack inverse = 1.00001f / load(slope + i);
                furthest = larger(smaller(splat(radius), value * inverse), furthest);
                furthest = larger((value - load(miss + i)) * inverse, furthest);
            }
            if (!sparse) continue;
            const float tile_reach = across_lanes<Max>(furthest);
            if (team.leads_group) reach[tile] = tile_reach;
            widest = larger(tile_reach, widest);
        }
        if (sparse) widest_reach = team.across_groups<Max>(widest);
        return across_team<Sum>(team, total);
    }

    // Calls visit(first point, distances) for each tile where the site can earn something, and
    // returns their number.
    template <class Visit>
    TEAM_METHOD int each_tile_in_reach(int site, Visit visit) const {
        if (sparse) return each_near_tile(layout, site, reach, widest_reach, visit);
        const int first = layout.site_start[site], end = layout.site_start[site + 1];
        for (int entry = first; entry < end; ++entry)
            visit(layout.entry_tile[entry] * TILE, layout.distances(entry));
        return end - first;
    }

    template <class Margin>
    TEAM_METHOD void sum_margins(Margin margin) {
        int visited = 0;
        EACH_GROUP(s, 0, free_count) {
            Pack total = splat(0);
            visited += each_tile_in_reach(free_sites[s], [&](int i, const float* distance) {
                EACH_PART(part) total += larger(margin(i + part, load(distance + part)), splat(0));
            });
            const float earned = across_lanes<Sum>(total);
            if (team.leads_group) profit[s] = earned;
        }
        work += visited;
        team.sync();
    }

    // K_j, before the site's own cost.
    TEAM_METHOD void find_profits() {
        if (row.typical > 0)
            sum_margins([&](int i, Pack distance) { return load(price + i) - charge(i, distance); });
        else  // distances are 0 or infinite
            sum_margins([&](int i, Pack distance) { return load(price + i) - distance; });
        EACH_PACK(s, padded(free_count)) {
            const Pack earned = load(profit + s), own_size = load(size + s);
            const Pack merit = row.rule == KNAPSACK ? earned / own_size : earned - rate * load(cost + s);
            store(key + s, own_size > 0 ? merit : splat(-infinity()));
        }
        team.sync();
    }

    // X. Returns the chosen sites' profit, and their cost less the budget.
    TEAM_METHOD float choose_sites(float blend, float& overspend) {
        const bool knapsack = row.rule == KNAPSACK;
        const Cutoff found = find_cutoff(key, size, padded(free_count), knapsack ? 0 : row.fewest,
                                         knapsack ? row.budget : row.most, cutoff);
        cutoff = found.key;
        Pack earned = splat(0), paid = splat(0);
        EACH_PACK(s, padded(free_count)) {
            const Pack own = load(key + s);
            const Pack taken = own > cutoff ? splat(1) : own == cutoff ? splat(found.share) : splat(0);
            store(share + s, taken);
            store(average + s, load(average + s) + blend * (taken - load(average + s)));
            earned += taken * load(profit + s);
            paid += taken * load(cost + s);
        }
        overspend = across_team<Sum>(team, paid) - float(row.budget);
        return across_team<Sum>(team, earned);
    }

    TEAM_METHOD void assign_to(int s) {
        const float taken = share[s];
        const int site = free_sites[s];
        EACH_GROUP(entry, layout.site_start[site], layout.site_start[site + 1]) {
            const int tile = layout.entry_tile[entry];
            if (sparse && layout.entry_gap[entry] > larger(reach[tile], radius)) {
                if (layout.entry_gap[entry] > larger(widest_reach, radius)) break;
                continue;
            }
            EACH_PART(part) {
                const int i = tile * TILE + part;
                const Pack distance = load(layout.distances(entry) + part);
                const auto gains = load(price + i) - charge(i, distance) >= 0.f;
                store(served + i, load(served + i) + (gains ? splat(taken) : splat(0)));
                store(spent + i, load(spent + i) + (gains ? taken * distance : splat(0)));
            }
        }
    }

    // Y, summed over the sites: how often each point is served, and over what distance.
    TEAM_METHOD void assign_points() {
        EACH_PACK(i, layout.points()) store(served + i, splat(0)), store(spent + i, splat(0));
        team.sync();
        for (int first = 0; first < free_count; first += LANES)
            for (unsigned left = lanes_set(load(share + first)); left; left &= left - 1) {
                assign_to(first + lowest_bit(left));
                team.sync();  // the next site may serve the same points
            }
    }

    // Sets how far each price moves in a step, and returns the same for the rate.
    TEAM_METHOD float scale_steps(float price_sum) {
        const float level = larger(price_sum, float(row.aim));
        Pack total = splat(0), coupling = splat(0);
        EACH_PACK(i, layout.points()) {
            const Pack own = load(price + i) + level * (SCALE_FLOOR * load(layout.weight + i) + 0.01f / layout.points());
            store(scale + i, own);
            total += own;
            coupling += load(drift + i) * load(drift + i) / own;
        }
        const float budget = row.budget, scale_sum = across_team<Sum>(team, total);
        const float spread = across_team<Sum>(team, coupling) + BUDGET_SPREAD * budget * budget / scale_sum;
        return row.rule == STEP_RATE && spread > 0 ? RATE_WEIGHT / spread : 0;
    }

    // Folds the subgradient into the momentum. Returns its squared length, and adds transport
    // to `overspend`.
    TEAM_METHOD float find_direction(float& overspend) {
        const Pack zero = splat(0);
        Pack length = zero, hauled = zero;
        EACH_PACK(i, layout.points()) {
            const Pack value = load(price + i), haul = load(layout.haul + i), times = load(served + i);
            const Pack wanted = 1.f - times, transport = haul * load(spent + i);
            const Pack direction = MOMENTUM * load(momentum + i) + wanted;
            const Pack room_up = value >= 0.999999f * ceiling_price(i) ? zero : splat(infinity());
            const Pack room_down = value <= 1.000001f * floor_price(i) ? zero : splat(-infinity());
            const Pack moving = smaller(larger(direction, room_down), room_up);
            store(momentum + i, moving);
            length += load(scale + i) * moving * moving;
            if (row.rule != STEP_RATE) continue;
            // A price pinned at a limit follows that limit when the rate moves.
            Pack follows = load(drift + i);
            follows += times > zero ? HAUL_AVERAGING * (transport / times - follows) : zero;
            follows = moving < direction ? haul * load(held + i) : follows;
            follows = moving > direction ? haul * load(nearest + i) : follows;
            follows = larger(follows, zero);
            store(drift + i, follows);
            hauled += transport + wanted * follows;
        }
        overspend += across_team<Sum>(team, hauled);
        return across_team<Sum>(team, length);
    }

    TEAM_METHOD void copy_prices(const float* from, float* to) const {
        EACH_PACK(i, layout.points()) store(to + i, load(from + i));
    }

    // Leaves the best prices in `best_prices` and `price`, and their rate in `rate`.
    TEAM_METHOD void climb(float* best_prices, RelaxHead* head) {
        float price_sum = settle_prices();
        float rate_scale = scale_steps(price_sum);
        const float slack = row.slack;
        const int steps = row.steps, patience = row.patience;
        float best = -infinity(), best_rate = rate, checked = best, pace = row.pace, rate_momentum = 0;
        int step = 0, idle = 0;
        bool stalled = false;
        copy_prices(price, best_prices);
        while (step < steps) {
            find_profits();
            float overspend;
            ++step;
            const float earned = choose_sites(larger(1.f / step, AVERAGING / patience), overspend);
            const float bound = price_sum - earned + rate * overspend;
            if (bound > best) {
                if (step > 1) pace = smaller(pace * SPEED_UP, MAX_PACE);
                best = bound, best_rate = row.rule == KNAPSACK ? cutoff : rate, idle = 0;
                copy_prices(price, best_prices);
            } else if (++idle >= IDLE_STEPS * patience) {
                pace *= SLOW_DOWN, idle = 0;
            }
            if (bound > slack + 4e-6f * price_sum) { stalled = true; break; }
            const float aim = slack + larger(float(row.aim), OVERSHOOT * price_sum);
            if (step % patience == 0) {
                if ((stalled = best - checked < STALL * (aim - best))) break;
                checked = best;
                if (team.out_of_time()) break;
                rate_scale = scale_steps(price_sum);
            }
            if (layout.tiles > LARGE_TILES && team.out_of_time()) break;
            assign_points();
            float length = find_direction(overspend);
            rate_momentum = MOMENTUM * rate_momentum + overspend;
            if (rate == 0) rate_momentum = larger(rate_momentum, 0.f);
            length += rate_scale * rate_momentum * rate_momentum;
            if ((stalled = !(length > 0))) break;
            const float stride = pace * (aim - bound) / length;
            const float change = larger(stride * rate_scale * rate_momentum, -rate);
            rate += change;
            EACH_PACK(i, layout.points())
                store(price + i, load(price + i) + stride * load(scale + i) * load(momentum + i) +
                                     change * load(drift + i));
            price_sum = settle_prices();
        }
        rate = best_rate;
        copy_prices(best_prices, price);
        if (team.thread == 0)
            head->rate = rate, head->pace = pace, head->steps = step, head->stalled = stalled;
    }

    // What the open sites and the choice of sites cannot change: exact sums for the host.
    TEAM_METHOD bool sum_limits(RelaxHead* head) const {
        const WidePack zero = {}, wide_radius = zero + double(radius);
        WidePack lost = zero, hauled = zero;
        for (int i = team.group * WIDE_LANES; i < layout.points(); i += team.groups * WIDE_LANES) {
            const WidePack distance = load_wide(nearest + i);
            lost += distance > wide_radius ? load_wide(layout.exact_weight + i) : zero;
            if (row.typical > 0) hauled += load_wide(layout.haul + i) * distance;
        }
        const double lost_sum = across_team<Sum>(team, lost), haul_sum = across_team<Sum>(team, hauled);
        // A point that no site is left to serve makes the sum infinite or NaN.
        const double least_haul = smaller(haul_sum, double(infinity()));
        if (team.thread == 0) head->lost = lost_sum, head->least_haul = least_haul;
        return least_haul <= row.budget && (radius < 0 || lost_sum <= row.slack);
    }

    // The terms of the bound at the present prices, in float64.
    TEAM_METHOD void certify(RelaxHead* head, double* profits, double* averages) {
        settle_prices();
        const WidePack zero = {}, wide_radius = zero + double(radius);
        const auto wide_charge = [&](int i, WidePack distance) {
            return load_wide(slope + i) * distance + (distance > wide_radius ? load_wide(miss + i) : zero);
        };
        WidePack total = zero;
        for (int i = team.group * WIDE_LANES; i < layout.points(); i += team.groups * WIDE_LANES)
            total += smaller(wide_charge(i, load_wide(held + i)), load_wide(price + i));
        const double price_sum = across_team<Sum>(team, total);
        EACH_GROUP(s, 0, free_count) {
            total = zero;
            each_tile_in_reach(free_sites[s], [&](int i, const float* distance) {
                for (int part = 0; part < TILE; part += WIDE_LANES)
                    total += larger(load_wide(price + i + part) -
                                        wide_charge(i + part, load_wide(distance + part)), zero);
            });
            const double earned = across_lanes<Sum>(total);
            if (team.leads_group) profits[free_sites[s]] = earned, averages[free_sites[s]] = average[s];
        }
        const float all_work = team.across_groups<Sum>(work);
        if (team.thread == 0) head->price_sum = price_sum, head->work = all_work;
    }
};

#define RELAX_PARAMETERS \
    const double* rows, const signed char* states, float* prices, double* results
#define RELAX_ARGUMENTS rows, states, prices, results

// `results` arrives zeroed.
TEAM_FUNCTION void relax_row(const Team& team, Layout layout, long long index, Scratch scratch,
                             RELAX_PARAMETERS) {
    const RelaxRow& row = ((const RelaxRow*)rows)[index];
    const signed char* state = states + index * layout.site_stride;
    constexpr int HEAD = sizeof(RelaxHead) / sizeof(double);
    double* result = results + index * (HEAD + 2 * layout.site_stride);
    RelaxHead* head = (RelaxHead*)result;
    layout.select_model(row.model);

    Relaxation relaxation(team, layout, row, scratch);
    relaxation.list_free_sites(state);
    relaxation.find_distances(state);
    if (!relaxation.sum_limits(head)) return;
    relaxation.start_prices(row.source < 0 ? nullptr : prices + (long long)row.source * layout.point_stride);
    relaxation.climb(prices + (long long)row.target * layout.point_stride, head);
    relaxation.certify(head, result + HEAD, result + HEAD + layout.site_stride);
}

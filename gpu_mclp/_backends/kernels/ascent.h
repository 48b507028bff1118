// Subgradient steps on one row with no transport cost. A step reads only the row's free sites,
// which is what makes it cheap. covering/array_ascent.py is the readable definition.
#pragma once

struct AscentRow {
    double budget, may_miss, target_margin, fewest, most, is_knapsack, rate, step_size, steps,
        patience;
};

// Followed by each site's profit, then each site's average share.
struct AscentHead {
    double price_sum, lost, rate, step_size, steps, work, stalled;
};

struct Ascent {
    const Team& team;
    const Cover& cover;
    const AscentRow& row;
    float *price, *floor, *ceiling, *served, *momentum, *scale;  // one a point
    int* free_sites;
    float *cost, *profit, *key, *share, *average;  // one a free site
    int free_count;
    float total_weight, cutoff;

    TEAM_METHOD Ascent(const Team& team, const Cover& cover, const AscentRow& row, Scratch scratch)
        : team(team), cover(cover), row(row), cutoff(0) {
        const int n = cover.points, m = padded(cover.sites);
        price = scratch.take(n), served = scratch.take(n), key = scratch.take(m),
        share = scratch.take(m);
        free_sites = (int*)scratch.take(m), cost = scratch.take(m), profit = scratch.take(m);
        floor = scratch.take(n), ceiling = scratch.take(n), momentum = scratch.take(n);
        scale = scratch.take(n), average = scratch.take(m);
    }

    TEAM_METHOD void add_to(float* values, int site, float amount) const {
        cover.each_pack(team, site, [&](int i, unsigned bits) {
            store(values + i, load(values + i) + masked(bits, splat(amount)));
        });
        team.sync();  // another site may cover these points
    }

    TEAM_METHOD void flag_points(float* flags, int site) const {
        for (int entry = cover.site_start[site]; entry < cover.site_start[site + 1]; ++entry)
            EACH_PART(part)
                raise_flags(flags + cover.entry_tile[entry] * TILE + part,
                            cover.entry_mask[entry] >> part);
    }

    // Finds the limits of each price. Returns the weight that no site is left to cover.
    TEAM_METHOD double start(const signed char* state, const float* from) {
        free_count = list_free_sites(team, state, cover.sites, free_sites);
        EACH_THREAD(s, padded(free_count)) {
            cost[s] = s < free_count ? cover.cost[free_sites[s]] : 0;
            profit[s] = average[s] = 0;
        }
        const Pack zero = splat(0);
        EACH_PACK(i, cover.points)
            store(ceiling + i, zero), store(served + i, zero), store(momentum + i, zero);
        team.sync();
        // Flags, since counts would need a barrier after each site.
        EACH_GROUP(site, 0, cover.sites)
            if (state[site] != CLOSED) flag_points(state[site] == OPEN ? ceiling : served, site);
        team.sync();  // every site has flagged its points
        Pack total = zero;
        EACH_PACK(i, cover.points) {
            const Pack weight = load(cover.weight + i), opened = load(ceiling + i);
            const Pack lost = opened + load(served + i) == zero ? weight : zero;
            // A point that alone outweighs the miss limit must be covered.
            const Pack most = weight > float(row.may_miss * 1.000001) ? splat(infinity()) : weight;
            store(floor + i, lost), store(ceiling + i, opened > zero ? zero
                                                       : lost > zero ? lost
                                                                     : most);
            store(price + i, load(from + i));
            total += weight;
        }
        total_weight = across_team<Sum>(team, total);
        WidePack lost = {};
        for (int i = team.group * WIDE_LANES; i < cover.points; i += team.groups * WIDE_LANES)
            lost += load_wide(floor + i) > 0 ? load_wide(cover.exact_weight + i) : WidePack{};
        return across_team<Sum>(team, lost);
    }

    TEAM_METHOD float move_prices(float stride) {
        Pack total = splat(0);
        EACH_PACK(i, cover.points) {
            const Pack moved =
                load(price + i) +
                (stride != 0 ? stride * load(scale + i) * load(momentum + i) : splat(0));
            const Pack value = smaller(larger(moved, load(floor + i)), load(ceiling + i));
            store(price + i, value), total += value;
        }
        return across_team<Sum>(team, total);
    }

    TEAM_METHOD void scale_steps(float price_sum) {
        const float level = larger(price_sum, float(row.target_margin));
        EACH_PACK(i, cover.points)
            store(scale + i,
                  load(price + i) + level * (SCALE_FLOOR / total_weight * load(cover.weight + i) +
                                             0.01f / cover.points));
    }

    // X. Returns what the chosen sites earn, less the rate on what they spend beyond the budget.
    TEAM_METHOD float choose_sites(float blend) {
        const bool knapsack = row.is_knapsack;
        const float rate = row.rate;
        EACH_GROUP(s, 0, free_count) {
            const float earned =
                cover.sum_over(free_sites[s], [&](int i) { return load(price + i); });
            if (team.leads_group) profit[s] = earned;
        }
        team.sync();
        const auto sizes = [&](int s) {
            return knapsack ? larger(load(cost + s), splat(1e-12f)) : splat(1);
        };
        EACH_PACK(s, padded(free_count)) {
            const Pack merit =
                knapsack ? load(profit + s) / sizes(s) : load(profit + s) - rate * load(cost + s);
            store(key + s, lane_numbers() < float(free_count - s) ? merit : splat(-infinity()));
        }
        team.sync();
        const Cutoff found =
            find_cutoff(team, key, sizes, padded(free_count), knapsack ? 0 : row.fewest,
                        knapsack ? row.budget : row.most, cutoff);
        cutoff = found.key;
        Pack earned = splat(0);
        take_sites(team, key, padded(free_count), found, blend, share, average,
                   [&](int s, Pack taken) {
                       earned += taken * (load(profit + s) - rate * load(cost + s));
                   });
        return across_team<Sum>(team, earned) + rate * float(row.budget);
    }

    TEAM_METHOD void serve_points() {
        for (int first = 0; first < free_count; first += LANES)
            for (unsigned left = lanes_set(load(share + first)); left; left &= left - 1)
                add_to(served, free_sites[first + lowest_bit(left)],
                       share[first + lowest_bit(left)]);
    }

    TEAM_METHOD float chosen_rate() const { return row.is_knapsack ? cutoff : row.rate; }

    // Folds the subgradient into the momentum, and returns its squared length.
    template <class Model>
    TEAM_METHOD float find_direction(Model& model) {
        const Pack zero = splat(0);
        EACH_PACK(i, cover.points) store(served + i, zero);
        team.sync();
        model.serve_points();
        Pack length = zero;
        EACH_PACK(i, cover.points) {
            const Pack value = load(price + i),
                       direction = MOMENTUM * load(momentum + i) + (1.f - load(served + i));
            const Pack room_up = value >= load(ceiling + i) ? zero : splat(infinity());
            const Pack room_down = value <= load(floor + i) ? zero : splat(-infinity());
            const Pack moving = smaller(larger(direction, room_down), room_up);
            store(momentum + i, moving), length += load(scale + i) * moving * moving;
        }
        return across_team<Sum>(team, length);
    }

    // `model` chooses the sites and says whom they serve: this, or what derives from it.
    template <class Model>
    TEAM_METHOD void ascend(Model& model, float* best_prices, AscentHead* head) {
        float price_sum = move_prices(0), rate = row.rate;
        const auto keep = [&] {
            EACH_PACK(i, cover.points) store(best_prices + i, load(price + i));
        };
        StepControl control(row);
        keep(), scale_steps(price_sum);
        while (control.next()) {
            const float bound = price_sum - model.choose_sites(control.blend());
            if (control.improves(bound)) keep(), rate = model.chosen_rate();
            if (control.stalls(bound, price_sum) || (control.reads_clock() && team.out_of_time()))
                break;
            if (control.reviews()) scale_steps(price_sum);
            const float length = find_direction(model);
            if ((control.stalled = !(length > 0))) break;
            price_sum = move_prices(control.stride(bound, length));
        }
        if (team.thread == 0) head->rate = rate, control.report(head);
        team.sync();
    }

    TEAM_METHOD double exact_sum(const float* prices) const {
        WidePack total = {};
        for (int i = team.group * WIDE_LANES; i < cover.points; i += team.groups * WIDE_LANES)
            total += load_wide(prices + i);
        return across_team<Sum>(team, total);
    }

    // The terms of the bound at these prices, in float64.
    TEAM_METHOD void certify(const float* prices, AscentHead* head, double* profits,
                             double* averages) {
        const double price_sum = exact_sum(prices);
        float work = 0;
        EACH_GROUP(s, 0, free_count) {
            const int site = free_sites[s];
            WidePack total = {};
            for (int entry = cover.site_start[site]; entry < cover.site_start[site + 1]; ++entry)
                for (int part = 0; part < TILE; part += WIDE_LANES)
                    total += masked_wide(cover.entry_mask[entry] >> part,
                                         load_wide(prices + cover.entry_tile[entry] * TILE + part));
            const double earned = across_lanes<Sum>(total);
            if (team.leads_group) profits[site] = earned, averages[site] = average[s];
            work += cover.site_start[site + 1] - cover.site_start[site];
        }
        work = team.across_groups<Sum>(work);
        if (team.thread == 0) head->price_sum = price_sum, head->work = work;
    }
};

#define ASCENT_PARAMETERS \
    const double *rows, const signed char *states, float *prices, double *results
#define ASCENT_ARGUMENTS rows, states, prices, results

// Each row starts from its `prices` and leaves its best there. `results` arrives zeroed.
template <class Model>
TEAM_FUNCTION void bound_row(Model& model, long long index, const signed char* states,
                             float* prices, double* results) {
    constexpr int HEAD = sizeof(AscentHead) / sizeof(double);
    const Cover& cover = model.cover;
    double* result = results + index * (HEAD + 2 * cover.sites);
    AscentHead* head = (AscentHead*)result;
    prices += index * cover.points;

    const double lost = model.start(states + index * cover.sites, prices);
    if (model.team.thread == 0) head->lost = lost;
    if (lost > model.row.may_miss) return;
    model.ascend(model, prices, head);
    model.certify(prices, head, result + HEAD, result + HEAD + cover.sites);
}

TEAM_FUNCTION void ascend_row(const Team& team, const Cover& cover, long long index,
                              Scratch scratch, ASCENT_PARAMETERS) {
    Ascent ascent(team, cover, ((const AscentRow*)rows)[index], scratch);
    bound_row(ascent, index, states, prices, results);
}

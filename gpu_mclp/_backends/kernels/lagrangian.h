// The relaxed problem of one row at given prices: K_j, Y, and the bound in float64.
// transport/lagrangian.py is the readable definition; docs/method.md has the formulas.
#pragma once

struct RelaxRow {
    double radius, budget, may_miss, target_margin, fewest, most, rate, step_size, usual_distance,
        steps, patience, source_slot, target_slot, cost_shift, weight_start;
};

// Followed by each site's profit, then each site's average share.
struct RelaxHead {
    double price_sum, lost, least_transport, rate, step_size, steps, work, stalled;
};

struct Lagrangian {
    const Team& team;
    const Layout& layout;
    const RelaxRow& row;
    // One value a point. `nearest` is the distance to a site that is not closed, and `nearest_open`
    // to an open one.
    float *price, *nearest, *nearest_open, *slope, *miss, *served, *spent;
    float* reach;  // one a tile: no pair beyond it has a positive profit
    int* free_sites;
    float *cost, *profit, *key, *share, *average;  // one a free site
    int free_count;
    float radius, rate, widest_reach, work;
    bool sparse;

    TEAM_METHOD Lagrangian(const Team& team, const Layout& layout, const RelaxRow& row,
                           Scratch& scratch)
        : team(team),
          layout(layout),
          row(row),
          radius(row.radius),
          rate(row.rate),
          work(0),
          sparse(layout.tiles >= SPARSE_TILES) {
        const int n = layout.points(), m = padded(layout.sites);
        reach = scratch.take(padded(layout.tiles)), key = scratch.take(m), share = scratch.take(m);
        price = scratch.take(n), slope = scratch.take(n), miss = scratch.take(n);
        served = scratch.take(n), spent = scratch.take(n);
        free_sites = (int*)scratch.take(m), cost = scratch.take(m), profit = scratch.take(m);
        average = scratch.take(m), nearest = scratch.take(n), nearest_open = scratch.take(n);
    }

    // Read from the row at each use: held in registers, the row's own pointers make a GPU spill.
    TEAM_METHOD long long weight_start() const { return row.weight_start; }

    // What serving points i.. over these distances counts against the row; NaN if impossible.
    TEAM_METHOD Pack charge(int i, Pack distance) const {
        return load(slope + i) * distance + (distance > radius ? load(miss + i) : splat(0));
    }
    TEAM_METHOD Pack price_limit(int i, const float* distance) const {
        return smaller(charge(i, load(distance + i)), splat(infinity()));
    }
    TEAM_METHOD Pack floor_price(int i) const { return price_limit(i, nearest); }
    TEAM_METHOD Pack ceiling_price(int i) const { return price_limit(i, nearest_open); }

    TEAM_METHOD void start_sites(const signed char* state) {
        free_count = list_free_sites(team, state, layout.sites, free_sites);
        EACH_THREAD(s, padded(free_count)) {
            const bool real = s < free_count;
            cost[s] = real ? layout.fixed[free_sites[s]] - float(row.cost_shift) : 0;
            profit[s] = average[s] = 0;
        }
    }

    TEAM_METHOD void find_distances(const signed char* state) {
        EACH_GROUP(tile, 0, layout.tiles) {
            find_nearest(
                layout, tile, infinity(), [=](int j) { return state[j] != CLOSED; }, nearest);
            find_nearest(
                layout, tile, infinity(), [=](int j) { return state[j] == OPEN; }, nearest_open);
        }
    }

    // Keeps each price between its best case and what the open sites already offer.
    TEAM_METHOD float project_prices() {
        Pack total = splat(0);
        float widest = 0;
        EACH_GROUP(tile, 0, layout.tiles) {
            Pack furthest = splat(0);
            EACH_PART(part) {
                const int i = tile * TILE + part;
                // Rounded down, so that the row stays a relaxation.
                store(slope + i, rate * 0.9999997f * load(layout.transport + i));
                const Pack value =
                    smaller(larger(load(price + i), floor_price(i)), ceiling_price(i));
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

    // For each free site, calls add(total, first point, distances) on the tiles where it can earn
    // something, and one thread calls keep(s, total). Returns the tiles that this group visited.
    template <class Vector, class Add, class Keep>
    TEAM_METHOD int sum_each_site(Add add, Keep keep) const {
        using Scalar = decltype(across_lanes<Sum>(Vector{}));
        const int slices = sparse ? team.groups_for_each(free_count) : 1;
        int visited = 0;
        EACH_GROUP(piece, 0, free_count * slices) {
            const int site = free_sites[piece / slices];
            Vector total = {};
            const auto visit = [&](int i, const float* distance) { add(total, i, distance); };
            if (sparse) {
                visited += each_near_tile(layout, site, reach, widest_reach, visit, piece % slices,
                                          slices);
            } else {
                const int first = layout.site_start[site], end = layout.site_start[site + 1];
                for (int entry = first; entry < end; ++entry)
                    visit(layout.entry_tile[entry] * TILE, layout.distances(entry));
                visited += end - first;
            }
            const Scalar earned = across_lanes<Sum>(total);
            if (team.leads_group && slices == 1) keep(piece, earned);
            if (team.leads_group && slices > 1) team.pieces<Scalar>()[piece] = earned;
        }
        if (slices == 1) return visited;
        team.sync();
        EACH_THREAD(s, free_count) {
            Scalar earned = 0;
            for (int slice = 0; slice < slices; ++slice)
                earned += team.pieces<Scalar>()[s * slices + slice];
            keep(s, earned);
        }
        return visited;
    }

    // K_j: `profit` is before the site's own cost, and `key` after it.
    TEAM_METHOD void find_profits() {
        work += sum_each_site<Pack>(
            [&](Pack& total, int i, const float* distance) {
                EACH_PART(part)
                    total += larger(
                        load(price + i + part) - charge(i + part, load(distance + part)), splat(0));
            },
            [&](int s, float earned) { profit[s] = earned; });
        team.sync();
        EACH_PACK(s, padded(free_count)) {
            const Pack merit = load(profit + s) - rate * load(cost + s);
            store(key + s, lane_numbers() < float(free_count - s) ? merit : splat(-infinity()));
        }
        team.sync();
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
                // A tie counts only within the radius; beyond it, at rate 0, every site would tie.
                const Pack margin = load(price + i) - charge(i, distance);
                const auto gains = margin >= (distance > radius ? splat(1e-37f) : splat(0));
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

    // What the open sites and the choice of sites cannot change: exact sums for the host.
    TEAM_METHOD bool sum_limits(RelaxHead* head) const {
        const WidePack zero = {}, wide_radius = zero + double(radius);
        const double* weight = layout.exact_weight + weight_start();
        WidePack lost = zero, carried = zero;
        for (int i = team.group * WIDE_LANES; i < layout.points(); i += team.groups * WIDE_LANES) {
            const WidePack distance = load_wide(nearest + i);
            lost += distance > wide_radius ? load_wide(weight + i) : zero;
            carried += load_wide(layout.transport + i) * distance;
        }
        const double lost_sum = across_team<Sum>(team, lost),
                     transport_sum = across_team<Sum>(team, carried);
        // A point that no site is left to serve makes the sum infinite or NaN.
        const double least_transport = smaller(transport_sum, double(infinity()));
        if (team.thread == 0) head->lost = lost_sum, head->least_transport = least_transport;
        return least_transport <= row.budget && (radius < 0 || lost_sum <= row.may_miss);
    }

    // The terms of the bound at the present prices, in float64.
    TEAM_METHOD void certify(RelaxHead* head, double* profits, double* averages) {
        project_prices();
        const WidePack zero = {}, wide_radius = zero + double(radius);
        const auto wide_charge = [&](int i, WidePack distance) {
            return load_wide(slope + i) * distance +
                   (distance > wide_radius ? load_wide(miss + i) : zero);
        };
        WidePack total = zero;
        for (int i = team.group * WIDE_LANES; i < layout.points(); i += team.groups * WIDE_LANES)
            total += smaller(wide_charge(i, load_wide(nearest_open + i)), load_wide(price + i));
        const double price_sum = across_team<Sum>(team, total);
        sum_each_site<WidePack>(
            [&](WidePack& sum, int i, const float* distance) {
                for (int part = 0; part < TILE; part += WIDE_LANES)
                    sum += larger(load_wide(price + i + part) -
                                      wide_charge(i + part, load_wide(distance + part)),
                                  zero);
            },
            [&](int s, double earned) {
                profits[free_sites[s]] = earned, averages[free_sites[s]] = average[s];
            });
        const float all_work = team.across_groups<Sum>(work);
        if (team.thread == 0) head->price_sum = price_sum, head->work = all_work;
    }
};

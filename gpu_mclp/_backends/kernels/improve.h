// Local search on one plan: close a site, open the best ones, with noise that fades to nothing.
// transport/array_improve.py is the readable definition of the same moves.
#pragma once

struct ImproveRow {
    double radius, budget, fewest, most, rate, cost_weight, temperature, far, moves, seed,
        cost_shift, weight_start;
};

// ImproveTuning in _backends/tuning.py explains these, and must change with them.
constexpr float COOLING = 1.1f;      // above 1, so that a run ends with moves at no temperature
constexpr float RATE_RISE = 1.25f;   // the price of overspending, after a move that overspends
constexpr float RATE_FALL = 0.93f;   // and after one that does not
constexpr float LEAST_RATE = 0.02f;  // times the row's own
constexpr float MOST_RATE = 10000.0f;

struct Gains {
    float cover, transport;
};

struct LocalSearch {
    const Team& team;
    const Layout& layout;
    const ImproveRow& row;
    float *nearest, *worst;                               // one a point; one a tile
    float *status, *cost, *cover_gain, *transport_saved;  // one a site
    float* stale;                                         // sites whose gains are out of date
    int open_count;
    float radius, budget, rate, widest, missed, spent, work;
    float best_overspend, best_missed, best_spent;

    TEAM_METHOD LocalSearch(const Team& team, const Layout& layout, const ImproveRow& row,
                            Scratch scratch)
        : team(team),
          layout(layout),
          row(row),
          radius(row.radius),
          budget(row.budget),
          rate(row.rate),
          work(0),
          best_overspend(infinity()),
          best_missed(0),
          best_spent(0) {
        const int m = padded(layout.sites);
        worst = scratch.take(padded(layout.tiles)), nearest = scratch.take(layout.points());
        status = scratch.take(m), cost = scratch.take(m), cover_gain = scratch.take(m);
        transport_saved = scratch.take(m), stale = scratch.take(m);
    }

    TEAM_METHOD float refresh_tile(int tile) const {
        const float* states = status;
        return find_nearest(
            layout, tile, row.far, [=](int j) { return states[j] >= OPEN; }, nearest);
    }

    TEAM_METHOD void start(const signed char* state) {
        EACH_THREAD(j, padded(layout.sites)) {
            const bool real = j < layout.sites;
            status[j] = real ? state[j] : 0;
            cost[j] = real ? layout.fixed[j] - float(row.cost_shift) : 0;
            cover_gain[j] = transport_saved[j] = 0;
            stale[j] = 1;
        }
        EACH_THREAD(tile, padded(layout.tiles)) worst[tile] = 0;
        team.sync();
        EACH_GROUP(tile, 0, layout.tiles) {
            const float furthest = refresh_tile(tile);
            if (team.leads_group) worst[tile] = furthest;
        }
        team.sync();
        add_up();
    }

    TEAM_METHOD void add_up() {
        const Pack zero = splat(0);
        Pack uncovered = zero, carried = zero, paid = zero, count = zero, furthest = zero;
        EACH_PACK(i, layout.points()) {
            uncovered += load(nearest + i) > radius ? load(layout.weight + i) : zero;
            carried += load(layout.transport + i) * load(nearest + i);
        }
        EACH_PACK(j, padded(layout.sites)) {
            paid += load(status + j) >= float(OPEN) ? load(cost + j) : zero;
            count += load(status + j) >= float(OPEN) ? splat(1) : zero;
        }
        EACH_PACK(tile, padded(layout.tiles)) furthest = larger(load(worst + tile), furthest);
        missed = across_team<Sum>(team, uncovered);
        // Transport is overstated a little, so that what fits here fits in float64.
        spent = across_team<Sum>(team, paid + 1.000002f * carried);
        open_count = across_team<Sum>(team, count);
        widest = across_team<Max>(team, furthest);
    }

    // Opens or closes a site, and marks the sites whose gains that changes.
    TEAM_METHOD void toggle(int site, bool opening) {
        if (team.thread == 0) status[site] = opening ? STARTS_OPEN : FREE, stale[site] = 1;
        team.sync();
        EACH_GROUP(entry, layout.site_start[site], layout.site_start[site + 1]) {
            if (layout.entry_gap[entry] > widest) break;
            const int tile = layout.entry_tile[entry];
            float* tile_nearest = nearest + tile * TILE;
            Pack closer = splat(-1);
            EACH_PART(part)
                closer = larger(load(tile_nearest + part) - load(layout.distances(entry) + part),
                                closer);
            const float closest = across_lanes<Max>(closer);
            if (opening ? closest <= 0 : closest < 0) continue;
            const float before = tile_max(tile_nearest);
            if (opening)
                EACH_PART(part)
                    store(tile_nearest + part,
                          smaller(load(layout.distances(entry) + part), load(tile_nearest + part)));
            const float after = opening ? tile_max(tile_nearest) : refresh_tile(tile);
            if (team.leads_group) worst[tile] = after;
            const float touched = larger(before, after);
            int link = layout.tile_start[tile];
            for (; link < layout.tile_start[tile + 1] && layout.link_gap[link] < touched; ++link)
                raise_flag(stale + layout.link_site[link]);
            work += link - layout.tile_start[tile];
        }
        team.sync();
        add_up();
    }

    TEAM_METHOD Gains find_gains(int site, int slice = 0, int slices = 1) {
        const Pack zero = splat(0);
        Pack cover = zero, transport = zero;
        const auto add = [&](int first, const float* distances) {
            EACH_PART(part) {
                const int i = first + part;
                const Pack distance = load(distances + part), now = load(nearest + i);
                const Pack waiting = now > radius ? load(layout.weight + i) : zero;
                cover += distance <= radius ? waiting : zero;
                transport += load(layout.transport + i) * larger(now - distance, zero);
            }
        };
        const int first = layout.site_start[site], end = layout.site_start[site + 1];
        if (end - first >= SPARSE_TILES || slices > 1) {
            work +=
                each_near_tile(layout, site, worst, widest, add, slice, slices) + 4 * (slice == 0);
        } else {
            for (int entry = first; entry < end; ++entry)
                add(layout.entry_tile[entry] * TILE, layout.distances(entry));
            work += end - first + 4;
        }
        return {across_lanes<Sum>(cover), across_lanes<Sum>(transport)};
    }

    TEAM_METHOD void keep_gains(int site, Gains gains) const {
        cover_gain[site] = gains.cover, transport_saved[site] = gains.transport;
    }

    // Where groups outnumber sites, several share each site's tiles.
    TEAM_METHOD void refresh_gains_in_slices(int slices) {
        const auto is_due = [&](int site) { return status[site] == FREE && stale[site] > 0; };
        Gains* pieces = team.pieces<Gains>();
        EACH_GROUP(piece, 0, layout.sites * slices) {
            if (!is_due(piece / slices)) continue;
            const Gains gains = find_gains(piece / slices, piece % slices, slices);
            if (team.leads_group) pieces[piece] = gains;
        }
        team.sync();
        EACH_THREAD(site, layout.sites) {
            Gains total{0, 0};
            for (int piece = site * slices; piece < (site + 1) * slices; ++piece)
                total.cover += pieces[piece].cover, total.transport += pieces[piece].transport;
            if (is_due(site)) keep_gains(site, total);
        }
    }

    TEAM_METHOD void refresh_gains_by_pack() {
        const int packs = padded(layout.sites) / LANES, shares = team.groups_for_each(packs);
        EACH_GROUP(share, 0, packs * shares) {
            const int first = share / shares * LANES;
            const Pack due = load(status + first) == float(FREE) ? load(stale + first) : splat(0);
            for (unsigned left = lanes_set(due); left; left &= left - 1) {
                if (lowest_bit(left) % shares != share % shares) continue;
                const Gains gains = find_gains(first + lowest_bit(left));
                if (team.leads_group) keep_gains(first + lowest_bit(left), gains);
            }
        }
    }

    TEAM_METHOD void refresh_gains() {
        const int slices = team.groups_for_each(layout.sites);
        slices > 1 ? refresh_gains_in_slices(slices) : refresh_gains_by_pack();
        team.sync();
        EACH_PACK(j, padded(layout.sites)) store(stale + j, splat(0));
    }

    // What opening a site is worth: coverage, less spending, less overspending.
    template <class T>
    TEAM_METHOD T worth(T cover, T extra, T zero) const {
        const T overspend = larger(spent + extra - budget, zero) - larger(spent - budget, 0.f);
        return cover - rate * (overspend + float(row.cost_weight) * extra);
    }

    // The free site with the best worth plus noise, or -1.
    TEAM_METHOD int best_to_open(const float* noise, float temperature) const {
        const Pack none = splat(-infinity());
        Pack best = none, where = -none;
        EACH_PACK(j, padded(layout.sites)) {
            Pack score =
                worth(load(cover_gain + j), load(cost + j) - load(transport_saved + j), splat(0));
            score = load(status + j) == float(FREE) ? score + temperature * load(noise + j) : none;
            where = score > best ? lane_numbers() + float(j) : where;
            best = larger(score, best);
        }
        const float top = across_team<Max>(team, best);
        const float site = across_team<Min>(team, best == top ? where : -none);
        return site < infinity() ? int(site) : -1;
    }

    // The first site after `last`, going round, that the search may close; or -1.
    TEAM_METHOD int next_to_close(int last) const {
        Pack first = splat(infinity());
        EACH_PACK(j, padded(layout.sites)) {
            const Pack site = lane_numbers() + float(j);
            const Pack turn = site > float(last) ? site : site + float(layout.sites);
            first = load(status + j) == float(STARTS_OPEN) ? smaller(turn, first) : first;
        }
        const float turn = across_team<Min>(team, first);
        return turn < infinity() ? int(turn) % layout.sites : -1;
    }

    TEAM_METHOD void keep_if_best(double* plan) {
        const float overspend = larger(spent - budget, 0.f);
        const bool better = overspend != best_overspend ? overspend < best_overspend
                            : missed != best_missed     ? missed < best_missed
                                                        : spent < best_spent;
        if (!better || open_count == 0) return;
        best_overspend = overspend, best_missed = missed, best_spent = spent;
        EACH_THREAD(j, layout.sites) plan[j] = status[j] >= OPEN;
        team.sync();
    }

    TEAM_METHOD void run(const float* noise, double* plan) {
        const int moves = row.moves;
        int last_closed = int(row.seed) % layout.sites, draw = int(row.seed) % NOISE_PERIOD;
        keep_if_best(plan);
        for (int move = 0; move <= moves; ++move) {
            if (move > 0 && (last_closed = next_to_close(last_closed)) >= 0) {
                toggle(last_closed, false);
                keep_if_best(plan);
            }
            const float temperature =
                float(row.temperature) * larger(1 - COOLING * move / (moves + 1), 0.f);
            for (int opened = 0; open_count < row.most && (move == 0 || opened < 3); ++opened) {
                if (opened > 0 && layout.tiles > LARGE_TILES && team.out_of_time()) break;
                refresh_gains();
                // Where the noise is read from. `move` keeps this from falling into a short cycle.
                draw = (draw * 75 + 74 + move % 97) % NOISE_PERIOD;
                const int site = best_to_open(noise + draw, temperature);
                if (site < 0) break;
                const bool pays =
                    worth(cover_gain[site], cost[site] - transport_saved[site], 0.f) > 0;
                if (!pays && open_count >= row.fewest) break;
                toggle(site, true);
                keep_if_best(plan);
                if (move > 0 && spent + cost[site] > budget && move % 4 != 0) break;  // seldom pays
            }
            // The price of overspending hovers where plans are just about to fit.
            rate *= spent > budget ? RATE_RISE : RATE_FALL;
            rate = smaller(larger(rate, float(row.rate) * LEAST_RATE), float(row.rate) * MOST_RATE);
            if ((move % 16 == 15 || layout.tiles > LARGE_TILES) && team.out_of_time()) break;
        }
    }
};

#define IMPROVE_PARAMETERS \
    const double *rows, const signed char *states, const float *noise, double *results
#define IMPROVE_ARGUMENTS rows, states, noise, results

// A row of `results`, which arrives zeroed, is the work done and then 1 for each open site.
TEAM_FUNCTION void improve_row(const Team& team, Layout layout, long long index, Scratch scratch,
                               IMPROVE_PARAMETERS) {
    const ImproveRow& row = ((const ImproveRow*)rows)[index];
    double* result = results + index * (1 + layout.sites);
    if (layout.tiles > LARGE_TILES && team.out_of_time()) return;

    layout.use_weights_from(row.weight_start);
    LocalSearch search(team, layout, row, scratch);
    search.start(states + index * layout.sites);
    search.run(noise, result + 1);
    const float work = team.across_groups<Sum>(search.work);
    if (team.thread == 0) result[0] = work;
}

// Annealing on one plan with a transport cost. A move costs what it changes: the tiles near the
// sites that it weighs. shortlists/array_relocate.py is the readable definition of the same moves.
#pragma once

struct RelocateRow {
    double radius, budget, may_miss, share, fewest, most, penalty, moves, hot, cold, site_cost,
        seed;
};
struct RelocateHead {
    double cost, missed, penalty;
};

constexpr int NEIGHBOURS = 32;        // sites listed as a site's neighbours
constexpr int RECOUNT_PERIOD = 1024;  // moves after which the sums' rounding is cleared

// RelocateTuning in _backends/tuning.py explains these, and must change with them.
constexpr int CHOICES = 8;      // sites weighed in one move
constexpr int ROAM_PERIOD = 8;  // one move in so many may add a site, and one may move it anywhere
constexpr int TILES_COMPARED = 5;  // to find a badly served one
// Tuned on a city and a raster.
constexpr float NUDGE = 0.012f;       // the share by which a move changes the penalty, at first
constexpr float LAST_NUDGE = 0.03f;   // and of that, at the end. More shakes a good plan apart
constexpr float LAST_KINK = 1.5f;     // the surcharge on going beyond an aim, at the end
constexpr float MISSED_WORTH = 0.5f;  // of its share of the penalties, in what a site is worth

struct Relocation {
    const Team& team;
    const Shortlists& lists;
    const RelocateRow& row;
    const int* neighbours;
    const float *unserved, *noise;
    float *nearest, *farthest;       // a point's distance to the plan, and a tile's longest
    int* open_links;                 // a bit for each link, in a word for each 16
    int *status, *plan, *best_plan;  // the plan lists the sites that may close
    int size, best_size;
    unsigned random;
    float radius, penalty, kink;
    double budget, may_miss, cost, missed, best_cost, best_missed;

    TEAM_METHOD Relocation(const Team& team, const Shortlists& lists, const RelocateRow& row,
                           const int* neighbours, const float* unserved, const float* noise,
                           Scratch scratch)
        : team(team),
          lists(lists),
          row(row),
          neighbours(neighbours),
          unserved(unserved),
          noise(noise),
          size(0),
          best_size(0),
          random(row.seed),
          radius(row.radius),
          penalty(row.penalty),
          best_cost(infinity()),
          best_missed(infinity()) {
        const int m = padded(lists.sites);
        farthest = scratch.take(padded(lists.tiles())), nearest = scratch.take(lists.points);
        open_links = (int*)scratch.take(padded(lists.links() / TILE));
        status = (int*)scratch.take(m), plan = (int*)scratch.take(m);
        best_plan = (int*)scratch.take(m);
    }

    // A number in [0, below). Every thread of the team draws the same one.
    TEAM_METHOD int draw(unsigned below) {
        random = random * 1664525u + 1013904223u;
        return (unsigned long long)random * below >> 32;
    }

    TEAM_METHOD void flip_links(int site) {
        const int first = lists.site_start[site];
        EACH_THREAD(k, lists.site_start[site + 1] - first) {
            const int link = lists.entry_link[first + k];
            open_links[link / TILE] ^= 1 << link % TILE;
        }
        team.sync();  // every group reads these bits
    }

    // Changes in transport cost and in missed weight, summed by lane.
    struct Change {
        Pack transport, missed;
    };

    TEAM_METHOD void note(Change& change, int i, Pack before, Pack after) const {
        const Pack weight = load(lists.weight + i), zero = splat(0);
        change.transport += weight * (after - before);
        change.missed += (after > radius ? weight : zero) - (before > radius ? weight : zero);
    }

    // Gives a tile's points new distances, from distance_of(first point of a pack, part).
    template <class Distance>
    TEAM_METHOD void serve(Change& change, int tile, Distance distance_of) {
        Pack longest = splat(0);
        EACH_PART(part) {
            const int i = tile * TILE + part;
            const Pack after = distance_of(i, part);
            note(change, i, load(nearest + i), after);
            store(nearest + i, after), longest = larger(after, longest);
        }
        const float most = across_lanes<Max>(longest);
        if (team.leads_group) farthest[tile] = most;
    }

    TEAM_METHOD void serve_anew(Change& change, int tile) {
        serve(change, tile, [&](int i, int part) {
            Pack least = load(unserved + i);
            for (int first = lists.tile_start[tile]; first < lists.tile_start[tile + 1];
                 first += TILE) {
                unsigned bits = open_links[first / TILE];
                if (!bits) continue;
                if (!lanes_set(least - lists.link_gap[first])) break;
                for (; bits; bits &= bits - 1)
                    least = smaller(
                        lists.distances(lists.link_entry[first + lowest_bit(bits)], part), least);
            }
            return least;
        });
    }

    TEAM_METHOD void apply(const Change& change, float fixed) {
        cost += across_team<Sum>(team, change.transport) + double(fixed);
        missed += across_team<Sum>(team, change.missed);
    }

    // Whether any point of the entry's tile is at least as far from the plan as from this site.
    TEAM_METHOD bool serves(int entry) const {
        const int first = lists.entry_tile[entry] * TILE;
        if (lists.entry_gap[entry] > leaders_view(farthest + first / TILE)) return false;
        unsigned bits = 0;
        EACH_PART(part)
            bits |= lanes_set(
                lists.distances(entry, part) <= load(nearest + first + part) ? splat(1) : splat(0));
        return bits;
    }

    TEAM_METHOD void open(int site) {
        Change change{splat(0), splat(0)};
        flip_links(site);
        EACH_GROUP(entry, lists.site_start[site], lists.site_start[site + 1])
            if (serves(entry))
                serve(change, lists.entry_tile[entry], [&](int i, int part) {
                    return smaller(lists.distances(entry, part), load(nearest + i));
                });
        apply(change, lists.fixed[site]);
    }

    TEAM_METHOD void close(int site) {
        Change change{splat(0), splat(0)};
        flip_links(site);
        EACH_GROUP(entry, lists.site_start[site], lists.site_start[site + 1])
            if (serves(entry)) serve_anew(change, lists.entry_tile[entry]);
        apply(change, -lists.fixed[site]);
    }

    TEAM_METHOD void recount() {
        WidePack transport = {}, outside = {};
        double fixed = 0;
        EACH_GROUP(tile, 0, lists.tiles())
            for (int i = tile * TILE; i < (tile + 1) * TILE; i += WIDE_LANES) {
                const WidePack weight = load_wide(lists.weight + i),
                               distance = load_wide(nearest + i);
                transport += weight * distance,
                    outside += distance > double(radius) ? weight : WidePack{};
            }
        EACH_GROUP(slot, 0, size) fixed += lists.fixed[plan[slot]];
        cost = across_team<Sum>(team, transport) + team.across_groups<Sum>(fixed);
        missed = across_team<Sum>(team, outside);
    }

    TEAM_METHOD void start(const signed char* state) {
        EACH_THREAD(word, lists.links() / TILE) open_links[word] = 0;
        EACH_THREAD(site, lists.sites) status[site] = state[site];
        EACH_PACK(i, lists.points) store(nearest + i, splat(0));
        team.sync();
        for (int site = 0; site < lists.sites; ++site) {
            if (state[site] < OPEN) continue;
            if (state[site] == STARTS_OPEN && team.thread == 0) plan[size] = site;
            size += state[site] == STARTS_OPEN;
            flip_links(site);
        }
        Change unused{splat(0), splat(0)};
        EACH_GROUP(tile, 0, lists.tiles()) serve_anew(unused, tile);
        team.sync();
        recount();
        budget = row.budget, may_miss = row.may_miss;
        if (row.share == 1) return;
        if (budget < infinity())
            budget = cost + row.share * (budget - cost);
        else
            may_miss = missed + row.share * (may_miss - missed);
    }

    // What the search lowers, after a change. Beyond the aims, cost and missed weight count for
    // more.
    TEAM_METHOD float energy(float more_cost, float more_missed) const {
        const auto beyond = [](float over, float more) {
            return larger(over + more, 0.f) - larger(over, 0.f);
        };
        return more_cost + kink * beyond(cost - budget, more_cost) +
               penalty * (more_missed + kink * beyond(missed - may_miss, more_missed));
    }

    TEAM_METHOD float energy_with(int site) const {
        Change change{splat(0), splat(0)};
        lists.each_in_reach(site, farthest, [&](int entry, int first) {
            EACH_PART(part) {
                const Pack before = load(nearest + first + part);
                note(change, first + part, before, smaller(lists.distances(entry, part), before));
            }
        });
        return energy(lists.fixed[site] + across_lanes<Sum>(change.transport),
                      across_lanes<Sum>(change.missed));
    }

    // Any site; or for every other place, one near the worst served of a few tiles.
    TEAM_METHOD int anywhere(int first, int place) const {
        // Fibonacci hashing: eight numbers in [0, below) for each place, from one draw.
        const auto scattered = [&](int turn, int below) {
            const unsigned hash = (first + 8u * place + turn) * 2654435769u;
            return int((unsigned long long)hash * below >> 32);
        };
        if (place % 2) return scattered(0, lists.sites);
        int tile = scattered(1, lists.tiles());
        for (int turn = 2; turn <= TILES_COMPARED; ++turn) {
            const int other = scattered(turn, lists.tiles());
            tile = farthest[other] > farthest[tile] ? other : tile;
        }
        return lists.link_site[lists.tile_start[tile] + scattered(7, TILE)];
    }

    // Closes the site in a slot, if there is one. Then opens one of some others, the same again or
    // none, drawn by the Boltzmann law.
    TEAM_METHOD void move(int slot, bool roams, float temperature) {
        const int site = slot < size ? plan[slot] : -1, first = draw(1 << 24);
        const float* gumbel = noise + draw(NOISE_PERIOD);
        const double cost_before = cost, missed_before = missed;
        if (site >= 0) close(site);
        const auto choice = [&](int place) {
            if (place >= CHOICES) return place == CHOICES ? site : -1;
            if (roams) return anywhere(first, place);
            // An odd stride repeats no neighbour.
            return neighbours[site * NEIGHBOURS + (first + 5 * place) % NEIGHBOURS];
        };
        const Choice best = best_of(team, CHOICES + 2, [&](int place) {
            const int chosen = choice(place);
            const float luck = temperature * gumbel[place];
            if (place > CHOICES) return size - (site >= 0) < row.fewest ? -infinity() : luck;
            if (chosen < 0) return -infinity();
            if (place == CHOICES) return luck - energy(cost_before - cost, missed_before - missed);
            return status[chosen] == FREE ? luck - energy_with(chosen) : -infinity();
        });
        const int chosen = best.place < 0 ? site : choice(best.place),
                  last = size ? plan[size - 1] : 0;
        if (chosen >= 0) open(chosen);
        if (chosen == site) {
            cost = cost_before, missed = missed_before;
            return;
        }
        team.sync();  // every thread has read the plan
        size += (chosen >= 0) - (site >= 0);
        if (team.thread == 0) {
            if (site >= 0) status[site] = FREE;
            if (chosen >= 0) status[chosen] = STARTS_OPEN;
            plan[slot] = chosen >= 0 ? chosen : last;
        }
        team.sync();
    }

    // The best plan is within the budget, then misses no more than it may, and then costs least.
    TEAM_METHOD void keep_if_best() {
        const double dearer = larger(cost, budget) - larger(best_cost, budget);
        const double worse = larger(missed, may_miss) - larger(best_missed, may_miss);
        // An infinite aim makes its difference NaN, which counts as a tie here.
        const bool is_better = dearer < 0 || dearer > 0 ? dearer < 0
                               : worse < 0 || worse > 0 ? worse < 0
                                                        : cost < best_cost;
        if (!is_better || size < row.fewest) return;
        best_cost = cost, best_missed = missed, best_size = size;
        EACH_THREAD(slot, size) best_plan[slot] = plan[slot];
        team.sync();
    }

    // Returns the penalty that it had found half way, before the kink took over.
    TEAM_METHOD float run() {
        const int moves = row.moves;
        const double cooling = row.hot > 0 ? pow(row.cold / row.hot, 1 / row.moves) : 0;
        double temperature = row.hot;
        float balanced = penalty;
        for (int number = 0, slot = 0; number < moves; ++number, temperature *= cooling) {
            const int kind = number % ROAM_PERIOD;
            const bool adds = size == 0 || size < row.fewest || (kind == 0 && size < row.most);
            if (adds && size >= row.most) break;
            const float done = float(number) / moves, left = 1 - done;
            kink = LAST_KINK * done * done * done;
            slot = adds ? slot : slot + 1 < size ? slot + 1 : 0;
            const float worth = row.site_cost + MISSED_WORTH * penalty * missed / (size + 1);
            move(adds ? size : slot, adds || kind == ROAM_PERIOD / 2, temperature * worth);
            const float nudge = 1 + NUDGE * (left * left * left + LAST_NUDGE);
            penalty *= cost < budget && missed > may_miss ? nudge : 1 / nudge;
            penalty = smaller(larger(penalty, 1e-4f * float(row.penalty)), 1e9f);
            balanced = number <= moves / 2 ? penalty * (1 + kink / 2) : balanced;
            if (number % RECOUNT_PERIOD == RECOUNT_PERIOD - 1) recount();
            if (done >= KEEP_FROM) keep_if_best();
            if (number % 256 == 255 && team.out_of_time()) break;
        }
        keep_if_best();
        return balanced;
    }
};

#define RELOCATE_PARAMETERS                                                                      \
    const double *rows, const signed char *states, const int *neighbours, const float *unserved, \
        const float *noise, signed char *plans, double *heads
#define RELOCATE_ARGUMENTS rows, states, neighbours, unserved, noise, plans, heads

// `plans` arrives zeroed, and gets 1 for each open site that could close.
TEAM_FUNCTION void relocate_row(const Team& team, const Shortlists& lists, long long index,
                                Scratch scratch, RELOCATE_PARAMETERS) {
    const RelocateRow& row = ((const RelocateRow*)rows)[index];
    Relocation search(team, lists, row, neighbours, unserved, noise, scratch);
    float penalty = row.penalty;
    if (!team.out_of_time()) search.start(states + index * lists.sites), penalty = search.run();
    EACH_THREAD(slot, search.best_size) plans[index * lists.sites + search.best_plan[slot]] = 1;
    if (team.thread == 0)
        ((RelocateHead*)heads)[index] = {search.best_cost, search.best_missed, penalty};
}

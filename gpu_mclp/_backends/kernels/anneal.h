// Local search on one plan with no transport cost. A move costs what it changes: the tiles of the
// sites that it weighs. covering/array_anneal.py is the readable definition of the same moves.
#pragma once

struct AnnealRow {
    double budget, may_miss, moves, hot, cold, jump_period, penalises, seed, most, charge;
};

constexpr int ALIKE = 24;            // sites listed as a site's neighbours, itself first
constexpr int NOISE_FLOATS = 10240;  // Gumbel noise, followed by as many of its exponentials

// AnnealTuning in _backends/tuning.py explains these, and must change with them.
constexpr int SHIFT_CHOICES = 12;    // neighbours weighed in one shift
constexpr int JUMP_CHOICES = 48;     // sites weighed for an uncovered point, or for closing
constexpr int COVER_CHOICES = 256;   // for an uncovered point, where every one must be covered
constexpr int WINDOW_TILES = 128;    // searched for an uncovered point
constexpr float USUAL_SHARE = 0.5f;  // of the usual loss in a site's temperature, against its own
constexpr float USUAL_LEARNING = 0.02f;
constexpr float RATE_SHARE = 0.9f;  // of the least useful site's yield, charged for spending

struct Annealing {
    const Team& team;
    const Cover& cover;
    const AnnealRow& row;
    const int* alike_sites;
    const float* noise;
    // One a point: its open sites, what covering it counts for, and that again if it is uncovered.
    float *count, *penalty, *waiting;
    int *status, *plan, *best_plan;  // the plan lists the sites that may close
    int size, best_size, last_opened, last_closed;
    unsigned random;
    float rate, usual_loss;
    double missed, spent, best_missed, best_spent;

    TEAM_METHOD Annealing(const Team& team, const Cover& cover, const AnnealRow& row,
                          const int* alike, const float* noise, Scratch scratch)
        : team(team),
          cover(cover),
          row(row),
          alike_sites(alike),
          noise(noise),
          size(0),
          best_size(-1),
          last_opened(-1),
          last_closed(-1),
          random(row.seed),
          rate(0),
          usual_loss(0),
          spent(0),
          best_missed(infinity()),
          best_spent(0) {
        const int n = cover.points, m = padded(cover.sites);
        waiting = scratch.take(n), count = scratch.take(n), penalty = scratch.take(n);
        status = (int*)scratch.take(m), plan = (int*)scratch.take(m);
        best_plan = (int*)scratch.take(m);
    }

    // A number in [0, below). Every thread of the team draws the same one.
    TEAM_METHOD int draw(unsigned below) {
        random = random * 1664525u + 1013904223u;
        return (unsigned long long)random * below >> 32;
    }

    // Opens (1) or closes (-1) a site. Returns the weight that only it covers.
    TEAM_METHOD float toggle(int site, float sign) {
        const Pack zero = splat(0);
        Pack alone = zero;
        cover.each_pack(team, site, [&](int i, unsigned bits) {
            const Pack before = load(count + i), after = before + masked(bits, splat(sign));
            store(count + i, after);
            store(waiting + i, after == zero ? load(penalty + i) : zero);
            alone += before + after == 1.f ? load(cover.weight + i) : zero;
        });
        const float changed = across_team<Sum>(team, alone);
        missed -= sign * changed, spent += sign * cover.cost[site];
        return changed;
    }

    TEAM_METHOD float gain(int site) const {
        return cover.sum_over(site, [&](int i) { return load(waiting + i); });
    }
    TEAM_METHOD float loss(int site) const {
        return cover.sum_over(
            site, [&](int i) { return load(count + i) == 1.f ? load(penalty + i) : splat(0); });
    }
    TEAM_METHOD float per_cost(float amount, int site) const {
        return amount / larger(cover.cost[site] + float(row.charge), 1e-9f);
    }

    TEAM_METHOD bool is_over() const { return spent > row.budget || size > row.most; }

    TEAM_METHOD void put(int slot, int site, int closed) {
        if (team.thread == 0) {
            if (closed >= 0) status[closed] = FREE;
            if (site != closed) status[site] = STARTS_OPEN;
            plan[slot] = site;
        }
        team.sync();
    }
    TEAM_METHOD void open(int site) { toggle(site, 1), put(size++, site, -1); }
    TEAM_METHOD void close(int slot) {
        const int site = plan[slot], last = plan[--size];
        toggle(site, -1), put(slot, last, site);
    }

    TEAM_METHOD void start(const signed char* state) {
        Pack total = splat(0);
        EACH_PACK(i, cover.points) {
            const Pack weight = load(cover.weight + i);
            store(count + i, splat(0)), store(penalty + i, weight), store(waiting + i, weight);
        }
        EACH_THREAD(site, cover.sites) status[site] = state[site];
        team.sync();
        for (int site = 0; site < cover.sites; ++site) {
            if (state[site] == STARTS_OPEN) open(site);
            if (state[site] == OPEN) toggle(site, 1);
        }
        EACH_PACK(i, cover.points) total += load(waiting + i);
        missed = across_team<Sum>(team, total);
    }

    // The slot of the site, among some, that covers least for its cost; and minus that yield.
    TEAM_METHOD Choice least_useful(int first, int spared, int also_spared) const {
        Choice least = best_of(team, smaller(size, JUMP_CHOICES), [&](int place) {
            const int site = plan[(first + place) % size];
            if (site == spared || (site == also_spared && size > 2)) return -infinity();
            return -per_cost(loss(site), site);
        });
        if (least.place >= 0) least.place = (first + least.place) % size;
        return least;
    }

    // Moves a site to itself or a neighbour, drawn by the Boltzmann law.
    TEAM_METHOD void shift(int slot, int first, const float* gumbel, float temperature) {
        const int site = plan[slot];
        const float lost = toggle(site, -1), room = row.budget - spent;
        usual_loss += usual_loss > 0 ? USUAL_LEARNING * (lost - usual_loss) : lost;
        temperature *= lost + USUAL_SHARE * (usual_loss - lost);
        const int* alike = alike_sites + (long long)site * ALIKE;
        const auto other = [&](int place) {
            return place ? alike[1 + (first + place) % (ALIKE - 1)] : site;
        };
        const Choice best = best_of(team, SHIFT_CHOICES, [&](int place) {
            const int to = other(place);
            if (place && (to < 0 || status[to] != FREE || cover.cost[to] > room))
                return -infinity();
            return gain(to) - rate * cover.cost[to] + temperature * gumbel[place];
        });
        const int to = other(larger(best.place, 0));
        toggle(to, 1);
        if (to != site) put(slot, to, site);
    }

    // Draws an uncovered point of a window by its penalty, or -1. Penalties there may grow.
    TEAM_METHOD int uncovered_point(int first_tile, const float* lottery) {
        const int window = smaller(cover.points, WINDOW_TILES * TILE);
        const Pack zero = splat(0);
        Pack best = zero, where = zero;
        EACH_PACK(place, window) {
            int i = first_tile * TILE + place;
            i -= i >= cover.points ? cover.points : 0;
            const Pack uncovered = load(waiting + i), ticket = uncovered * load(lottery + place);
            where = ticket > best ? lane_numbers() + float(place) : where;
            best = larger(ticket, best);
            if (!row.penalises) continue;
            const Pack growth = uncovered > zero ? load(cover.weight + i) : zero;
            store(penalty + i, load(penalty + i) + growth), store(waiting + i, uncovered + growth);
        }
        const float top = across_team<Max>(team, best);
        const int place = across_team<Min>(team, best == top ? where : splat(window));
        return top > 0 ? (first_tile * TILE + place) % cover.points : -1;
    }

    // Opens the best site for an uncovered point, and closes the least useful if money runs out.
    TEAM_METHOD void jump(int first, const float* gumbel, float temperature) {
        const int point = uncovered_point(first % (cover.points / TILE), gumbel + NOISE_FLOATS);
        if (point < 0) return;
        const int* sites = cover.point_sites + cover.point_start[point];
        const int listed = cover.point_start[point + 1] - cover.point_start[point];
        const Choice best = best_of(
            team, smaller(listed, row.penalises ? COVER_CHOICES : JUMP_CHOICES), [&](int place) {
                const int site = sites[(first + place) % listed];
                const bool banned = row.penalises && site == last_closed && listed > 1;
                if (status[site] != FREE || cover.cost[site] > row.budget || banned)
                    return -infinity();
                return per_cost(gain(site), site);
            });
        if (best.place < 0) return;
        const int site = sites[(first + best.place) % listed];
        const double missed_before = missed, spent_before = spent;
        open(site);
        int closed = -1;
        if (is_over()) {
            const Choice least = least_useful(first, site, last_opened);
            if (least.place >= 0) closed = plan[least.place], close(least.place);
        }
        const float change = float(missed_before - missed) - rate * float(spent - spent_before);
        if (row.penalises || change + temperature * usual_loss * larger(gumbel[0], 0.f) > 0) {
            last_opened = site, last_closed = closed;
            return;
        }
        int slot = size - 1;
        while (plan[slot] != site) --slot;
        close(slot);
        if (closed >= 0) open(closed);
    }

    TEAM_METHOD void keep_if_best() {
        if (is_over() || missed > best_missed) return;
        if (missed == best_missed && spent >= best_spent) return;
        best_missed = missed, best_spent = spent, best_size = size;
        EACH_THREAD(slot, size) best_plan[slot] = plan[slot];
        team.sync();
    }

    TEAM_METHOD void run() {
        const int moves = row.moves, jump_period = row.jump_period;
        const int keep_from = row.hot > 0 ? int(KEEP_FROM * moves) : 0;
        const double cooling = row.hot > 0 ? pow(row.cold / row.hot, 1 / row.moves) : 0;
        double temperature = row.hot;
        const float yield = size ? -least_useful(0, -1, -1).score : 0;
        for (int move = 0, slot = 0; move < moves; ++move, temperature *= cooling) {
            const int first = draw(1 << 24);
            const float* gumbel = noise + draw(NOISE_PERIOD);
            rate = row.hot > 0 ? RATE_SHARE * yield * smaller(1.f, 8.f * (moves - 1 - move) / moves)
                               : 0;
            if (is_over()) {
                if (size == 0) break;
                const int least = least_useful(first, size > 1 ? last_opened : -1, -1).place;
                last_closed = plan[least], close(least);
            } else if (move % jump_period == 0 || size == 0) {
                jump(first, gumbel, temperature);
            } else {
                slot = slot + 1 < size ? slot + 1 : 0;
                shift(slot, first, gumbel, temperature);
            }
            if (move >= keep_from || missed <= row.may_miss) keep_if_best();
            if (best_missed <= row.may_miss || (move % 256 == 255 && team.out_of_time())) break;
        }
        keep_if_best();
    }
};

#define ANNEAL_PARAMETERS                                                                \
    const double *rows, const signed char *states, const int *alike, const float *noise, \
        signed char *plans, double *missed
#define ANNEAL_ARGUMENTS rows, states, alike, noise, plans, missed

// `plans` arrives zeroed, and gets 1 for each open site that could close. `missed` is infinite if
// no plan fitted.
TEAM_FUNCTION void anneal_row(const Team& team, const Cover& cover, long long index,
                              Scratch scratch, ANNEAL_PARAMETERS) {
    Annealing search(team, cover, ((const AnnealRow*)rows)[index], alike, noise, scratch);
    if (!team.out_of_time()) search.start(states + index * cover.sites), search.run();
    EACH_THREAD(slot, search.best_size) plans[index * cover.sites + search.best_plan[slot]] = 1;
    if (team.thread == 0) missed[index] = search.best_missed;
}

// Many subgradient steps on one row. _backends/array_relax.py is the readable definition.
#pragma once

// Tuned on generated instances with even and uneven costs, with and without transport.
constexpr float MOMENTUM = 0.75f;         // the share of the last direction that is kept
constexpr float AVERAGING = 1.0f;         // X is averaged over about patience / AVERAGING steps
constexpr float SCALE_FLOOR = 0.35f;      // lets a price near zero move, in proportion to demand
constexpr float RATE_WEIGHT = 28.0f;      // of the budget row, against the assignment rows
constexpr float BUDGET_SPREAD = 0.0003f;  // damps the rate where transport is a small part of cost
constexpr float TRANSPORT_AVERAGING = 0.15f;  // how fast a point's typical transport cost is learnt
constexpr float SLOW_DOWN = 0.65f;  // the step size after IDLE_STEPS * patience without progress
constexpr float SPEED_UP = 1.07f;   // the step size after a better bound
constexpr float MAX_STEP_SIZE = 1.3f;
constexpr float IDLE_STEPS = 0.45f;
constexpr float STALL = 0.14f;       // stop if `patience` steps close less of the gap
constexpr float OVERSHOOT = 0.001f;  // aim past the miss limit, or it is never crossed

struct Relaxation : Lagrangian {
    // One value a point. `usual_transport` is how its price follows the rate: its typical transport
    // cost.
    float *momentum, *scale, *usual_transport;
    float cutoff;

    TEAM_METHOD Relaxation(const Team& team, const Layout& layout, const RelaxRow& row,
                           Scratch scratch)
        : Lagrangian(team, layout, row, scratch), cutoff(0) {
        const int n = layout.points();
        momentum = scratch.take(n), scale = scratch.take(n), usual_transport = scratch.take(n);
    }

    TEAM_METHOD void start_prices(const float* from) {
        const float usual_distance = row.usual_distance, may_miss = row.may_miss;
        EACH_PACK(i, layout.points()) {
            const Pack weight = load(layout.weight + i), transport = load(layout.transport + i);
            // A point that alone outweighs the miss limit must be covered.
            store(miss + i, weight > may_miss && radius >= 0 ? splat(infinity())
                            : radius >= 0                    ? weight
                                                             : splat(0));
            const Pack usual =
                smaller(larger(load(nearest + i), splat(usual_distance)), load(nearest_open + i));
            store(usual_transport + i, larger(transport * usual, splat(0)));
            const Pack cover = radius >= 0
                                   ? smaller(0.5f * weight, splat(may_miss + row.target_margin))
                                   : splat(0);
            store(price + i, from ? load(from + i) : cover + rate * load(usual_transport + i));
            store(momentum + i, splat(0));
        }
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
            const Pack taken = own > cutoff    ? splat(1)
                               : own == cutoff ? splat(found.share)
                                               : splat(0);
            store(share + s, taken);
            store(average + s, load(average + s) + blend * (taken - load(average + s)));
            earned += taken * load(profit + s);
            paid += taken * load(cost + s);
        }
        overspend = across_team<Sum>(team, paid) - float(row.budget);
        return across_team<Sum>(team, earned);
    }

    // Sets how far each price moves in a step, and returns the same for the rate.
    TEAM_METHOD float scale_steps(float price_sum) {
        const float level = larger(price_sum, float(row.target_margin));
        Pack total = splat(0), coupling = splat(0);
        EACH_PACK(i, layout.points()) {
            const Pack own = load(price + i) + level * (SCALE_FLOOR * load(layout.weight + i) +
                                                        0.01f / layout.points());
            store(scale + i, own);
            total += own;
            coupling += load(usual_transport + i) * load(usual_transport + i) / own;
        }
        const float budget = row.budget, scale_sum = across_team<Sum>(team, total);
        const float spread =
            across_team<Sum>(team, coupling) + BUDGET_SPREAD * budget * budget / scale_sum;
        return row.rule == STEP_RATE && spread > 0 ? RATE_WEIGHT / spread : 0;
    }

    // Folds the subgradient into the momentum. Returns its squared length, and adds transport
    // to `overspend`.
    TEAM_METHOD float find_direction(float& overspend) {
        const Pack zero = splat(0);
        Pack length = zero, carried = zero;
        EACH_PACK(i, layout.points()) {
            const Pack value = load(price + i), transport = load(layout.transport + i),
                       times = load(served + i);
            const Pack wanted = 1.f - times, paid = transport * load(spent + i);
            const Pack direction = MOMENTUM * load(momentum + i) + wanted;
            const Pack room_up = value >= 0.999999f * ceiling_price(i) ? zero : splat(infinity());
            const Pack room_down = value <= 1.000001f * floor_price(i) ? zero : splat(-infinity());
            const Pack moving = smaller(larger(direction, room_down), room_up);
            store(momentum + i, moving);
            length += load(scale + i) * moving * moving;
            if (row.rule != STEP_RATE) continue;
            // A price pinned at a limit follows that limit when the rate moves.
            Pack follows = load(usual_transport + i);
            follows += times > zero ? TRANSPORT_AVERAGING * (paid / times - follows) : zero;
            follows = moving < direction ? transport * load(nearest_open + i) : follows;
            follows = moving > direction ? transport * load(nearest + i) : follows;
            follows = larger(follows, zero);
            store(usual_transport + i, follows);
            carried += paid + wanted * follows;
        }
        overspend += across_team<Sum>(team, carried);
        return across_team<Sum>(team, length);
    }

    TEAM_METHOD void copy_prices(const float* from, float* to) const {
        EACH_PACK(i, layout.points()) store(to + i, load(from + i));
    }

    // Leaves the best prices in `best_prices` and `price`, and their rate in `rate`.
    TEAM_METHOD void ascend(float* best_prices, RelaxHead* head) {
        float price_sum = project_prices();
        float rate_scale = scale_steps(price_sum);
        const float may_miss = row.may_miss;
        const int steps = row.steps, patience = row.patience;
        float best = -infinity(), best_rate = rate, checked = best, step_size = row.step_size,
              rate_momentum = 0;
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
                if (step > 1) step_size = smaller(step_size * SPEED_UP, MAX_STEP_SIZE);
                best = bound, best_rate = row.rule == KNAPSACK ? cutoff : rate, idle = 0;
                copy_prices(price, best_prices);
            } else if (++idle >= IDLE_STEPS * patience) {
                step_size *= SLOW_DOWN, idle = 0;
            }
            // Refuted, by enough to survive float64.
            if (bound > may_miss + 4e-6f * price_sum) {
                stalled = true;
                break;
            }
            const float target = may_miss + larger(float(row.target_margin), OVERSHOOT * price_sum);
            if (step % patience == 0) {
                if ((stalled = best - checked < STALL * (target - best))) break;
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
            const float stride = step_size * (target - bound) / length;
            const float change = larger(stride * rate_scale * rate_momentum, -rate);
            rate += change;
            EACH_PACK(i, layout.points())
                store(price + i, load(price + i) + stride * load(scale + i) * load(momentum + i) +
                                     change * load(usual_transport + i));
            price_sum = project_prices();
        }
        rate = best_rate;
        copy_prices(best_prices, price);
        if (team.thread == 0)
            head->rate = rate, head->step_size = step_size, head->steps = step,
            head->stalled = stalled;
    }
};

#define RELAX_PARAMETERS \
    const double *rows, const signed char *states, float *prices, double *results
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
    relaxation.start_prices(row.source < 0 ? nullptr
                                           : prices + (long long)row.source * layout.point_stride);
    relaxation.ascend(prices + (long long)row.target * layout.point_stride, head);
    relaxation.certify(head, result + HEAD, result + HEAD + layout.site_stride);
}

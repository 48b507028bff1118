// Many subgradient steps on one row. transport/array_relax.py is the readable definition.
#pragma once

// Tuned on generated instances with even and uneven costs.
// RelaxTuning in _backends/tuning.py explains these, and must change with them.
constexpr float RATE_WEIGHT = 28.0f;      // of the budget row, against the assignment rows
constexpr float BUDGET_SPREAD = 0.0003f;  // damps the rate where transport is a small part of cost
constexpr float TRANSPORT_AVERAGING = 0.15f;  // how fast a point's typical transport cost is learnt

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
        const float* weights = layout.weight + weight_start();
        EACH_PACK(i, layout.points()) {
            const Pack weight = load(weights + i), transport = load(layout.transport + i);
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
        const auto one_each = [](int) { return splat(1); };
        const Cutoff found =
            find_cutoff(team, key, one_each, padded(free_count), row.fewest, row.most, cutoff);
        cutoff = found.key;
        Pack earned = splat(0), paid = splat(0);
        take_sites(team, key, padded(free_count), found, blend, share, average,
                   [&](int s, Pack taken) {
                       earned += taken * load(profit + s), paid += taken * load(cost + s);
                   });
        overspend = across_team<Sum>(team, paid) - float(row.budget);
        return across_team<Sum>(team, earned);
    }

    // Sets how far each price moves in a step, and returns the same for the rate.
    TEAM_METHOD float scale_steps(float price_sum) {
        const float level = larger(price_sum, float(row.target_margin));
        const float* weights = layout.weight + weight_start();
        Pack total = splat(0), coupling = splat(0);
        EACH_PACK(i, layout.points()) {
            const Pack step_scale =
                load(price + i) +
                level * (SCALE_FLOOR * load(weights + i) + 0.01f / layout.points());
            store(scale + i, step_scale);
            total += step_scale;
            coupling += load(usual_transport + i) * load(usual_transport + i) / step_scale;
        }
        const float budget = row.budget, scale_sum = across_team<Sum>(team, total);
        const float spread =
            across_team<Sum>(team, coupling) + BUDGET_SPREAD * budget * budget / scale_sum;
        return radius >= 0 && spread > 0 ? RATE_WEIGHT / spread : 0;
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
            // A price at one of its limits, to within rounding, cannot move beyond it.
            const Pack room_up = value >= 0.999999f * ceiling_price(i) ? zero : splat(infinity());
            const Pack room_down = value <= 1.000001f * floor_price(i) ? zero : splat(-infinity());
            const Pack moving = smaller(larger(direction, room_down), room_up);
            store(momentum + i, moving);
            length += load(scale + i) * moving * moving;
            if (radius < 0) continue;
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
        float best_rate = rate, rate_momentum = 0;
        StepControl control(row);
        copy_prices(price, best_prices);
        while (control.next()) {
            find_profits();
            float overspend;
            const float earned = choose_sites(control.blend(), overspend);
            const float bound = price_sum - earned + rate * overspend;
            if (control.improves(bound)) best_rate = rate, copy_prices(price, best_prices);
            if (control.stalls(bound, price_sum)) break;
            if ((control.reads_clock() || layout.tiles > LARGE_TILES) && team.out_of_time()) break;
            if (control.reviews()) rate_scale = scale_steps(price_sum);
            assign_points();
            float length = find_direction(overspend);
            rate_momentum = MOMENTUM * rate_momentum + overspend;
            if (rate == 0) rate_momentum = larger(rate_momentum, 0.f);
            length += rate_scale * rate_momentum * rate_momentum;
            if ((control.stalled = !(length > 0))) break;
            const float stride = control.stride(bound, length);
            const float change = larger(stride * rate_scale * rate_momentum, -rate);
            rate += change;
            EACH_PACK(i, layout.points())
                store(price + i, load(price + i) + stride * load(scale + i) * load(momentum + i) +
                                     change * load(usual_transport + i));
            price_sum = project_prices();
        }
        rate = best_rate;
        copy_prices(best_prices, price);
        if (team.thread == 0) head->rate = rate, control.report(head);
    }
};

#define RELAX_PARAMETERS \
    const double *rows, const signed char *states, float *prices, double *results
#define RELAX_ARGUMENTS rows, states, prices, results

// `results` arrives zeroed.
TEAM_FUNCTION void relax_row(const Team& team, Layout layout, long long index, Scratch scratch,
                             RELAX_PARAMETERS) {
    const RelaxRow& row = ((const RelaxRow*)rows)[index];
    const signed char* state = states + index * layout.sites;
    constexpr int HEAD = sizeof(RelaxHead) / sizeof(double);
    double* result = results + index * (HEAD + 2 * layout.sites);
    RelaxHead* head = (RelaxHead*)result;

    Relaxation relaxation(team, layout, row, scratch);
    relaxation.start_sites(state);
    relaxation.find_distances(state);
    if (!relaxation.sum_limits(head)) return;
    relaxation.start_prices(
        row.source_slot < 0 ? nullptr : prices + (long long)row.source_slot * layout.points());
    relaxation.ascend(prices + (long long)row.target_slot * layout.points(), head);
    relaxation.certify(head, result + HEAD, result + HEAD + layout.sites);
}

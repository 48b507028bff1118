// Dijkstra's search from each of some origins, at a cost that depends only on what it reaches.
// routing.py has the same on SciPy, for installs with no compiler.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <functional>
#include <memory>
#include <new>
#include <queue>
#include <vector>

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Routes {
    std::vector<int32_t> nodes;
    std::vector<double> ticks;
};

// From the nodes `first` to `last - 1`, to each wanted node within `limit`. Ticks are whole, so no
// sum is rounded. Writes how many each origin has to `counts`. Null means that memory ran out.
EXPORT Routes* find_routes(int64_t nodes, const int64_t* starts, const int32_t* heads,
                           const double* ticks, const bool* wanted, double limit, int32_t first,
                           int32_t last, int64_t* counts) try {
    // One more than a node's distance, and 0 if it has none: calloc touches no page that we don't.
    const std::unique_ptr<double[], decltype(&std::free)> mark(
        static_cast<double*>(std::calloc(nodes, sizeof(double))), std::free);
    if (!mark) return nullptr;
    using Entry = std::pair<double, int32_t>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<Entry>> queue;
    std::vector<int32_t> settled;
    auto routes = std::make_unique<Routes>();

    for (int32_t origin = first; origin < last; ++origin) {
        const size_t before = routes->nodes.size();
        mark[origin] = 1;
        queue.emplace(0.0, origin);
        while (!queue.empty()) {
            const auto [distance, node] = queue.top();
            queue.pop();
            if (distance + 1 > mark[node]) continue;  // a shorter route was found since
            settled.push_back(node);
            if (wanted[node]) {
                routes->nodes.push_back(node);
                routes->ticks.push_back(distance);
            }
            for (int64_t arc = starts[node]; arc < starts[node + 1]; ++arc) {
                const double further = distance + ticks[arc];
                double& known = mark[heads[arc]];
                if (further <= limit && (known == 0 || further + 1 < known)) {
                    known = further + 1;
                    queue.emplace(further, heads[arc]);
                }
            }
        }
        counts[origin - first] = routes->nodes.size() - before;
        for (const int32_t node : settled) mark[node] = 0;
        settled.clear();
    }
    return routes.release();
} catch (const std::bad_alloc&) {
    return nullptr;
}

// Copies the routes out, and frees them.
EXPORT void take_routes(Routes* routes, int32_t* nodes, double* ticks) {
    std::copy(routes->nodes.begin(), routes->nodes.end(), nodes);
    std::copy(routes->ticks.begin(), routes->ticks.end(), ticks);
    delete routes;
}

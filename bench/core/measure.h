// Timing, and the line that holds a ratio against its target.
#pragma once

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <functional>
#include <string>
#include <vector>

namespace geofence::bench {

inline int timed_runs() {
  const char* const runs = std::getenv("GEOFENCE_RUNS");
  return runs == nullptr ? 5 : std::max(1, std::stoi(runs));
}

// The median processor time of each job, after a run that warms it. The jobs take turns, so that
// a slow spell of the machine falls on all of them.
// A turn evicts the others' data from the processor's caches, which matters for a short job. With
// `warms_each_turn`, every timed run directly follows an untimed one.
inline std::vector<double> median_seconds(const std::vector<std::function<void()>>& jobs,
                                          bool warms_each_turn = false) {
  std::vector<std::vector<double>> seconds(jobs.size());
  for (const auto& job : jobs) job();
  for (int run = 0; run < timed_runs(); ++run) {
    for (size_t i = 0; i < jobs.size(); ++i) {
      if (warms_each_turn) jobs[i]();
      const std::clock_t start = std::clock();
      jobs[i]();
      seconds[i].push_back(static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
    }
  }
  std::vector<double> medians;
  for (auto& runs : seconds) {
    std::ranges::sort(runs);
    medians.push_back(runs[runs.size() / 2]);
  }
  return medians;
}

inline void print_target(const char* what, double ratio, double at_least) {
  std::printf("  %s: %.1f times, target at least %g: %s\n", what, ratio, at_least,
              ratio >= at_least ? "met" : "MISSED");
}

}  // namespace geofence::bench

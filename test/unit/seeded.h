// The fixture of random tests. GEOFENCE_SEED=n runs them on other input.
#pragma once

#include <gtest/gtest.h>

#include <cstdio>
#include <cstdlib>
#include <string>

#include "random.h"

namespace geofence::test {

inline uint64_t seed() {
  static const uint64_t chosen = [] {
    const char* given = std::getenv("GEOFENCE_SEED");
    const uint64_t value = given != nullptr ? std::stoull(given) : 1;
    std::printf("GEOFENCE_SEED=%s\n", std::to_string(value).c_str());
    return value;
  }();
  return chosen;
}

class Seeded : public testing::Test {
 protected:
  Random random{seed()};

 private:
  testing::ScopedTrace trace_{__FILE__, __LINE__, "GEOFENCE_SEED=" + std::to_string(seed())};
};

}  // namespace geofence::test

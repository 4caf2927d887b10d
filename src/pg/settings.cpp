#include "pg/settings.h"

#include "pg/pause.h"
#include "pg/server.h"

extern "C" {
#include "utils/guc.h"
}

namespace geofence {
namespace {

constexpr int kDefaultCacheKb = 64 * 1024;
constexpr int kMinCacheKb = 256;

bool enable_join = true;
bool enable_aggregation = true;
int cache_size_kb = kDefaultCacheKb;

}  // namespace

void define_settings() {
  DefineCustomBoolVariable("geofence.enable_join",
                           "Enables the planner's use of GeofenceJoin plans.",
                           "Without them, a geofence index still serves index scans.", &enable_join,
                           true, PGC_USERSET, GUC_EXPLAIN, nullptr, nullptr, nullptr);
  DefineCustomBoolVariable(
      "geofence.enable_aggregation", "Enables aggregation inside a GeofenceJoin.", nullptr,
      &enable_aggregation, true, PGC_USERSET, GUC_EXPLAIN, nullptr, nullptr, nullptr);
  DefineCustomIntVariable(
      "geofence.cache_size",
      "Sets the most memory that a scan or join uses to cache a geofence index.",
      "The memory is taken as pages are needed, and freed when the statement ends.", &cache_size_kb,
      kDefaultCacheKb, kMinCacheKb, MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, nullptr, nullptr,
      nullptr);
  define_pause_setting();
  MarkGUCPrefixReserved("geofence");
}

bool join_is_enabled() { return enable_join; }

bool aggregation_is_enabled() { return enable_aggregation; }

size_t cache_size_bytes() { return static_cast<size_t>(cache_size_kb) * 1024; }

}  // namespace geofence

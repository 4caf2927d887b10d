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
constexpr int kDefaultMaxBacklog = 100'000'000;
constexpr int kDefaultRoundSize = 1 << 20;
constexpr int kDefaultRuleMemoryKb = 256 * 1024;

bool enable_join = true;
bool enable_aggregation = true;
int cache_size_kb = kDefaultCacheKb;
bool enable_worker = true;
int max_backlog = kDefaultMaxBacklog;
int round_size = kDefaultRoundSize;
int rule_memory_kb = kDefaultRuleMemoryKb;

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
      "It is freed when the statement ends. A tracker's worker keeps as much between rounds.",
      &cache_size_kb, kDefaultCacheKb, kMinCacheKb, MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB,
      nullptr, nullptr, nullptr);
  DefineCustomBoolVariable("geofence.enable_worker",
                           "Lets a background worker process the trackers' reports.",
                           "Without it, only geofence.sync does.", &enable_worker, true, PGC_SUSET,
                           0, nullptr, nullptr, nullptr);
  DefineCustomIntVariable(
      "geofence.max_backlog", "Sets the most reports that may be pending in one tracker.", nullptr,
      &max_backlog, kDefaultMaxBacklog, 1, INT_MAX, PGC_SUSET, 0, nullptr, nullptr, nullptr);
  DefineCustomIntVariable("geofence.round_size",
                          "Sets the most reports that a tracker takes into memory at a time.",
                          nullptr, &round_size, kDefaultRoundSize, 1, 1 << 26, PGC_USERSET, 0,
                          nullptr, nullptr, nullptr);
  DefineCustomIntVariable(
      "geofence.rule_memory",
      "Sets the most memory that a process keeps for the rules of one tracker.",
      "Beyond it only the uncertain rules stay, and the others are read on demand.",
      &rule_memory_kb, kDefaultRuleMemoryKb, 0, MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, nullptr,
      nullptr, nullptr);
  define_pause_setting();
  MarkGUCPrefixReserved("geofence");
}

bool join_is_enabled() { return enable_join; }

bool aggregation_is_enabled() { return enable_aggregation; }

bool worker_is_enabled() { return enable_worker; }

size_t most_pending_reports() { return max_backlog; }

size_t most_reports_per_round() { return round_size; }

size_t rule_memory_bytes() { return static_cast<size_t>(rule_memory_kb) * 1024; }

size_t cache_size_bytes() { return static_cast<size_t>(cache_size_kb) * 1024; }

}  // namespace geofence

// What PostgreSQL calls when it loads the library.
#include "index/options.h"
#include "join/planner.h"
#include "pg/settings.h"
#include "tracker/launcher.h"

#pragma GCC visibility push(default)
extern "C" {

PG_MODULE_MAGIC;

// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
void _PG_init() {
  geofence::define_settings();
  geofence::define_index_options();
  geofence::install_planner_hooks();
  geofence::install_executor_hook();
  if (process_shared_preload_libraries_in_progress) geofence::register_launcher();
}
}
#pragma GCC visibility pop

#include "pg/pause.h"

#include "pg/guard.h"

extern "C" {
#include "common/hashfn.h"
#include "storage/lock.h"
#include "utils/guc.h"
}

namespace geofence {
namespace {

char* pause_at = nullptr;

// Raises.
void wait_for_advisory_lock(const char* name) {
  const int64 key = static_cast<int32>(
      hash_bytes(reinterpret_cast<const unsigned char*>(name), static_cast<int>(strlen(name))));
  LOCKTAG tag;
  SET_LOCKTAG_ADVISORY(tag, MyDatabaseId, static_cast<uint32>(key >> 32), static_cast<uint32>(key),
                       1);
  LockAcquire(&tag, ShareLock, false, false);
  LockRelease(&tag, ShareLock, false);
}

}  // namespace

void define_pause_setting() {
  DefineCustomStringVariable("geofence.pause_at", "Names a point at which to wait, for tests.",
                             nullptr, &pause_at, "", PGC_SUSET, GUC_NO_SHOW_ALL | GUC_NOT_IN_SAMPLE,
                             nullptr, nullptr, nullptr);
}

void pause_point(const char* name) {
  if (pause_at[0] != '\0' && strcmp(pause_at, name) == 0)
    call_pg([&] { wait_for_advisory_lock(name); });
}

}  // namespace geofence

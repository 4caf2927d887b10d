// For work that writes much WAL in one transaction.
#pragma once

namespace geofence {

// Has the WAL writer flush what the transaction has logged, each time that has grown by a megabyte.
// It does so while we go on, and the commit waits only for the rest. Cheap, and cannot fail.
void flush_wal_ahead();

}  // namespace geofence

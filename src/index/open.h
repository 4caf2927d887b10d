// Opens an index that a user has named. Everything here raises.
#pragma once

#include "pg/server.h"

namespace geofence {

struct OpenIndex {
  Relation table;
  Relation index;
  LOCKMODE lock;

  // For a user who could read the indexed values of every row of the table.
  static OpenIndex to_read(Oid index_id);

  // The same, or for a member of pg_stat_scan_tables, who must be shown no value.
  static OpenIndex to_count(Oid index_id);

  // For the index's owner. Readers and writers may go on.
  static OpenIndex to_change(Oid index_id);

  void close() const;
};

}  // namespace geofence

// Gives the free blocks at the end of an index's file back.
#pragma once

#include "pg/server.h"

namespace geofence {

// For VACUUM. If there are enough such blocks, they are cut off just before its transaction
// commits. Returns the blocks that will be left. Throws.
BlockNumber truncate_at_commit(Relation index);

}  // namespace geofence

// Calls the worker when a transaction that has given it work commits.
#pragma once

#include "pg/server.h"

namespace geofence {

// An invalid schema stands for every tracker of the database. Raises.
void wake_at_commit(Oid tracker);

}  // namespace geofence

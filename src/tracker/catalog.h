// Which schemas are trackers, and who may use them. Everything here raises.
#pragma once

#include "core/function_ref.h"
#include "pg/server.h"

namespace geofence {

bool is_tracker(Oid schema);
List* all_trackers();  // Their schemas.

// These return its schema.
Oid tracker_named(Datum name);
Oid readable_tracker_named(Datum name);

Oid owner_of_tracker(Oid schema);
void require_tracker_owner(Oid schema);
void require_tracker_reader(Oid schema);  // Who may select from its objects.

// Calls a function that raises as the tracker's owner, with settings of our own. Nothing that the
// owner's code does in there can outlast the call, or gain another role's rights.
void as_tracker_owner(Oid schema, FunctionRef<void()> work);

}  // namespace geofence

// Every difference between the supported versions of PostgreSQL. server.h includes this.
#pragma once

#if PG_MAJORVERSION_NUM != 15 && PG_MAJORVERSION_NUM != 17
#error "geofence supports PostgreSQL 15 and 17. Set PG_CONFIG to the pg_config of one of them."
#endif

extern "C" {
#include "catalog/pg_namespace_d.h"
#include "catalog/pg_proc_d.h"
#include "nodes/pathnodes.h"
#include "nodes/plannodes.h"
#include "pgstat.h"
#include "storage/bufmgr.h"
#include "utils/acl.h"
#include "utils/snapmgr.h"
}

namespace geofence {

#if PG_MAJORVERSION_NUM == 15

// The GROUP BY clauses that a plan must group by.
inline List* grouping_keys(const PlannerInfo* root) { return root->parse->groupClause; }

// For a table that pgstat_should_count_relation().
inline PgStat_Counter& tuples_returned(Relation table) {
  return table->pgstat_info->t_counts.t_tuples_returned;
}

// Whether old_snapshot_threshold applies to a snapshot, and its test, which raises.
inline bool may_be_too_old(Snapshot snapshot) {
  return OldSnapshotThresholdActive() && IsMVCCSnapshot(snapshot) &&
         !XLogRecPtrIsInvalid(snapshot->lsn);
}
inline void refuse_if_too_old(Snapshot snapshot, Relation table) {
  TestForOldSnapshot_impl(snapshot, table);
}

// Makes a custom scan that stands for a join fit for setrefs.c, given what its path outputs.
inline void align_nulling_marks(CustomScan* /*join*/, const PathTarget* /*outputs*/) {}

#else

inline List* grouping_keys(const PlannerInfo* root) { return root->processed_groupClause; }

inline PgStat_Counter& tuples_returned(Relation table) {
  return table->pgstat_info->counts.tuples_returned;
}

inline bool may_be_too_old(Snapshot /*snapshot*/) { return false; }
inline void refuse_if_too_old(Snapshot /*snapshot*/, Relation /*table*/) {}

void align_nulling_marks(CustomScan* join, const PathTarget* outputs);

// Version 15 has a function for each catalog.
inline bool pg_class_ownercheck(Oid relation, Oid role) {
  return object_ownercheck(RelationRelationId, relation, role);
}
inline AclResult pg_namespace_aclcheck(Oid schema, Oid role, AclMode mode) {
  return object_aclcheck(NamespaceRelationId, schema, role, mode);
}
inline AclResult pg_proc_aclcheck(Oid function, Oid role, AclMode mode) {
  return object_aclcheck(ProcedureRelationId, function, role, mode);
}

#endif

}  // namespace geofence

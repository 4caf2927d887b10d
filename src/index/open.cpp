#include "index/open.h"

#include "index/am.h"

extern "C" {
#include "access/relation.h"
#include "access/sysattr.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/objectaddress.h"
#include "catalog/pg_authid.h"
#include "optimizer/optimizer.h"
#include "utils/acl.h"
#include "utils/rls.h"
}

namespace geofence {
namespace {

bool may_read_indexed_columns(Relation index) {
  const Oid table = index->rd_index->indrelid;
  if (pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK) return true;
  Bitmapset* columns = nullptr;
  if (const AttrNumber key = index->rd_index->indkey.values[0]; key != InvalidAttrNumber) {
    columns = bms_make_singleton(key - FirstLowInvalidHeapAttributeNumber);
  }
  pull_varattnos(reinterpret_cast<Node*>(RelationGetIndexExpressions(index)), 1, &columns);
  pull_varattnos(reinterpret_cast<Node*>(RelationGetIndexPredicate(index)), 1, &columns);
  for (int member = -1; (member = bms_next_member(columns, member)) >= 0;) {
    const auto column = static_cast<AttrNumber>(member + FirstLowInvalidHeapAttributeNumber);
    if (column <= 0 || pg_attribute_aclcheck(table, column, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
      return false;
  }
  return !bms_is_empty(columns);
}

void require_readable_storage(Relation index) {
  const char* name = RelationGetRelationName(index);
  if (RELATION_IS_OTHER_TEMP(index)) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("cannot access temporary indexes of other sessions"));
  }
  if (!RelationIsPermanent(index) && RecoveryInProgress()) {
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("cannot access unlogged index \"%s\" during recovery", name));
  }
  if (!index->rd_index->indisvalid) {
    ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
            errmsg("index \"%s\" is not valid", name),
            errhint("Wait for its concurrent build to end, or REINDEX it."));
  }
}

OpenIndex open_with(Oid index_id, LOCKMODE lock) {
  // The table first, as every statement locks them.
  const Oid table_id = IndexGetRelation(index_id, true);
  Relation table = OidIsValid(table_id) ? try_relation_open(table_id, lock) : nullptr;
  Relation index = try_relation_open(index_id, lock);
  if (index == nullptr) {
    ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
            errmsg("index with OID %u does not exist", index_id));
  }
  const char* name = RelationGetRelationName(index);
  if (index->rd_rel->relkind == RELKIND_PARTITIONED_INDEX) {
    ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
            errmsg("\"%s\" is a partitioned index", name),
            errhint("Name the index of each partition. pg_partition_tree() lists them."));
  }
  if (table == nullptr || !is_geofence_index(index) || index->rd_index->indrelid != table_id) {
    ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
            errmsg("\"%s\" is not a geofence index", name));
  }
  return {table, index, lock};
}

}  // namespace

OpenIndex OpenIndex::to_change(Oid index_id) {
  const OpenIndex opened = open_with(index_id, RowExclusiveLock);
  if (!pg_class_ownercheck(index_id, GetUserId()))
    aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_INDEX, RelationGetRelationName(opened.index));
  require_readable_storage(opened.index);
  return opened;
}

OpenIndex OpenIndex::to_read(Oid index_id) {
  const OpenIndex opened = open_with(index_id, AccessShareLock);
  Relation table = opened.table;
  Relation index = opened.index;
  const char* name = RelationGetRelationName(index);
  if (!may_read_indexed_columns(index)) {
    aclcheck_error(ACLCHECK_NO_PRIV, get_relkind_objtype(table->rd_rel->relkind),
                   RelationGetRelationName(table));
  }
  if (check_enable_rls(RelationGetRelid(table), InvalidOid, true) == RLS_ENABLED) {
    ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
            errmsg("permission denied for index %s", name),
            errdetail("The index holds rows that row-level security on table \"%s\" may hide.",
                      RelationGetRelationName(table)));
  }
  require_readable_storage(index);
  return opened;
}

OpenIndex OpenIndex::to_count(Oid index_id) {
  if (!has_privs_of_role(GetUserId(), ROLE_PG_STAT_SCAN_TABLES)) return to_read(index_id);
  const OpenIndex opened = open_with(index_id, AccessShareLock);
  require_readable_storage(opened.index);
  return opened;
}

void OpenIndex::close() const {
  relation_close(index, lock);
  relation_close(table, lock);
}

}  // namespace geofence

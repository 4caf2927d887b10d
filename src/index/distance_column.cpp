#include "index/distance_column.h"

#include "core/near_search.h"

extern "C" {
#include "access/tableam.h"
#include "catalog/pg_type.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

double as_double(Datum value, Oid type) {
  switch (type) {
    case INT2OID:
      return DatumGetInt16(value);
    case INT4OID:
      return DatumGetInt32(value);
    case INT8OID:
      return static_cast<double>(DatumGetInt64(value));
    case FLOAT4OID:
      return DatumGetFloat4(value);
    case NUMERICOID:
      return DatumGetFloat8(DirectFunctionCall1(numeric_float8_no_overflow, value));
    default:
      return DatumGetFloat8(value);
  }
}

}  // namespace

bool is_distance_type(Oid type) {
  const std::array<Oid, 6> types{INT2OID, INT4OID, INT8OID, FLOAT4OID, FLOAT8OID, NUMERICOID};
  return std::ranges::count(types, getBaseType(type)) > 0;
}

void DistanceColumn::choose(IndexScanDesc scan, AttrNumber number) {
  number_ = number;
  if (number == 0) return;
  const Oid table = RelationGetRelid(scan->heapRelation);
  const Oid type = get_atttype(table, number);
  if (number < 0 || !OidIsValid(type) || !is_distance_type(type)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("column %d holds no distance", number));
  }
  // Anyone can write the operator with any column. A query through a view may lack this right too,
  // so it is no error: every row is then a candidate.
  const bool may_read =
      pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK ||
      pg_attribute_aclcheck(table, number, GetUserId(), ACL_SELECT) == ACLCHECK_OK;
  type_ = may_read ? getBaseType(type) : InvalidOid;
  if (slot_ == nullptr) {
    MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(scan));
    slot_ = table_slot_create(scan->heapRelation, nullptr);
    MemoryContextSwitchTo(caller);
  }
}

double DistanceColumn::read(IndexScanDesc scan, ItemPointerData tid) {
  if (!OidIsValid(type_)) return kInfinity;
  IndexFetchTableData* fetch = table_index_fetch_begin(scan->heapRelation);
  bool has_more = false;
  bool is_null =
      !table_index_fetch_tuple(fetch, &tid, scan->xs_snapshot, slot_, &has_more, nullptr);
  const Datum value = is_null ? 0 : slot_getattr(slot_, number_, &is_null);
  const double distance = is_null ? Reaches::kNone : as_double(value, type_);
  ExecClearTuple(slot_);
  table_index_fetch_end(fetch);
  return distance;
}

void DistanceColumn::close() {
  if (slot_ != nullptr) ExecDropSingleTupleTableSlot(slot_);
}

}  // namespace geofence

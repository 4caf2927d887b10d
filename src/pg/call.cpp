#include "pg/call.h"

extern "C" {
#include "utils/tuplestore.h"
}

namespace geofence {

void require_arguments(FunctionCallInfo call, std::initializer_list<const char*> names) {
  int number = 0;
  for (const char* name : names) {
    if (call->args[number++].isnull && name != nullptr)
      ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED), errmsg("%s must not be null", name));
  }
}

double distance_argument(FunctionCallInfo call, int number, const char* name) {
  const double value = DatumGetFloat8(call->args[number].value);
  if (value >= 0 && value <= kMaxCoordinate) return value;
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
          errmsg("%s must be from 0 to %g, not %g", name, kMaxCoordinate, value));
}

ResultRows::ResultRows(FunctionCallInfo call)
    : result_(reinterpret_cast<ReturnSetInfo*>(call->resultinfo)) {
  // The caller knows the columns as a rule, and the catalog takes long to tell.
  InitMaterializedSRF(
      call, result_ != nullptr && result_->expectedDesc != nullptr ? MAT_SRF_USE_EXPECTED_DESC : 0);
  scratch_ = AllocSetContextCreate(CurrentMemoryContext, "geofence row", ALLOCSET_SMALL_SIZES);
}

void ResultRows::add(FunctionRef<void(Values&)> fill) {
  call_in(scratch_, [&] {
    Values values;
    fill(values);
    tuplestore_putvalues(result_->setResult, result_->setDesc, values.datums(), values.nulls());
  });
}

Datum result_row(FunctionCallInfo call, Values& values) {
  TupleDesc columns = nullptr;
  if (get_call_result_type(call, nullptr, &columns) != TYPEFUNC_COMPOSITE)
    elog(ERROR, "the function must return a row");
  return HeapTupleGetDatum(
      heap_form_tuple(BlessTupleDesc(columns), values.datums(), values.nulls()));
}

}  // namespace geofence

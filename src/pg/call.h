// The arguments and results of functions that SQL calls.
#pragma once

#include "core/function_ref.h"
#include "pg/values.h"

extern "C" {
#include "funcapi.h"
}

namespace geofence {

// These raise. The names are those of the first arguments, and a null one may be null.
void require_arguments(FunctionCallInfo call, std::initializer_list<const char*> names);
double distance_argument(FunctionCallInfo call, int number, const char* name);

// The rows of a set-returning function, all made in one call.
class ResultRows {
 public:
  explicit ResultRows(FunctionCallInfo call);  // Raises.

  // Throws. `fill` raises.
  void add(FunctionRef<void(Values&)> fill);

 private:
  ReturnSetInfo* result_;
  MemoryContext scratch_;
};

// The one row of a function with several results. Raises.
Datum result_row(FunctionCallInfo call, Values& values);

}  // namespace geofence

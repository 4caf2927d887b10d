#include "pg/guard.h"

#include <new>

#include "core/error.h"

extern "C" {
#include "utils/builtins.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace detail {

void run_and_throw(void (*run)(void*), void* argument) {
  MemoryContext context = CurrentMemoryContext;
  ErrorData* volatile error = nullptr;
  PG_TRY();
  { run(argument); }
  PG_CATCH();
  {
    MemoryContextSwitchTo(context);
    error = CopyErrorData();
    FlushErrorState();
  }
  PG_END_TRY();
  if (error != nullptr) throw PgError(error);
}

void describe_current_exception(Failure& failure) noexcept {
  const auto describe = [&](int sqlstate, const char* message, const char* prefix = "") {
    failure.error = nullptr;
    failure.sqlstate = sqlstate;
    pg_snprintf(failure.message, sizeof failure.message, "%s%s", prefix, message);
  };
  try {
    throw;
  } catch (const PgError& error) {
    failure.error = error.data();
  } catch (const DamagedIndex& error) {
    describe(ERRCODE_INDEX_CORRUPTED, error.what());
  } catch (const MalformedGeometry& error) {
    describe(ERRCODE_DATA_CORRUPTED, error.what(), "malformed geometry: ");
  } catch (const DamagedTracker& error) {
    describe(ERRCODE_DATA_CORRUPTED, error.what(), "the tracker's tables are damaged: ");
  } catch (const InvalidArgument& error) {
    describe(ERRCODE_INVALID_PARAMETER_VALUE, error.what());
  } catch (const LimitExceeded& error) {
    describe(ERRCODE_PROGRAM_LIMIT_EXCEEDED, error.what());
  } catch (const std::bad_alloc&) {
    describe(ERRCODE_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    describe(ERRCODE_INTERNAL_ERROR, error.what());
  } catch (...) {
    describe(ERRCODE_INTERNAL_ERROR, "unknown C++ exception");
  }
}

void raise_failure(const Failure& failure, Relation index) {
  if (failure.error != nullptr) ReThrowError(failure.error);
  if (failure.sqlstate == ERRCODE_INDEX_CORRUPTED && index != nullptr) {
    ereport(ERROR, errcode(failure.sqlstate),
            errmsg("index \"%s\" is damaged: %s", RelationGetRelationName(index), failure.message),
            hint_to_reindex(index));
  }
  ereport(ERROR, errcode(failure.sqlstate), errmsg("%s", failure.message));
}

}  // namespace detail

int hint_to_reindex(Relation index) {
  return errhint("Run: REINDEX INDEX %s;",
                 quote_qualified_identifier(get_namespace_name_or_temp(RelationGetNamespace(index)),
                                            RelationGetRelationName(index)));
}

}  // namespace geofence

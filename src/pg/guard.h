// The guards between PostgreSQL's errors, which longjmp, and C++ exceptions.
//
// Each function belongs to one of two worlds, and its comment or its header's says which.
// One that *raises* errors is written like C: it has no local with a destructor, and reaches code
// that throws only through call_cpp(). One that *throws* reaches PostgreSQL only through call_pg().
// Destructors free memory and nothing else. Locks and pins are left to the transaction's abort.
#pragma once

#include <exception>
#include <type_traits>

#include "pg/server.h"

namespace geofence {

// A PostgreSQL error on its way through C++ frames. It must reach call_cpp(), which raises it
// again.
class PgError : public std::exception {
 public:
  explicit PgError(ErrorData* data) : data_(data) {}
  const char* what() const noexcept override { return data_->message; }
  ErrorData* data() const { return data_; }

 private:
  ErrorData* data_;
};

namespace detail {

void run_and_throw(void (*run)(void*), void* argument);

// What is left of an exception after its handler has ended.
struct Failure {
  ErrorData* error;
  int sqlstate;
  char message[256];  // NOLINT(*-avoid-c-arrays)
};

void describe_current_exception(Failure& failure) noexcept;
[[noreturn]] void raise_failure(const Failure& failure, Relation index);

}  // namespace detail

// Runs code that raises errors, and throws them as PgError.
template <typename Function>
auto call_pg(Function function) {
  using Result = decltype(function());
  if constexpr (std::is_void_v<Result>) {
    detail::run_and_throw([](void* called) { (*static_cast<Function*>(called))(); }, &function);
  } else {
    static_assert(std::is_trivially_copyable_v<Result>);
    Result result{};
    call_pg([&] { result = function(); });
    return result;
  }
}

// As call_pg(), in a memory context that is reset afterwards.
template <typename Function>
void call_in(MemoryContext scratch, Function function) {
  call_pg([&] {
    MemoryContext caller = MemoryContextSwitchTo(scratch);
    function();
    MemoryContextSwitchTo(caller);
    MemoryContextReset(scratch);
  });
}

// Throws the error that `report` raises.
template <typename Function>
[[noreturn]] void throw_error(Function report) {
  call_pg(report);
  pg_unreachable();
}

// Runs code that throws, and raises the error. `index`, which may be null, is named if damaged.
template <typename Function>
auto call_cpp(Relation index, Function function) {
  static_assert(std::is_trivially_destructible_v<Function>);
  detail::Failure failure;
  try {
    return function();
  } catch (...) {
    detail::describe_current_exception(failure);
  }
  detail::raise_failure(failure, index);
}

// Adds the hint to rebuild the index. For use inside ereport().
int hint_to_reindex(Relation index);

// CHECK_FOR_INTERRUPTS() for code that throws.
inline void check_for_interrupts() {
  if (INTERRUPTS_PENDING_CONDITION()) call_pg([] { ProcessInterrupts(); });
}

}  // namespace geofence

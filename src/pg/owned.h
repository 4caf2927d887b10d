// Ties a C++ object to a memory context, because no End callback runs after an error.
#pragma once

#include <utility>

#include "pg/server.h"

namespace geofence {

// Lives in zeroed memory of the context, which it must not be moved from or freed before.
template <typename T>
class Owned {
 public:
  // Once. From then on, resetting the context destroys the object.
  void attach(MemoryContext context) {
    callback_.func = [](void* self) { static_cast<Owned*>(self)->destroy(); };
    callback_.arg = this;
    MemoryContextRegisterResetCallback(context, &callback_);
  }

  // Throws.
  template <typename... Arguments>
  void create(Arguments&&... arguments) {
    destroy();
    object_ = new T(std::forward<Arguments>(arguments)...);
  }

  void destroy() noexcept { delete std::exchange(object_, nullptr); }

  explicit operator bool() const { return object_ != nullptr; }
  T* operator->() const { return object_; }
  T& operator*() const { return *object_; }

 private:
  MemoryContextCallback callback_;
  T* object_;
};

// Zeroed memory for `count` values in the current context. Raises.
template <typename T>
T* allocate(size_t count = 1) {
  static_assert(std::is_trivially_destructible_v<T>);
  return static_cast<T*>(palloc0(count * sizeof(T)));  // NOLINT(bugprone-sizeof-expression)
}

}  // namespace geofence

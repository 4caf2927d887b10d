// What the core throws, besides std::bad_alloc and whatever its callbacks throw.
#pragma once

#include <stdexcept>

namespace geofence {

// Stored index data contradicts itself.
class DamagedIndex : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// What a tracker has stored contradicts itself.
class DamagedTracker : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A serialized geometry is truncated or otherwise malformed.
class MalformedGeometry : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// An argument has no meaning, such as a coordinate that is not finite.
class InvalidArgument : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The input is past a documented limit.
class LimitExceeded : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Out of line, so that bounds checks cost their callers one branch.
[[noreturn, gnu::cold, gnu::noinline]] inline void throw_damaged(const char* what) {
  throw DamagedIndex(what);
}

}  // namespace geofence

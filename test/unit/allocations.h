// Watches the test program's operator new.
#pragma once

#include <cstddef>
#include <cstdint>

namespace geofence::test {

// Counts from its construction on. Only the newest one is right about the peak.
class AllocationWatch {
 public:
  AllocationWatch();

  uint64_t count() const;
  size_t peak_bytes() const;

 private:
  uint64_t first_count_;
  size_t first_bytes_;
};

}  // namespace geofence::test

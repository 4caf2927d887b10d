// What long-running work needs from its host: a memory limit, temporary files and a way to be
// cancelled.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <memory>

#include "core/bytes.h"

namespace geofence {

class TempFile {
 public:
  virtual ~TempFile() = default;
  virtual void write(uint64_t offset, ByteSpan bytes) = 0;
  virtual void read(uint64_t offset, std::span<std::byte> bytes) = 0;
};

// The base class has unlimited memory and is never cancelled.
class Workspace {
 public:
  virtual ~Workspace() = default;

  virtual size_t memory_bytes() const { return std::numeric_limits<size_t>::max(); }

  // Called only by work that has outgrown memory_bytes().
  virtual std::unique_ptr<TempFile> open_temp_file() { throw std::bad_alloc(); }

  // Reports that about `steps` small things, such as edges, were dealt with. Throws to cancel.
  void advance(uint64_t steps) {
    steps_ += steps;
    if (steps_ < kStepsPerPoll) return;
    steps_ = 0;
    poll();
  }

 private:
  static constexpr uint64_t kStepsPerPoll = 4096;

  virtual void poll() {}

  uint64_t steps_ = 0;
};

// std::sort that can be cancelled. If it is, the order and the content are unspecified.
template <typename Range, typename Less>
void cancellable_sort(Range&& range, Workspace& workspace, Less less) {
  if (range.size() < 65536) {
    workspace.advance(range.size());
    std::sort(range.begin(), range.end(), less);
    return;
  }
  std::sort(range.begin(), range.end(), [&](const auto& a, const auto& b) {
    workspace.advance(1);
    return less(a, b);
  });
}

}  // namespace geofence

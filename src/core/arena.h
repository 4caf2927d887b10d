// Memory for large working sets that are read at random. Only an allocation throws.
#pragma once

#include <memory_resource>
#include <string_view>

#include "core/bytes.h"

namespace geofence {

// Asks for huge pages for large blocks, which spares most page faults and misses of the TLB.
std::pmr::memory_resource* huge_pages();

template <typename T>
struct LargeVector : std::pmr::vector<T> {
  explicit LargeVector(size_t size = 0) : std::pmr::vector<T>(size, huge_pages()) {}
};

// Whatever comes from it lasts as long as it does.
class Arena {
 public:
  std::pmr::memory_resource* memory() { return &memory_; }

  ByteSpan keep(ByteSpan bytes) {
    if (bytes.empty()) return {};
    void* copy = memory_.allocate(bytes.size(), 1);
    return {static_cast<const std::byte*>(std::memcpy(copy, bytes.data(), bytes.size())),
            bytes.size()};
  }

  std::string_view keep(std::string_view text) {
    if (text.empty()) return "";
    return {reinterpret_cast<const char*>(keep(std::as_bytes(std::span(text))).data()),
            text.size()};
  }

 private:
  std::pmr::monotonic_buffer_resource memory_{huge_pages()};
};

}  // namespace geofence

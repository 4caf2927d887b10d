// Copies of bytes and text that all last as long as the arena. Only an allocation throws.
#pragma once

#include <memory_resource>
#include <string_view>

#include "core/bytes.h"

namespace geofence {

class Arena {
 public:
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
  std::pmr::monotonic_buffer_resource memory_;
};

}  // namespace geofence

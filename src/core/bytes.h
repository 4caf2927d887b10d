// Unaligned, bounds-checked access to raw bytes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <type_traits>
#include <vector>

#include "core/error.h"

namespace geofence {

using ByteSpan = std::span<const std::byte>;
using ByteVector = std::vector<std::byte>;

template <typename T>
T load(const std::byte* from) {
  static_assert(std::is_trivially_copyable_v<T>);
  T value;
  std::memcpy(static_cast<void*>(&value), from, sizeof value);
  return value;
}

template <typename T>
void store(std::byte* to, const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  std::memcpy(to, &value, sizeof value);
}

template <typename T>
ByteSpan bytes_of(const T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  return std::as_bytes(std::span(&value, 1));
}

inline void append_bytes(ByteVector& to, ByteSpan bytes) {
  if (bytes.empty()) return;
  const size_t at = to.size();
  to.resize(at + bytes.size());
  std::memcpy(to.data() + at, bytes.data(), bytes.size());
}

template <typename T>
void append(ByteVector& to, const T& value) {
  append_bytes(to, bytes_of(value));
}

constexpr uint64_t divide_up(uint64_t value, uint64_t unit) { return (value + unit - 1) / unit; }
constexpr uint64_t round_up(uint64_t value, uint64_t unit) { return divide_up(value, unit) * unit; }

// Bytes whose bounds the caller has checked.
struct CheckedBytes {
  const std::byte* data;

  template <typename T>
  T read(uint64_t offset) const {
    return load<T>(data + offset);
  }

  CheckedBytes part(uint64_t offset, uint64_t /*size*/) const { return {data + offset}; }
};

// Index data that lies in one piece. PagedBytes offers the same read() over pages.
class FlatBytes {
 public:
  explicit FlatBytes(ByteSpan bytes) : bytes_(bytes) {}

  template <typename T>
  T read(uint64_t offset) const {
    return load<T>(part(offset, sizeof(T)).data);
  }

  // A reader of the bytes from `offset` on, for reads that end within `size` of it.
  CheckedBytes part(uint64_t offset, uint64_t size) const {
    if (offset + size > bytes_.size()) throw_damaged("an offset points outside its shape");
    return {bytes_.data() + offset};
  }

 private:
  ByteSpan bytes_;
};

}  // namespace geofence

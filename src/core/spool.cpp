#include "core/spool.h"

#include <array>

namespace geofence {

void Spool::append(ByteSpan bytes) {
  if (buffer_.size() + bytes.size() > memory_bytes_) {
    spill(buffer_);
    buffer_.clear();
    if (bytes.size() > memory_bytes_) return spill(bytes);
  }
  const size_t needed = buffer_.size() + bytes.size();
  if (needed > buffer_.capacity()) buffer_.reserve(std::min(memory_bytes_, needed * 2));
  buffer_.insert(buffer_.end(), bytes.begin(), bytes.end());
}

void Spool::pad_to(uint64_t wanted) {
  static constexpr std::array<std::byte, 1024> kZeros{};
  while (size() < wanted)
    append(ByteSpan(kZeros).first(std::min<uint64_t>(kZeros.size(), wanted - size())));
}

void Spool::read(uint64_t offset, std::span<std::byte> bytes) const {
  const size_t from_file =
      offset < spilled_ ? std::min<uint64_t>(bytes.size(), spilled_ - offset) : 0;
  if (from_file > 0) file_->read(offset, bytes.first(from_file));
  if (from_file < bytes.size()) {
    std::memcpy(&bytes[from_file], &buffer_[offset + from_file - spilled_],
                bytes.size() - from_file);
  }
}

void Spool::spill(ByteSpan bytes) {
  if (bytes.empty()) return;
  if (!file_) file_ = workspace_->open_temp_file();
  file_->write(spilled_, bytes);
  spilled_ += bytes.size();
}

}  // namespace geofence

#include "core/spool.h"

#include <array>

namespace geofence {
namespace {

// One shape can be hundreds of megabytes. It is copied in pieces, so that a cancel is seen.
constexpr size_t kPieceBytes = size_t{1} << 20;
constexpr size_t kBytesPerStep = 256;

}  // namespace

void Spool::append(ByteSpan bytes) {
  if (buffer_.size() + bytes.size() > memory_bytes_) {
    spill(buffer_);
    buffer_.clear();
    if (bytes.size() > memory_bytes_) return spill(bytes);
  }
  const size_t needed = buffer_.size() + bytes.size();
  if (needed > buffer_.capacity()) buffer_.reserve(std::min(memory_bytes_, needed * 2));
  while (!bytes.empty()) {
    const ByteSpan piece = bytes.first(std::min(bytes.size(), kPieceBytes));
    buffer_.insert(buffer_.end(), piece.begin(), piece.end());
    bytes = bytes.subspan(piece.size());
    workspace_->advance(piece.size() / kBytesPerStep);
  }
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
  for (size_t at = from_file; at < bytes.size(); at += kPieceBytes) {
    const size_t size = std::min(bytes.size() - at, kPieceBytes);
    std::memcpy(&bytes[at], &buffer_[offset + at - spilled_], size);
    workspace_->advance(size / kBytesPerStep);
  }
}

void Spool::spill(ByteSpan bytes) {
  if (bytes.empty()) return;
  if (!file_) file_ = workspace_->open_temp_file();
  file_->write(spilled_, bytes);
  spilled_ += bytes.size();
}

}  // namespace geofence

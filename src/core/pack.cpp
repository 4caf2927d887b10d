#include "core/pack.h"

namespace geofence {
namespace {

constexpr size_t kLongestCount = 9;

// Makes room once, and gives back what was not used.
class Writer {
 public:
  Writer(ByteVector& out, size_t most) : out_(out) {
    out.resize(out.size() + most);
    to_ = out.data() + out.size() - most;
  }

  void count(uint64_t value) {
    for (; value >= 0x80; value >>= 7) *to_++ = static_cast<std::byte>(value | 0x80);
    *to_++ = static_cast<std::byte>(value);
  }
  void bytes(ByteSpan bytes) { to_ = std::copy(bytes.begin(), bytes.end(), to_); }
  void counted(ByteSpan value) {
    count(value.size());
    bytes(value);
  }
  void finish() { out_.resize(to_ - out_.data()); }

 private:
  ByteVector& out_;
  std::byte* to_;
};

}  // namespace

void PackReader::throw_damaged_pack() { throw DamagedTracker("a pack of positions is malformed"); }

void append_object(ByteVector& pack, const PackedObject& object) {
  Writer writer(pack, 3 * kLongestCount + object.name.size() + sizeof(Fix) + sizeof(double) +
                          object.visits.size());
  const bool has_accuracy = !std::isnan(object.accuracy);
  writer.count(object.name.size() << 1 | (has_accuracy ? 1 : 0));
  writer.bytes(std::as_bytes(std::span(object.name)));
  writer.count(object.number);
  writer.bytes(bytes_of(Fix{object.position, object.at}));
  if (has_accuracy) writer.bytes(bytes_of(object.accuracy));
  writer.counted(object.visits);
  writer.finish();
}

void append_visit(ByteVector& visits, const Visit& visit) {
  Writer writer(visits, 2 * kLongestCount + sizeof(Time) + visit.target.size());
  writer.count(uint64_t{static_cast<uint32_t>(visit.watch)} << 2 | (visit.is_mirror ? 2 : 0) |
               (visit.has_dwelt ? 1 : 0));
  writer.bytes(bytes_of(visit.since));
  writer.counted(std::as_bytes(std::span(visit.target)));
  writer.finish();
}

}  // namespace geofence

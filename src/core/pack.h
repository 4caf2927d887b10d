// A pack holds the exact state of a few objects that share a bucket: the filter array of "Hashing
// Moving Objects". It is the objects one after another, each as
//
//   count             the length of its name, times two, plus 1 if it has an accuracy
//   bytes             its name, in UTF-8
//   count             its number, which tells where its bucket entry is
//   double x, y
//   int64             the time of its position, in microseconds from the year 2000
//   double            its accuracy, if it has one
//   count and bytes   its visits, in order of watch and target, each as
//     count             the watch's id, times four, plus 1 for has_dwelt and 2 for is_mirror
//     int64             since when
//     count and bytes   the target, in UTF-8
//
// Numbers are little-endian. A count takes seven bits a byte, lowest first, and a set top bit means
// that more follow.
#pragma once

#include <bit>
#include <string_view>

#include "core/bucket_cell.h"
#include "core/bytes.h"

namespace geofence {

static_assert(std::endian::native == std::endian::little);

using Time = int64_t;  // Microseconds, as a point in time or a length of it.
inline constexpr Time kNever = std::numeric_limits<Time>::max();
inline constexpr Time kLongAgo = std::numeric_limits<Time>::min();
inline constexpr Time kSecond = 1'000'000;

// A sum that stays kNever or kLongAgo. `length` is not negative.
inline Time after(Time start, Time length) {
  if (length == kNever) return kNever;
  if (start == kLongAgo) return kLongAgo;
  return start > kNever - length ? kNever : start + length;
}

struct Visit {
  std::string_view target;
  Time since;
  int32_t watch;
  bool has_dwelt;
  bool is_mirror = false;  // Of a pair whose events the other object has.
};

// The views point into the pack, or into whatever the object was made from.
struct PackedObject {
  std::string_view name;
  Point position;
  Time at;
  double accuracy;  // Not a number if it has none.
  ByteSpan visits;
  int64_t number = 0;
};

struct Fix {
  Point position;
  Time at;
};
static_assert(sizeof(Fix) == 24);

// The readers throw DamagedTracker rather than read past the end.
class PackReader {
 public:
  explicit PackReader(ByteSpan bytes) : rest_(bytes) {}

  bool has_more() const { return !rest_.empty(); }

  // From a pack.
  PackedObject object() {
    const uint64_t code = count();
    const std::string_view name = text(code >> 1);
    const auto number = static_cast<int64_t>(count());
    const auto fix = load<Fix>(take(sizeof(Fix)).data());
    if (!(std::abs(fix.position.x) <= kMaxCoordinate && std::abs(fix.position.y) <= kMaxCoordinate))
      throw_damaged_pack();
    const double accuracy = (code & 1) != 0 ? load<double>(take(sizeof(double)).data())
                                            : std::numeric_limits<double>::quiet_NaN();
    return {name, fix.position, fix.at, accuracy, take(count()), number};
  }

  // From an object's visits.
  Visit visit() {
    const uint64_t code = count();
    const auto since = load<Time>(take(sizeof(Time)).data());
    return {text(count()), since, static_cast<int32_t>(code >> 2), (code & 1) != 0,
            (code & 2) != 0};
  }

 private:
  [[noreturn]] static void throw_damaged_pack();

  ByteSpan take(uint64_t size) {
    if (size > rest_.size()) throw_damaged_pack();
    const ByteSpan taken = rest_.first(size);
    rest_ = rest_.subspan(size);
    return taken;
  }
  uint64_t count() {
    uint64_t value = 0;
    for (int shift = 0; shift < 63; shift += 7) {
      const auto byte = std::to_integer<uint64_t>(take(1)[0]);
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw_damaged_pack();
  }
  std::string_view text(uint64_t size) {
    const ByteSpan bytes = take(size);
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
  }

  ByteSpan rest_;
};

void append_object(ByteVector& pack, const PackedObject& object);
void append_visit(ByteVector& visits, const Visit& visit);

}  // namespace geofence

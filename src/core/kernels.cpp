// Highway compiles this file once for each instruction set. We use only its headers, and choose the
// set ourselves: its library takes 5 ms to load, which every connection and worker would pay.
#include "core/kernels.h"

#include <vector>

#include "core/shape.h"

#ifndef HWY_TARGET_INCLUDE
namespace geofence {
namespace {

// For each mask, the numbers of its set bits.
template <size_t Lanes>
constexpr auto lanes_by_mask() {
  std::array<std::array<uint32_t, Lanes>, size_t{1} << Lanes> orders{};
  for (uint32_t mask = 0; mask < orders.size(); ++mask) {
    for (uint32_t left = mask, i = 0; left != 0; left &= left - 1)
      orders[mask][i++] = std::countr_zero(left);
  }
  return orders;
}

}  // namespace
}  // namespace geofence
#endif

// NOLINTBEGIN(*-macro-usage, bugprone-suspicious-include)
#define HWY_IS_DEBUG_BUILD 0  // Its assertions would call the library.
#define HWY_TARGET_INCLUDE "core/kernels.cpp"
#include <hwy/detect_compiler_arch.h>
#if HWY_ARCH_X86_64
#define HWY_DISABLED_TARGETS (~(HWY_AVX2 | HWY_AVX3 | HWY_EMU128 | HWY_SCALAR))
#else
#define HWY_COMPILE_ONLY_STATIC
#endif
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// NOLINTEND(*-macro-usage, bugprone-suspicious-include)

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128 && !HWY_HAVE_SCALABLE
HWY_BEFORE_NAMESPACE();
namespace geofence::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<uint32_t> kWords;
constexpr size_t kLanes = hn::MaxLanes(kWords);
using Words = hn::Vec<decltype(kWords)>;
using WordMask = hn::Mask<decltype(kWords)>;
static_assert(2 * kLanes <= kLaneSlack);

HWY_INLINE Words all(uint32_t value) { return hn::Set(kWords, value); }

template <typename T>
HWY_INLINE Words load_words(const T* from) {
  return hn::LoadU(kWords, reinterpret_cast<const uint32_t*>(from));
}

// Stores the values that a mask picks, and junk after them. It does without CompressStore(), which
// some processors take far longer for, and below AVX-512 without Compress(), which Highway 1.0
// makes copy a table at each call.
class Picker {
 public:
#if HWY_MAX_BYTES > 32
  HWY_INLINE explicit Picker(WordMask mask) : mask_(mask) {}
  HWY_INLINE size_t count() const { return hn::CountTrue(kWords, mask_); }
  HWY_INLINE void store(Words values, uint32_t* to) const {
    hn::StoreU(hn::Compress(values, mask_), kWords, to);
  }

 private:
  WordMask mask_;
#else
  HWY_INLINE explicit Picker(WordMask mask) {
    std::array<uint8_t, 8> bits{};
    hn::StoreMaskBits(kWords, mask, bits.data());
    bits_ = bits[0];
  }
  HWY_INLINE size_t count() const { return hwy::PopCount(bits_); }
  HWY_INLINE void store(Words values, uint32_t* to) const {
    const auto order = hn::SetTableIndices(kWords, kOrders[bits_].data());
    hn::StoreU(hn::TableLookupLanes(values, order), kWords, to);
  }

 private:
  alignas(HWY_MAX_BYTES) static constexpr auto kOrders = lanes_by_mask<kLanes>();
  size_t bits_;
#endif
};

HWY_INLINE WordMask first_lanes(size_t count) {
  return hn::FirstN(kWords, std::min(count, kLanes));
}

// Adds the points whose entry at `level` is a child, and is among the first `size`.
HWY_INLINE size_t keep_children(Descent& descent, size_t count, size_t size, uint32_t level,
                                Words entries, Words numbers, Words x, Words y) {
  const Picker children(hn::And(hn::AndNot(hn::Eq(entries, all(0)), first_lanes(size)),
                                hn::Eq(hn::And(entries, all(3)), all(Entry::kChild))));
  const auto shift = static_cast<int>(unit_shift(std::min(level + 1, kLevels)));
  const Words digit = hn::Or(hn::ShiftLeft<4>(hn::And(hn::ShiftRightSame(y, shift), all(15))),
                             hn::And(hn::ShiftRightSame(x, shift), all(15)));
  children.store(numbers, &descent.numbers[count]);
  children.store(x, &descent.x[count]);
  children.store(y, &descent.y[count]);
  // A damaged number must not wrap around to a node that exists.
  const Words child = hn::Min(hn::ShiftRight<2>(entries), all(kMaxDescentNodes + 1));
  children.store(hn::Or(hn::ShiftLeft<8>(child), digit), &descent.places[count]);
  return count + children.count();
}

size_t enter_trie(const TrieTop& top, std::span<const Point> points, BatchEntries& entries,
                  Descent& descent) {
  constexpr hn::Repartition<double, decltype(kWords)> kDoubles;
  constexpr hn::RebindToSigned<decltype(kWords)> kSigned;
  const std::array<Point, 2> pairs{
      top.grid.origin, {static_cast<double>(top.root.x), static_cast<double>(top.root.y)}};
  const auto origin = hn::LoadDup128(kDoubles, &pairs[0].x);
  const auto corner = hn::LoadDup128(kDoubles, &pairs[1].x);
  const auto scale = hn::Set(kDoubles, top.grid.scale);
  // A whole number from 0 to 2^32 - 1, and no other, makes its low word and leaves the high one.
  const auto to_words = hn::Set(kDoubles, 0x1p52);
  const Words high_word = all(std::bit_cast<uint64_t>(0x1p52) >> 32);
  const auto beyond_root = all(static_cast<uint32_t>(UINT64_MAX << unit_shift(top.root.level)));
  const uint32_t level = top.level();
  const auto bits = static_cast<int>(top.bits);
  const auto shift = static_cast<int>(std::min(unit_shift(level), 31U));
  const Words top_mask = all((1U << bits) - 1);
  const auto* const top_entries = reinterpret_cast<const int32_t*>(top.entries);

  std::array<Point, kLanes> last;
  size_t count = 0;
  for (size_t at = 0; at < points.size(); at += kLanes) {
    const Point* from = &points[at];
    if (points.size() - at < kLanes) {
      std::fill(std::ranges::copy(points.subspan(at), last.begin()).out, last.end(), Point{});
      from = last.data();
    }
    const auto quarter = [&](size_t i) HWY_ATTR {
      const auto p = hn::LoadU(kDoubles, &from[i * kLanes / 4].x);
      const auto units = hn::Sub(hn::Mul(hn::Sub(p, origin), scale), corner);
      return hn::BitCast(kWords, hn::Add(hn::Floor(units), to_words));
    };
    const std::array<Words, 4> q{quarter(0), quarter(1), quarter(2), quarter(3)};
    const Words low = hn::ConcatEven(kWords, q[1], q[0]);
    const Words high = hn::ConcatEven(kWords, q[3], q[2]);
    const Words x = hn::ConcatEven(kWords, high, low);
    const Words y = hn::ConcatOdd(kWords, high, low);
    const Words low_strays = hn::Xor(hn::ConcatOdd(kWords, q[1], q[0]), high_word);
    const Words high_strays = hn::Xor(hn::ConcatOdd(kWords, q[3], q[2]), high_word);
    const Words strays = hn::Or(hn::Or(hn::ConcatEven(kWords, high_strays, low_strays),
                                       hn::ConcatOdd(kWords, high_strays, low_strays)),
                                hn::And(hn::Or(x, y), beyond_root));
    const Words place =
        hn::Or(hn::ShiftLeftSame(hn::And(hn::ShiftRightSame(y, shift), top_mask), bits),
               hn::And(hn::ShiftRightSame(x, shift), top_mask));
    const Words found = hn::IfThenElseZero(
        hn::Eq(strays, all(0)),
        hn::BitCast(kWords, hn::GatherIndex(kSigned, top_entries, hn::BitCast(kSigned, place))));
    hn::StoreU(found, kWords, &entries[at].bits);
    count = keep_children(descent, count, points.size() - at, level, found,
                          hn::Add(hn::Iota(kWords, 0), all(at)), x, y);
  }
  return count;
}

size_t go_deeper(Descent& descent, size_t count, uint32_t level) {
  size_t kept = 0;
  for (size_t at = 0; at < count; at += kLanes) {
    kept = keep_children(descent, kept, count - at, level, load_words(&descent.found[at]),
                         load_words(&descent.numbers[at]), load_words(&descent.x[at]),
                         load_words(&descent.y[at]));
  }
  return kept;
}

size_t list_pairs(const BatchEntries& entries, size_t first, size_t end, PairCode pairs,
                  uint8_t segment, Candidates& candidates) {
  static_assert(std::endian::native == std::endian::little);
  Candidates to = candidates;
  const auto width = static_cast<int>(pairs.width());
  const Words lanes = hn::Iota(kWords, 0);
  for (bool goes_on = true; goes_on && first < end;) {
    const Words entry = load_words(&entries[first]);
    const Words tag = hn::And(entry, all(3));
    const WordMask is_list = hn::Eq(tag, all(Entry::kList));
    size_t size = std::min(kLanes, end - first);
    if (!hn::AllFalse(kWords, is_list)) {
      size = std::min<size_t>(size, hn::FindFirstTrue(kWords, is_list));
      goes_on = false;
    }
    const Words payload = hn::ShiftRight<2>(entry);
    const Words low = hn::And(payload, all((1U << width) - 1));
    const Words high = hn::Add(low, hn::ShiftRightSame(payload, width));
    const WordMask has_low = hn::AndNot(hn::Eq(tag, all(0)), first_lanes(size));
    const WordMask has_high = hn::And(hn::Eq(tag, all(Entry::kTwo)), has_low);
    const Words rest = hn::Add(lanes, all(first | uint32_t{segment} << 16));
    hn::StoreInterleaved4(hn::IfThenElse(has_low, hn::ShiftRight<1>(low), all(Hit::kNoRow)), rest,
                          hn::IfThenElse(has_high, hn::ShiftRight<1>(high), all(Hit::kNoRow)), rest,
                          kWords, &to.hits[to.count].row);
    const auto note = [&](WordMask is_there, Words references, size_t place) HWY_ATTR {
      const Picker needs_test(hn::AndNot(hn::TestBit(references, all(1)), is_there));
      needs_test.store(hn::Add(hn::Add(lanes, lanes), all(place)), &to.untested[to.untested_count]);
      to.untested_count += needs_test.count();
      to.gaps += size - hn::CountTrue(kWords, is_there);
    };
    note(has_low, low, to.count);
    note(has_high, high, to.count + 1);
    to.count += 2 * size;
    first += size;
  }
  candidates = to;
  return first;
}

constexpr hn::CappedTag<double, 4> kEdges;
constexpr size_t kEdgeLanes = hn::MaxLanes(kEdges);

// The points at `first`, and with four lanes at `second`.
HWY_INLINE hn::Vec<decltype(kEdges)> load_points(const double* first,
                                                 [[maybe_unused]] const double* second) {
#if HWY_MAX_BYTES >= 32
  constexpr hn::Half<decltype(kEdges)> kHalf;
  return hn::Combine(kEdges, hn::LoadU(kHalf, second), hn::LoadU(kHalf, first));
#else
  return hn::LoadU(kEdges, first);
#endif
}

struct BucketTest {
  const std::byte* shape;
  const Point* point;
  std::array<uint64_t, 2> offsets;  // Of the buckets.
  BucketChoice choice;
  uint32_t place;
  bool is_far;

  const double* vertices() const {
    return reinterpret_cast<const double*>(shape + sizeof(ShapeHeader) + sizeof(EdgeTables));
  }
};

struct Crossings {
  size_t winding;  // Modulo 2^64.
  bool is_near;
};

// QuickCount, on a whole bucket at once. Swapping the axes only negates its cross product.
HWY_INLINE Crossings count_crossings(const BucketTest& test) {
  const double* const vertices = test.vertices();
  const auto bound = hn::Set(
      kEdges, load<double>(test.shape + sizeof(ShapeHeader) + offsetof(EdgeTables, near_bound)));
  const auto p = hn::LoadDup128(kEdges, &test.point->x);
  const auto zero = hn::Zero(kEdges);
  constexpr hn::RebindToUnsigned<decltype(kEdges)> kBits;
  const auto by_y = hn::MaskFromVec(hn::BitCast(kEdges, hn::Set(kBits, -test.choice.axis)));
  const std::array<uint32_t, 4> edges = test.choice.bucket.edges();
  Crossings sum{0, false};
  for (size_t i = 0; i < 4; i += kEdgeLanes) {
    const auto ends = [&](size_t lane, size_t end) HWY_ATTR {
      return hn::Sub(load_points(&vertices[2 * (size_t{edges[i + lane]} + end)],
                                 &vertices[2 * (size_t{edges[(i + lane + 2) % 4]} + end)]),
                     p);
    };
    const auto ax = hn::InterleaveLower(kEdges, ends(0, 0), ends(1, 0));
    const auto ay = hn::InterleaveUpper(kEdges, ends(0, 0), ends(1, 0));
    const auto bx = hn::InterleaveLower(kEdges, ends(0, 1), ends(1, 1));
    const auto by = hn::InterleaveUpper(kEdges, ends(0, 1), ends(1, 1));
    const auto by_x = hn::Sub(hn::Mul(bx, ay), hn::Mul(ax, by));
    const auto is_left = hn::Gt(hn::IfThenElse(by_y, hn::Neg(by_x), by_x), zero);
    const auto a_is_past = hn::Gt(hn::IfThenElse(by_y, ay, ax), zero);
    const auto b_is_past = hn::Gt(hn::IfThenElse(by_y, by, bx), zero);
    sum.winding += hn::CountTrue(kEdges, hn::And(hn::AndNot(a_is_past, b_is_past), is_left)) -
                   hn::CountTrue(kEdges, hn::AndNot(hn::Or(b_is_past, is_left), a_is_past));
    sum.is_near |= !hn::AllFalse(kEdges, hn::Le(hn::Abs(by_x), bound));
  }
  return sum;
}

// A test has three cache misses, each of which depends on the last. So each pass fetches what the
// next one reads, and the misses of many tests overlap.
uint64_t test_edges(std::span<const std::byte* const> shapes, uint8_t segment, const Point* points,
                    Candidates& candidates) {
  Hit* const hits = candidates.hits;
  uint32_t* const untested = candidates.untested;
  const size_t count = candidates.untested_count;
  std::array<BucketTest, 128> room;
  uint64_t examined = 0;
  size_t left = 0;
  for (size_t first = 0; first < count; first += room.size()) {
    size_t size = 0;
    for (const uint32_t place : std::span(untested + first, std::min(room.size(), count - first))) {
      const Hit hit = hits[place];
      const std::byte* shape =
          hit.segment == segment && hit.row < shapes.size() ? shapes[hit.row] : nullptr;
      if (shape == nullptr) {
        untested[left++] = place;
        continue;
      }
      __builtin_prefetch(shape);
      __builtin_prefetch(shape + 64);
      BucketTest& test = room[size++];
      test.shape = shape;
      test.point = &points[hit.probe];
      test.place = place;
    }
    const std::span<BucketTest> tests(room.data(), size);
    for (BucketTest& test : tests) {
      const auto places =
          BucketPlaces::of(CheckedBytes{test.shape}, std::bit_cast<Doubles>(*test.point));
      __builtin_prefetch(test.shape + places.offsets[0]);
      __builtin_prefetch(test.shape + places.offsets[1]);
      test.offsets = places.offsets;
      test.is_far = any(places.is_far);
    }
    for (BucketTest& test : tests) {
      test.choice = BucketChoice::of(CheckedBytes{test.shape}, test.offsets);
      const std::array<uint32_t, 4> edges = test.choice.bucket.edges();
      __builtin_prefetch(test.vertices() + 2 * size_t{edges[0]});
      __builtin_prefetch(test.vertices() + 2 * (size_t{edges[1]} + 1));
    }
    for (const BucketTest& test : tests) {
      if (!test.choice.bucket.has_list() && !test.is_far) [[likely]] {
        const Crossings crossings = count_crossings(test);
        // RingTally disputes an even winding number other than zero.
        if (!crossings.is_near && crossings.winding + 1 <= 2) [[likely]] {
          hits[test.place].row |= static_cast<uint32_t>(crossings.winding & 1) - 1;
          examined += test.choice.bucket.size();
          continue;
        }
      }
      untested[left++] = test.place;
    }
  }
  candidates.untested_count = left;
  return examined;
}

size_t drop_failed(Hit* hits, size_t count) {
  std::fill_n(hits + count, kLanes / 2, Hit{Hit::kNoRow, 0, 0, false});
  size_t kept = 0;
  for (size_t at = 0; at < count; at += kLanes / 2) {
    const Words some = load_words(&hits[at]);
    const Picker stays(hn::Not(hn::Eq(hn::DupEven(some), all(Hit::kNoRow))));
    stays.store(some, &hits[kept].row);
    kept += stays.count() / 2;
  }
  return kept;
}

}  // namespace

constexpr Kernels kKernels{HWY_TARGET == HWY_AVX3   ? "AVX-512"
                           : HWY_TARGET == HWY_AVX2 ? "AVX2"
                                                    : "128-bit",
                           enter_trie,
                           go_deeper,
                           list_pairs,
                           test_edges,
                           drop_failed};

}  // namespace geofence::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace geofence {

std::span<const Kernels* const> supported_kernels() {
  static const std::vector<const Kernels*> supported = [] {
    std::vector<const Kernels*> found;
#if HWY_ARCH_X86_64
    // Highway also assumes F16C, which every processor with these has.
    const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
                          __builtin_cpu_supports("fma") && __builtin_cpu_supports("aes");
    if (has_avx2 && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw")) {
      found.push_back(&N_AVX3::kKernels);
    }
    if (has_avx2) found.push_back(&N_AVX2::kKernels);
#elif HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128 && !HWY_HAVE_SCALABLE
    found.push_back(&HWY_NAMESPACE::kKernels);
#endif
    return found;
  }();
  return supported;
}

}  // namespace geofence
#endif

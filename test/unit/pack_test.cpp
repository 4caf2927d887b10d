// Packs, whole and damaged, and the hints that lead to them.
#include "core/pack.h"

#include <map>
#include <set>

#include "core/pack_hints.h"
#include "seeded.h"

namespace geofence::test {
namespace {

ByteVector bytes(std::initializer_list<int> values) {
  ByteVector out;
  for (const int value : values) out.push_back(static_cast<std::byte>(value));
  return out;
}

// Reads everything, and writes it again.
ByteVector copy_of(ByteSpan pack) {
  ByteVector copy;
  for (PackReader objects(pack); objects.has_more();) {
    PackedObject object = objects.object();
    ByteVector visits;
    for (PackReader reader(object.visits); reader.has_more();) append_visit(visits, reader.visit());
    object.visits = visits;
    append_object(copy, object);
  }
  return copy;
}

class PackTest : public Seeded {
 protected:
  // Some are as long as where a count takes another byte.
  std::string text(bool may_be_long) {
    constexpr std::array<size_t, 5> kLengths{0, 127, 128, 16383, 16384};
    std::string made(may_be_long && random.one_in(3) ? random.pick(kLengths) : random.below(9), 0);
    for (char& letter : made) letter = static_cast<char>(random.bits());
    return made;
  }

  // Notes where each object ends.
  ByteVector small_pack(std::set<size_t>& ends) {
    ByteVector pack;
    for (int i = 0; i < 4; ++i) {
      ByteVector visits;
      for (int watch = 1; watch <= i; ++watch) append_visit(visits, {text(false), i, watch, false});
      append_object(pack, {text(false), {1, 2}, 3, 4, visits, random.below(1000)});
      ends.insert(pack.size());
    }
    return pack;
  }
};

TEST_F(PackTest, TheBytesAreAsTheHeaderSays) {
  ByteVector visits;
  append_visit(visits, {"z", 5, 3, true});
  ByteVector pack;
  append_object(pack, {"ab", {1, -2}, 0x0102, 0.5, visits, 300});
  EXPECT_EQ(pack, bytes({5,  'a', 'b', 0xac, 2,                 //
                         0,  0,   0,   0,    0, 0, 0xf0, 0x3f,  //
                         0,  0,   0,   0,    0, 0, 0,    0xc0,  //
                         2,  1,   0,   0,    0, 0, 0,    0,     //
                         0,  0,   0,   0,    0, 0, 0xe0, 0x3f,  //
                         11, 13,  5,   0,    0, 0, 0,    0,    0, 0, 1, 'z'}));
}

TEST_F(PackTest, NoAccuracyTakesNoRoom) {
  ByteVector pack;
  append_object(pack, {"a", {0, 0}, 7, std::nan(""), {}, 1});
  EXPECT_EQ(pack, bytes({2, 'a', 1,                 //
                         0, 0,   0, 0, 0, 0, 0, 0,  //
                         0, 0,   0, 0, 0, 0, 0, 0,  //
                         7, 0,   0, 0, 0, 0, 0, 0,  //
                         0}));
}

TEST_F(PackTest, WhatIsWrittenIsRead) {
  for (int i = 0; i < 300; ++i) {
    const std::string name = text(true);
    const std::string target = text(true);
    const Visit visit{target, static_cast<Time>(random.bits()),
                      static_cast<int32_t>(random.bits() >> (33 + random.below(31))),
                      random.one_in(2)};
    ByteVector visits;
    append_visit(visits, visit);
    const PackedObject object{name,
                              {random.between(-1e12, 1e12), -kMaxCoordinate},
                              static_cast<Time>(random.bits()),
                              random.one_in(2) ? std::nan("") : random.between(0, 9),
                              visits,
                              static_cast<int64_t>(random.bits() >> (1 + random.below(63)))};
    ByteVector pack;
    for (int copies = 0; copies < 2; ++copies) append_object(pack, object);

    PackReader reader(pack);
    reader.object();
    const PackedObject read = reader.object();
    ASSERT_FALSE(reader.has_more());
    ASSERT_TRUE(std::tie(read.name, read.position, read.at, read.number) ==
                std::tie(object.name, object.position, object.at, object.number));
    ASSERT_EQ(std::bit_cast<uint64_t>(read.accuracy), std::bit_cast<uint64_t>(object.accuracy));
    const Visit got = PackReader(read.visits).visit();
    ASSERT_TRUE(std::tie(got.target, got.since, got.watch, got.has_dwelt) ==
                std::tie(visit.target, visit.since, visit.watch, visit.has_dwelt));
  }
}

TEST_F(PackTest, APackThatIsCutInsideAnObjectIsRefused) {
  std::set<size_t> ends{0};
  const ByteVector pack = small_pack(ends);
  for (size_t size = 0; size <= pack.size(); ++size) {
    const ByteVector cut(pack.begin(), pack.begin() + static_cast<ptrdiff_t>(size));
    if (ends.contains(size)) {
      EXPECT_EQ(copy_of(cut), cut);
    } else {
      EXPECT_THROW(copy_of(cut), DamagedTracker) << size;
    }
  }
}

TEST_F(PackTest, WildCountsAndPositionsAreRefused) {
  for (const int last : {0x7f, 0xff}) {
    ByteVector pack(8, std::byte{0xff});
    pack.resize(100, static_cast<std::byte>(last));
    EXPECT_THROW(copy_of(pack), DamagedTracker);
  }
  for (const double wild : {std::nan(""), kInfinity, -2 * kMaxCoordinate}) {
    for (const Point position : {Point{wild, 0}, Point{0, wild}}) {
      ByteVector pack;
      append_object(pack, {"a", position, 0, 0, {}});
      EXPECT_THROW(copy_of(pack), DamagedTracker);
    }
  }
}

// The sanitizers see any read past the end.
TEST_F(PackTest, DamageIsRefusedOrReadWithinBounds) {
  int refused = 0;
  for (int i = 0; i < 5000; ++i) {
    std::set<size_t> ends;
    ByteVector pack = small_pack(ends);
    pack.shrink_to_fit();
    for (uint32_t hits = 1 + random.below(3); hits > 0; --hits)
      pack[random.below(pack.size())] = static_cast<std::byte>(random.bits());
    try {
      ASSERT_LE(copy_of(pack).size(), pack.size());
    } catch (const DamagedTracker&) {
      ++refused;
    }
  }
  EXPECT_GT(refused, 500);
}

TEST_F(PackTest, SumsOfTimesKeepTheirEnds) {
  EXPECT_EQ(after(-5, 7), 2);
  EXPECT_EQ(after(kNever - 1, 2), kNever);
  EXPECT_EQ(after(-5, kNever), kNever);
  EXPECT_EQ(after(kLongAgo, 7), kLongAgo);
  EXPECT_EQ(after(kLongAgo, kNever), kNever);
}

using PackHintsTest = Seeded;

TEST_F(PackHintsTest, NearlyEveryObjectsLastPackIsRemembered) {
  PackHints hints;
  std::vector<uint64_t> hashes(30000);
  for (uint64_t& hash : hashes) hash = random.bits();
  hints.make_room(hashes.size());
  std::map<uint64_t, int64_t> last;
  for (size_t i = 0; i < 3 * hashes.size(); ++i) {
    const uint64_t hash = random.pick(hashes);
    hints.note(hash, last[hash] = 1 + static_cast<int64_t>(random.bits() >> 21));
    ASSERT_EQ(hints.find(hash), last[hash]);
  }
  hints.make_room(hashes.size());
  const auto right = std::ranges::count_if(
      last, [&](const auto& entry) { return hints.find(entry.first) == entry.second; });
  EXPECT_GT(right, std::ssize(last) * 98 / 100);
  EXPECT_LT(std::ranges::count_if(hashes, [&](uint64_t hash) { return hints.find(~hash) != 0; }),
            5);
}

// With no room made, there is one set.
TEST_F(PackHintsTest, AFullSetLosesItsOldestAndGrowingLosesAll) {
  PackHints hints;
  const auto hash = [](int64_t number) { return static_cast<uint64_t>(number) << 50; };
  for (int64_t number = 1; number <= 8; ++number) hints.note(hash(number), number);
  hints.note(hash(5), 5);
  EXPECT_EQ(hints.find(hash(1)), 1);
  hints.note(hash(9), 9);
  EXPECT_EQ(hints.find(hash(1)), 0);
  for (int64_t number = 2; number <= 9; ++number) EXPECT_EQ(hints.find(hash(number)), number);
  hints.make_room(1);
  EXPECT_EQ(hints.find(hash(9)), 0);
}

}  // namespace
}  // namespace geofence::test

// The hash index of a growing array, against a search of the array.
#include "core/place_index.h"

#include <algorithm>

#include "seeded.h"

namespace geofence::test {
namespace {

class PlaceIndexTest : public Seeded {};

// Many items share a hash, and those with the highest wrap around the end.
TEST_F(PlaceIndexTest, FindsWhatASearchOfTheArrayDoes) {
  const auto hash_of = [](uint64_t item) { return ~static_cast<uint32_t>(item / 3); };
  std::vector<uint64_t> items;
  PlaceIndex index;
  for (int i = 0; i < 3000; ++i) {
    const uint64_t item = random.below(2000);
    const size_t place = std::ranges::find(items, item) - items.begin();
    const auto found = index.find(hash_of(item), [&](uint32_t at) { return items[at] == item; });
    ASSERT_EQ(found.value_or(items.size()), place);
    if (found) continue;
    items.push_back(item);
    index.make_room(items.size());
    index.add(hash_of(item));
  }
  EXPECT_EQ(index.size(), items.size());
}

}  // namespace
}  // namespace geofence::test

// Writes the fuzzers' first inputs into the directories "geometry" and "segment" of its argument.
#include <filesystem>
#include <fstream>
#include <iostream>

#include "../unit/encode.h"
#include "../unit/globe.h"
#include "../unit/storage.h"

namespace geofence::test {
namespace {

void write_all(const std::filesystem::path& directory, const std::vector<ByteVector>& inputs) {
  std::filesystem::create_directories(directory);
  for (size_t i = 0; i < inputs.size(); ++i) {
    std::ofstream file(directory / ("seed-" + std::to_string(i)), std::ios::binary);
    file.exceptions(std::ios::failbit | std::ios::badbit);
    file.write(reinterpret_cast<const char*>(inputs[i].data()), std::ssize(inputs[i]));
  }
}

std::vector<ByteVector> geometries(Random& random) {
  std::vector<Geometry> all = one_of_each_type();
  for (const Family& family : families()) all.push_back(polygonal(family.make(random)));
  all.push_back(polygonal({{}, {rectangle({1, 2, 5, 7}), {}}}));
  const std::vector<Encoding> encodings = all_encodings();
  std::vector<ByteVector> values;
  for (const Geometry& geometry : all) {
    Encoding boxed = random.pick(encodings);
    boxed.box = FloatBox{0, 0, kFigureSize, kFigureSize};
    values.insert(values.end(), {encode(geometry), encode(geometry, boxed)});
  }
  values.push_back(encode(polygonal({{star_around(random, {40, 30}, 0.3)}}),
                          {.geocentric_box = box_of_cap({40, 30}, 0.3)}));
  return values;
}

// Mutations are wasted on padding. So the shapes move up to the end of the trie, and the zeros
// at the end are cut off.
ByteVector without_padding(ByteVector segment) {
  auto header = load<SegmentHeader>(segment.data());
  const uint64_t trie_end = header.nodes_offset + header.nodes * sizeof(TrieNode);
  segment.resize(header.shapes_offset + header.shape_bytes);
  segment.erase(segment.begin() + trie_end, segment.begin() + header.shapes_offset);
  header.shapes_offset = trie_end;
  store(segment.data(), header);
  return segment;
}

std::vector<ByteVector> segments(Random& random) {
  const Figure square{{rectangle({0, 0, 9, 9})}};
  const Figure holed{{star(random, {9, 9}, 30, 9), star(random, {9, 9}, 9, 3)}};
  const Figure toothed{{comb(10, 20)}};
  const Figure outlier{{rectangle({-1e30, -1e30, 1e30, 1e30})}};
  const Figure unclosed{{{{0, 0}, {5, 5}}}};
  const std::vector<std::vector<Figure>> groups{{square},
                                                {holed},
                                                {Placement{.angle = 0.8}(toothed)},
                                                {square, square, holed, outlier, unclosed},
                                                std::vector(20, unclosed)};
  std::vector<ByteVector> images{empty_log()};
  for (const std::vector<Figure>& figures : groups) {
    images.push_back(build_segment(rows_for(figures)));
    add_to_log(images[0], row_for(figures[0], 0, static_cast<int32_t>(random.below(2))));
  }
  for (const Space space : {Space::kPlane, Space::kSphere}) {
    Encoding encoding;
    if (space == Space::kSphere) encoding.geocentric_box = box_of_cap({9, 9}, 0.8);
    std::vector<NewRow> rows;
    for (const Geometry& geometry : {polygonal(holed), Geometry{Type::kLine, {comb(4, 50)}},
                                     Geometry{Type::kPoint, {{{1, 2}}}}}) {
      rows.push_back(row_of(encode(geometry, encoding), 0, space));
    }
    images.push_back(build_segment(rows));
  }
  for (ByteVector& image : images) image = without_padding(image);
  return images;
}

}  // namespace
}  // namespace geofence::test

int main(int argc, char** argv) {
  namespace test = geofence::test;
  if (argc != 2) {
    std::cerr << "Usage: seeds DIRECTORY\n";
    return 2;
  }
  try {
    test::Random random(1);
    test::write_all(std::filesystem::path(argv[1]) / "geometry", test::geometries(random));
    test::write_all(std::filesystem::path(argv[1]) / "segment", test::segments(random));
  } catch (const std::exception& error) {
    std::cerr << "seeds: " << error.what() << '\n';
    return 1;
  }
}

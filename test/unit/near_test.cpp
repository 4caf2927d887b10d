// The prober's searches by distance, with its near cells and reaches, against brute force.
#include <deque>

#include "core/prober.h"
#include "encode.h"
#include "globe.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

constexpr uint32_t kNearRows = 18;
constexpr uint32_t kCrowds = 30;
constexpr uint32_t kPointsInACrowd = 40;

// Some rows, each with its number as its block, and points that crowd around them.
struct Scene {
  Space space;
  Metric metric;
  double distance;  // The one that the points are placed for.
  double doubt;     // A true distance this near the given one may go to PostGIS.
  std::vector<NewRow> rows{};
  std::vector<Point> points{};
  std::vector<std::array<Real, kNearRows>> truth{};  // From each point to each row.
};

// A scene's rows in two segments and a log. Some are dead, and some have another SRID.
struct SceneIndex {
  explicit SceneIndex(const Scene& scene) {
    std::vector<NewRow> rows = scene.rows;
    for (NewRow& added : rows) {
      if (added.row.block % 9 == 4) added.row.srid = 1;
      is_sought[added.row.block] = added.row.srid == 0;
    }
    std::array images{build_segment(std::span(rows).first(10)),
                      build_segment(std::span(rows).subspan(10, 5)), empty_log()};
    for (const NewRow& row : std::span(rows).subspan(15)) EXPECT_TRUE(add_to_log(images[2], row));
    mark_dead(images[0], 3);
    for (const ByteVector& image : images) segments.push_back(&stored.emplace_back(image).segment);
    is_sought[segments[0]->row(3).block] = false;
  }

  uint32_t block_of(const Hit& hit) const { return segments[hit.segment]->row(hit.row).block; }

  std::deque<Stored> stored;
  std::vector<Segment*> segments;
  std::array<bool, kNearRows> is_sought{};
};

class NearTest : public Seeded {
 protected:
  static Type type_of(uint32_t block) { return block % 3 == 2 ? Type::kLine : Type::kPolygon; }

  Scene planar_scene(const Placement& placement) {
    const double distance = placement.scale * std::exp2(random.between(0, 8));
    const Box all = bounds(placement(Figure{{rectangle({0, 0, kFigureSize, kFigureSize})}}));
    const double reach = std::max({-all.x_min, -all.y_min, all.x_max, all.y_max});
    Scene scene{Space::kPlane, {}, distance, reach * 1e-10};
    std::vector<Figure> figures;
    while (figures.size() < kNearRows) {
      const Family& family = random.pick(families());
      if (!family.is_valid) continue;
      const Placement within{.scale = 0.25, .shift = point_in(random, {0, 0, 768, 768})};
      Figure figure = placement(within(family.make(random)));
      const auto block = static_cast<uint32_t>(figures.size());
      const bool is_line = type_of(block) == Type::kLine;
      if (is_line) figure = {{figure[0][0]}};
      scene.rows.push_back(
          row_of(encode(is_line ? Geometry{Type::kLine, figure[0]} : polygonal(figure)), block));
      figures.push_back(figure);
    }
    for (uint32_t crowd = 0; crowd < kCrowds; ++crowd) {
      const Point on_row = awkward_point(random, random.pick(figures));
      const Point middle = point_in(random, box_of(on_row).expanded(1.5 * distance));
      for (uint32_t i = 0; i < kPointsInACrowd; ++i) {
        const Point p = point_in(random, box_of(middle).expanded(distance / 2));
        scene.points.push_back(p);
        auto& truth = scene.truth.emplace_back();
        for (uint32_t block = 0; block < kNearRows; ++block) {
          const bool is_inside = type_of(block) == Type::kPolygon &&
                                 by_winding(figures[block], p) != Location::kOutside;
          truth[block] = is_inside ? 0 : distance_to_edges(figures[block], p);
        }
      }
    }
    return scene;
  }

  Scene spherical_scene() {
    const Metric metric = Metric::wgs84().mean_sphere();
    const double size = std::pow(10, random.between(-4, -2));
    const double angle = size * std::exp2(random.between(-4, 1));
    const auto around = [&](Point from, double most) {
      const double azimuth = any_azimuth(random);
      return travel(from, random.between(0, most), azimuth);
    };
    Scene scene{Space::kSphere, metric, angle * metric.major_axis, 0.5};
    const Point place = any_place(random);
    std::vector<Point> centres;
    std::vector<Ring> rings;
    for (uint32_t block = 0; block < kNearRows; ++block) {
      centres.push_back(around(place, 5 * size));
      rings.push_back(star_around(random, centres.back(), size));
      const ByteVector value = encode({type_of(block), {rings.back()}},
                                      {.geocentric_box = box_of_cap(centres.back(), size)});
      scene.rows.push_back(row_of(value, block, Space::kSphere));
    }
    for (uint32_t crowd = 0; crowd < kCrowds; ++crowd) {
      const Point middle = around(random.pick(random.pick(rings)), 1.5 * angle);
      for (uint32_t i = 0; i < kPointsInACrowd; ++i) {
        const Point p = scene.points.emplace_back(around(middle, angle / 2));
        auto& truth = scene.truth.emplace_back();
        for (uint32_t block = 0; block < kNearRows; ++block) {
          // A row that is out of every distance's reach needs no exact answer.
          Real to_row = Exact::at(p).angle_to(Exact::at(centres[block])) - size;
          if (to_row < 3 * angle) {
            const bool is_inside =
                type_of(block) == Type::kPolygon && fan_covers(rings[block], centres[block], p);
            to_row = is_inside ? 0 : angle_to_ring(rings[block], p);
          }
          truth[block] = to_row * metric.major_axis;
        }
      }
    }
    return scene;
  }

  // Searches for all points three times over, so that most cells are described and then used. A
  // pair's distance is the probe's if there are any `of_probes`, or else that of its block.
  static void expect_hits(Prober& prober, const Scene& scene, const SceneIndex& index,
                          std::span<const double> of_probes, std::span<const double> of_blocks) {
    size_t matches = 0;
    for (size_t next = 0; next < 3 * scene.points.size();) {
      const size_t first = next % scene.points.size();
      const size_t size = std::min(kBatchSize, scene.points.size() - first);
      const size_t done =
          prober.search_points({&scene.points[first], size}, 0, Predicate::kWithinDistance,
                               {of_probes.empty() ? nullptr : &of_probes[first], scene.metric});
      ASSERT_GT(done, 0U);
      next += done;
      std::vector<std::array<Nearness, kNearRows>> found(done);
      static_assert(Nearness{} == Nearness::kBeyond);
      for (const Hit& hit : prober.hits()) {
        Nearness& nearness = found.at(hit.probe).at(index.block_of(hit));
        ASSERT_EQ(nearness, Nearness::kBeyond) << "a hit is repeated";
        nearness = hit.recheck ? Nearness::kUncertain : Nearness::kWithin;
      }
      for (size_t i = first; i < first + done; ++i) {
        for (uint32_t block = 0; block < kNearRows; ++block) {
          const double distance = of_probes.empty() ? of_blocks[block] : of_probes[i];
          const Real excess =
              index.is_sought[block] ? scene.truth[i][block] - distance : Real{kInfinity};
          const Nearness nearness = found[i - first][block];
          if (nearness == Nearness::kUncertain && std::abs(excess) < scene.doubt) continue;
          ASSERT_EQ(nearness, excess <= 0 ? Nearness::kWithin : Nearness::kBeyond)
              << "row " << block << " at " << scene.points[i] << " is " << excess << " beyond "
              << distance;
          matches += excess <= 0 ? 1 : 0;
        }
      }
    }
    EXPECT_GT(matches, scene.points.size() / 2);
  }

  void expect_agreement(const Scene& scene) {
    const SceneIndex index(scene);
    const auto some_distances = [&](size_t count) {
      std::vector<double> distances(count);
      for (double& distance : distances) distance = scene.distance * random.between(0.2, 2.5);
      return distances;
    };
    for (const size_t near_bytes : {size_t{32} << 20, size_t{4} << 10}) {
      SCOPED_TRACE(testing::Message() << "bytes for cells: " << near_bytes);
      Prober prober(scene.space, near_bytes);
      prober.set_segments(index.segments);

      // The cells of one distance must not answer for the next.
      for (const double factor : {1.0, 1.3}) {
        const std::vector same(scene.points.size(), scene.distance * factor);
        ASSERT_NO_FATAL_FAILURE(expect_hits(prober, scene, index, same, {}));
      }
      std::vector<double> mixed = some_distances(scene.points.size());
      for (size_t i = 0; i < mixed.size(); i += 2) mixed[i] = scene.distance;
      ASSERT_NO_FATAL_FAILURE(expect_hits(prober, scene, index, mixed, {}));

      for (int round = 0; round < 2; ++round) {
        std::vector<double> of_blocks = some_distances(kNearRows);
        of_blocks[random.below(kNearRows)] = Reaches::kNone;
        prober.set_reaches(reaches_of(scene, index, of_blocks));
        ASSERT_NO_FATAL_FAILURE(expect_hits(prober, scene, index, {}, of_blocks));
      }
      settled_by_cells += prober.counters().true_hits;
    }
  }

  static std::vector<std::unique_ptr<Reaches>> reaches_of(const Scene& scene,
                                                          const SceneIndex& index,
                                                          std::span<const double> of_blocks) {
    Workspace workspace;
    std::vector<std::unique_ptr<Reaches>> reaches;
    for (Segment* segment : index.segments) {
      std::vector<double> of_rows(segment->header().rows);
      for (uint32_t row = 0; row < of_rows.size(); ++row)
        of_rows[row] = of_blocks[segment->row(row).block];
      reaches.push_back(
          std::make_unique<Reaches>(*segment, scene.space, scene.metric, of_rows, workspace));
    }
    return reaches;
  }

  // A line through two points is at least as near to a row as they are.
  static void expect_lines_to_find_their_rows(const Scene& scene) {
    const SceneIndex index(scene);
    Prober prober(scene.space);
    prober.set_segments(index.segments);
    size_t matches = 0;
    size_t ruled_out = 0;
    for (size_t i = 0; i < scene.points.size(); i += 2) {
      const ByteVector line = encode({Type::kLine, {{scene.points[i], scene.points[i + 1]}}});
      prober.search_other(SerializedGeometry(line), Predicate::kWithinDistance,
                          {&scene.distance, scene.metric});
      std::array<bool, kNearRows> is_hit{};
      for (const Hit& hit : prober.hits()) is_hit.at(index.block_of(hit)) = hit.recheck;
      for (uint32_t block = 0; block < kNearRows; ++block) {
        const Real least = std::min(scene.truth[i][block], scene.truth[i + 1][block]);
        ruled_out += index.is_sought[block] && !is_hit[block] ? 1 : 0;
        if (!index.is_sought[block] || least > scene.distance) continue;
        ASSERT_TRUE(is_hit[block]) << "row " << block << " at " << scene.points[i];
        ++matches;
      }
    }
    EXPECT_GT(matches, 100U);
    EXPECT_GT(ruled_out, 100U);
  }

  uint64_t settled_by_cells = 0;
};

TEST_F(NearTest, InThePlane) {
  for (const Placement& placement : std::span(kPlacements).first(5)) {
    SCOPED_TRACE(placement.name);
    const Scene scene = planar_scene(placement);
    ASSERT_NO_FATAL_FAILURE(expect_agreement(scene));
    ASSERT_NO_FATAL_FAILURE(expect_lines_to_find_their_rows(scene));
  }
  EXPECT_GT(settled_by_cells, 10000U);
}

TEST_F(NearTest, OnTheSphere) {
  for (int round = 0; round < 3; ++round) {
    SCOPED_TRACE(round);
    const Scene scene = spherical_scene();
    ASSERT_NO_FATAL_FAILURE(expect_agreement(scene));
    ASSERT_NO_FATAL_FAILURE(expect_lines_to_find_their_rows(scene));
  }
  EXPECT_GT(settled_by_cells, 10000U);
}

}  // namespace
}  // namespace geofence::test

#include "exercise.h"

#include "core/cells.h"
#include "core/prober.h"
#include "core/verify.h"
#include "reference.h"
#include "storage.h"

namespace geofence::test {
namespace {

constexpr uint32_t kRowsProbed = 8;

void require(bool holds, const char* what) {
  if (!holds) throw std::logic_error(what);
}

std::array<uint64_t, 2> bits_of(Point p) { return std::bit_cast<std::array<uint64_t, 2>>(p); }

void verify(Segment& segment) {
  Workspace workspace;
  verify_segment(segment, workspace, [](const Row&, const Outline*) {});
}

void check_answers(Prober& prober, int32_t srid, const Figure& figure) {
  Random random(1);
  for (int i = 0; i < 64; ++i) {
    const Point p = i % 2 == 0 ? awkward_point(random, figure) : point_in(random, bounds(figure));
    prober.search_points({&p, 1}, srid, Predicate::kCovers);
    const std::span<const Hit> hits = prober.hits();
    if (hits.size() == 1 && hits[0].recheck) continue;
    require(hits.size() == (by_winding(figure, p) == Location::kOutside ? 0 : 1),
            "the index and the winding rule disagree");
  }
}

// The index takes a geography as it comes, and finds any vertex of it within any distance.
void index_and_measure(const SerializedGeometry& geometry, Space space) {
  Workspace workspace;
  const NewRow row = NewRow::of(geometry, space, 0, 1, workspace);
  Stored stored(build_segment({&row, 1}));
  verify(stored.segment);
  Prober prober(space);
  prober.set_segments({&stored.segment});
  const std::optional<Outline> outline =
      row.row.has_shape() ? geometry.outline({-180, -90, 180, 90}) : std::nullopt;
  for (const double distance : {0.0, 3.0, 5e6}) {
    const Distances distances{&distance, Metric::wgs84()};
    prober.search_other(geometry, Predicate::kWithinDistance, distances);
    if (!outline) continue;
    const Point vertex = outline->vertices[0];
    for (const Predicate predicate :
         {Predicate::kCovers, Predicate::kCoversApproximately, Predicate::kWithinDistance}) {
      prober.search_points({&vertex, 1}, geometry.srid(), predicate, distances);
    }
    require(prober.hits().size() == 1, "a row is not near its own vertex");
  }
}

void index_and_probe(const SerializedGeometry& geometry) {
  Workspace workspace;
  const NewRow row = NewRow::of(geometry, Space::kPlane, 0, 1, workspace);
  Stored stored(build_segment({&row, 1}));
  verify(stored.segment);
  Prober prober;
  prober.set_segments({&stored.segment});
  prober.search_box(geometry.box(), geometry.srid(), Predicate::kCovers, false);
  require(prober.hits().size() == (geometry.box().is_empty() ? 0 : 1), "a row misses its own box");
  if (const std::optional<Outline> polygon = geometry.outline(); polygon && !polygon->is_path) {
    check_answers(prober, geometry.srid(), figure_of(*polygon));
  } else if (const std::optional<Point> p = geometry.point();
             p && p->is_finite() && geometry.box().contains(*p)) {
    prober.search_points({&*p, 1}, geometry.srid(), Predicate::kCovers);
    require(prober.hits().size() == 1, "a point misses itself");
  }
}

void probe(Segment& segment) {
  Random random(1);
  const SegmentHeader& header = segment.header();
  std::vector<Point> points;
  for (uint32_t i = 0; i < kRowsProbed && header.rows > 0; ++i) {
    const Box box = box_of(segment.row(random.below(header.rows)).box);
    for (int j = 0; j < 8; ++j) points.push_back(point_in(random, box));
    points.push_back(point_in(random, header.grid.from_units(header.root_cell.units())));
  }
  Prober prober;
  prober.set_segments({&segment});
  const int32_t srid = header.srid == kMixedSrids ? 0 : header.srid;
  for (std::span<const Point> rest = points; !rest.empty();) {
    rest = rest.subspan(prober.search_points(rest, srid, Predicate::kContainsProperly));
    for (const Hit& hit : prober.hits()) segment.row(hit.row);
  }
  prober.search_box({-1e30, -1e30, 1e30, 1e30}, srid, Predicate::kIntersects, false);
}

// Probes that match nothing make the prober start its near cells, and repeats make it use them.
void search_near(Prober& prober, Point p, int32_t srid, const double* distance) {
  std::array<double, kBatchSize> distances{};
  if (distance != nullptr) distances.fill(*distance);
  const Distances given{distance != nullptr ? distances.data() : nullptr, Metric::wgs84()};
  std::array<Point, kBatchSize> points{};
  points.fill({kInfinity, 0});
  for (int i = 0; i < 4; ++i) prober.search_points(points, srid, Predicate::kWithinDistance, given);
  for (int i = 0; i < 4; ++i)
    prober.search_points({&p, 1}, srid, Predicate::kWithinDistance, given);
}

// With the probes' distances, and then with the rows' own, which would overrule them.
void measure(Segment& segment) {
  Random random(1);
  Workspace workspace;
  const SegmentHeader& header = segment.header();
  const int32_t srid = header.srid == kMixedSrids ? 0 : header.srid;
  const auto anywhere = [&] { return point_in(random, {-20, -20, 40, 40}); };
  for (const Space space : {Space::kPlane, Space::kSphere}) {
    const double far = space == Space::kPlane ? 9 : 1.5e5;
    Prober prober(space);
    prober.set_segments({&segment});
    for (const double distance : {0.0, far, 3e6}) {
      const Point p = anywhere();
      search_near(prober, p, srid, &distance);
      prober.search_points({&p, 1}, srid, Predicate::kCoversApproximately,
                           {&distance, Metric::wgs84()});
    }
    std::vector<std::unique_ptr<Reaches>> reaches;
    reaches.push_back(
        std::make_unique<Reaches>(segment, space, Metric::wgs84(),
                                  std::vector(std::min(header.rows, kRowsProbed), far), workspace));
    prober.set_reaches(std::move(reaches));
    search_near(prober, anywhere(), srid, nullptr);
  }
}

void list_cells(Segment& segment) {
  Workspace workspace;
  visit_cells(segment, kEverywhere, workspace, [](const CoveringCell&) {});
}

void merge(Segment& segment) {
  Workspace workspace;
  SegmentBuilder builder(workspace);
  builder.add_live_rows(segment);
  Stored merged(all_pages(*builder.finish()));
  probe(merged.segment);
}

}  // namespace

bool exercise_geometry(ByteSpan value) {
  Point point{};
  int32_t srid = 0;
  const bool is_plain = SerializedGeometry::read_plain_point(value, point, srid);
  try {
    const SerializedGeometry geometry(value);
    require(!is_plain ||
                (bits_of(geometry.point().value()) == bits_of(point) && geometry.srid() == srid),
            "the point readers differ");
    index_and_probe(geometry);
    for (const Space space : {Space::kPlane, Space::kSphere}) index_and_measure(geometry, space);
    if (const std::optional<ByteVector> cleaned = geometry.without_empty_parts()) {
      SerializedGeometry(*cleaned).box();
    }
    return true;
  } catch (const MalformedGeometry&) {
    require(!is_plain, "a plain point is malformed");
    return false;
  } catch (const LimitExceeded&) {
    return false;
  }
}

bool exercise_segment(ByteSpan pages) {
  bool is_sound = true;
  for (const auto read : {probe, measure, list_cells, verify, merge}) {
    try {
      PagePool pool(0);
      Segment segment(pool, std::make_unique<MemoryPages>(pages));
      read(segment);
    } catch (const DamagedIndex&) {
      is_sound = false;
    }
  }
  return is_sound;
}

}  // namespace geofence::test

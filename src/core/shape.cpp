#include "core/shape.h"

#include <array>
#include <functional>
#include <map>
#include <numeric>
#include <optional>
#include <utility>

#include "core/winding.h"
#include "core/workspace.h"

namespace geofence {
namespace {

using Words = std::vector<uint32_t>;

// On average an edge is listed in at most this many buckets beyond its first.
constexpr double kRepeatsPerEdge = 1.5;

// Times relative to one edge of a lone shell: an edge among several rings, and a search of slabs.
constexpr uint64_t kManyRingsCost = 3;
constexpr uint64_t kSortedCost = 24;

// A slab in which more rings overlap is not sorted, which keeps its cost linear.
constexpr size_t kMaxOpenRings = 16;

struct RingOwners {
  Words ring_of_vertex;
  Words shell_of_ring;

  explicit RingOwners(const Outline& outline) {
    ring_of_vertex.reserve(outline.vertices.size());
    uint32_t shell = 0;
    for (uint32_t ring = 0; ring < outline.rings.size(); ++ring) {
      if (!outline.rings[ring].is_hole) shell = ring;
      shell_of_ring.push_back(shell);
      ring_of_vertex.resize(outline.rings[ring].end, ring);
    }
  }

  // For rings taken in order. `last_shell` carries over from one call to the next.
  RingRole role_of(uint32_t ring, uint32_t& last_shell) const {
    if (shell_of_ring[ring] != ring) {
      return shell_of_ring[ring] == last_shell ? RingRole::kHole : RingRole::kStray;
    }
    last_shell = ring;
    return RingRole::kShell;
  }
};

constexpr uint32_t kNoShell = UINT32_MAX;

uint32_t end_of(const ByteVector& shape) {
  if (shape.size() > UINT32_MAX) throw LimitExceeded("a polygon's edge hash is too large");
  return static_cast<uint32_t>(shape.size());
}

struct EdgeTable {
  double scale;
  uint32_t buckets;
  uint32_t offset;

  uint32_t bucket_of(double distance) const {
    return EdgeTables::buckets_of(Doubles{} + distance, Doubles{} + scale,
                                  Ints{} + static_cast<int32_t>(buckets - 1))[0];
  }
};

// Builds the table for one axis.
class TableBuilder {
 public:
  TableBuilder(const Outline& outline, const RingOwners& owners, const Box& box, uint32_t axis,
               Workspace& workspace)
      : outline_(outline),
        owners_(owners),
        axis_(axis),
        low_(seen_from_ray({box.x_min, box.y_min})),
        extent_(axis == 0 ? box.width() : box.height()),
        margin_(margin_of(box.longer_side(), outline.space)),
        workspace_(workspace) {}

  EdgeTable append_to(ByteVector& shape, const EdgeHashOptions& options) {
    choose_buckets(options);
    fill_buckets();
    std::map<uint32_t, Split> splits;
    if (!outline_.is_path) splits = choose_splits(options);

    table_.offset = end_of(shape);
    shape.resize(shape.size() + size_t{table_.buckets} * sizeof(Bucket));
    for (uint32_t number = 0; number < table_.buckets; ++number) {
      const auto split = splits.find(number);
      const Bucket bucket =
          append_bucket(shape, edges_of(number), split == splits.end() ? nullptr : &split->second);
      store(&shape[table_.offset + size_t{number} * sizeof(Bucket)], bucket);
      workspace_.advance(edges_of(number).size());
    }
    return table_;
  }

 private:
  struct Split {
    std::vector<double> walls;
    std::vector<uint64_t> starts;  // Of each slab's edges, and the end of the last.

    size_t slabs() const { return walls.size() - 1; }
    uint64_t words() const { return starts.back() + walls.size() * sizeof(Slab) / 4; }
  };

  // An edge in a slab, with its positions along the ray at the two walls.
  struct Strand {
    uint32_t vertex;
    std::array<double, 2> along;
  };

  // An edge word as the builder has it, which counts from vertex 0, as it is stored.
  static uint32_t stored(uint32_t word) { return word + kFirstEdge; }

  static void append_edges(ByteVector& shape, std::span<const uint32_t> edges, size_t multiple) {
    size_t at = shape.size();
    shape.resize(at + round_up(edges.size(), multiple) * 4);
    for (const uint32_t word : edges) store(&shape[std::exchange(at, at + 4)], stored(word));
  }

  Bucket append_bucket(ByteVector& shape, std::span<uint32_t> edges, const Split* split) {
    const bool has_many_rings = !outline_.is_path && mark_rings(edges);
    if (split == nullptr && !has_many_rings && edges.size() <= 4 &&
        (edges.empty() || stored(edges.back() & shape_bits::kVertex) <= Bucket::kMaxEdge)) {
      Bucket bucket{0};
      for (size_t i = 0; i < edges.size(); ++i)
        bucket.bits |= uint64_t{stored(edges[i] & shape_bits::kVertex)} << 16 * i;
      return bucket;
    }
    const uint32_t offset = end_of(shape);
    append(shape, ListHeader{static_cast<uint32_t>(edges.size()),
                             split != nullptr ? static_cast<uint32_t>(split->slabs()) : 0});
    append_edges(shape, edges, 4);
    if (split != nullptr) append_slabs(shape, edges, *split);
    const uint64_t scan_cost = edges.size() * (has_many_rings ? kManyRingsCost : 1);
    return Bucket::listed(offset, has_many_rings, split != nullptr ? kSortedCost : scan_cost);
  }

  RayPoint seen_from_ray(Point p) const {
    return axis_ == 0 ? RayPoint{p.x, p.y} : RayPoint{p.y, p.x};
  }
  RayPoint vertex(uint32_t word) const {
    return seen_from_ray(outline_.vertices[word & shape_bits::kVertex]);
  }
  size_t edge_count() const { return outline_.vertices.size() - outline_.rings.size(); }

  std::pair<double, double> range_of(uint32_t edge) const {
    const double a = vertex(edge).across;
    const double b = vertex(edge + 1).across;
    return {std::min(a, b), std::max(a, b)};
  }

  template <typename Visit>
  void for_each_edge(const Visit& visit) const {
    uint32_t first = 0;
    for (const Outline::Ring& ring : outline_.rings) {
      for (uint32_t edge = first; edge + 1 < ring.end; ++edge) {
        visit(edge);
        workspace_.advance(1);
      }
      first = ring.end;
    }
  }

  std::span<uint32_t> edges_of(uint32_t bucket) {
    return std::span(edges_).subspan(starts_[bucket], starts_[bucket + 1] - starts_[bucket]);
  }

  void choose_buckets(const EdgeHashOptions& options) {
    double travel = 0;
    for_each_edge([&](uint32_t edge) {
      const auto [low, high] = range_of(edge);
      travel += high - low + 2 * margin_;
    });
    const double per_edge = std::min(options.buckets_per_edge, kRepeatsPerEdge * extent_ / travel);
    table_.buckets =
        std::max(1U, static_cast<uint32_t>(per_edge * static_cast<double>(edge_count())));
    table_.scale = extent_ > 0 ? table_.buckets / extent_ : 0;
  }

  // Every edge goes to each bucket in which a point could be within its margin.
  void fill_buckets() {
    const auto for_each_listing = [&](const auto& list) {
      for_each_edge([&](uint32_t edge) {
        const auto [low, high] = range_of(edge);
        const uint32_t last = table_.bucket_of(high + margin_ - low_.across);
        for (uint32_t b = table_.bucket_of(low - margin_ - low_.across); b <= last; ++b)
          list(b, edge);
      });
    };
    starts_.assign(table_.buckets + size_t{2}, 0);
    for_each_listing([&](uint32_t bucket, uint32_t) { ++starts_[bucket + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    edges_.resize(starts_.back());
    for_each_listing([&](uint32_t bucket, uint32_t edge) { edges_[starts_[bucket + 1]++] = edge; });
  }

  // Flags the last edge of each ring. Returns whether there is any ring but one shell.
  bool mark_rings(std::span<uint32_t> edges) const {
    bool many = false;
    uint32_t last_shell = kNoShell;
    for (size_t i = 0; i < edges.size(); ++i) {
      const uint32_t ring = owners_.ring_of_vertex[edges[i]];
      const bool is_last = i + 1 == edges.size();
      if (!is_last && owners_.ring_of_vertex[edges[i + 1]] == ring) continue;
      const RingRole role = owners_.role_of(ring, last_shell);
      edges[i] |= shape_bits::kEndsRing | static_cast<uint32_t>(role) << shape_bits::kRoleShift;
      many |= !is_last || role != RingRole::kShell;
    }
    return many;
  }

  std::map<uint32_t, Split> choose_splits(const EdgeHashOptions& options) {
    Words big;
    for (uint32_t bucket = 0; bucket < table_.buckets; ++bucket) {
      if (edges_of(bucket).size() > options.sort_above) big.push_back(bucket);
    }
    cancellable_sort(big, workspace_, [&](uint32_t a, uint32_t b) {
      return std::pair(edges_of(a).size(), a) > std::pair(edges_of(b).size(), b);
    });
    std::map<uint32_t, Split> splits;
    double allowance = options.sorted_words_per_edge * static_cast<double>(edge_count());
    for (const uint32_t bucket : big) {
      if (allowance < static_cast<double>(edges_of(bucket).size())) continue;
      std::optional<Split> split = plan_split(bucket);
      if (!split || static_cast<double>(split->words()) > allowance) continue;
      allowance -= static_cast<double>(split->words());
      splits.emplace(bucket, std::move(*split));
    }
    return splits;
  }

  // The slabs that an edge runs through.
  std::pair<size_t, size_t> slabs_of(uint32_t edge, const std::vector<double>& walls) const {
    const auto [low, high] = range_of(edge);
    const auto first = std::lower_bound(walls.begin(), walls.end() - 1, low);
    return {first - walls.begin(), std::lower_bound(first, walls.end() - 1, high) - walls.begin()};
  }

  std::optional<Split> plan_split(uint32_t bucket) {
    // The outer walls stand just inside the bucket, so that it lists every edge between them.
    const double low = low_.across + (bucket + 1e-6) / table_.scale;
    const double high = low_.across + (bucket + 1 - 1e-6) / table_.scale;
    if (extent_ == 0 || low >= high || table_.bucket_of(low - low_.across) != bucket ||
        table_.bucket_of(high - low_.across) != bucket) {
      return std::nullopt;
    }
    Split split{{low, high}, {}};
    for (const uint32_t edge : edges_of(bucket)) {
      // Rings are closed, so each vertex in the bucket starts one of its edges.
      const double wall = vertex(edge).across;
      if (wall > low && wall < high) split.walls.push_back(wall);
    }
    cancellable_sort(split.walls, workspace_, std::less());
    split.walls.erase(std::unique(split.walls.begin(), split.walls.end()), split.walls.end());

    // Summed once this gives each slab's size, and summed again its start.
    split.starts.assign(split.walls.size() + 1, 0);
    for (const uint32_t edge : edges_of(bucket)) {
      const auto [first, end] = slabs_of(edge, split.walls);
      ++split.starts[first + 1];
      --split.starts[end + 1];
      workspace_.advance(1);
    }
    split.starts.pop_back();
    std::partial_sum(split.starts.begin(), split.starts.end(), split.starts.begin());
    std::partial_sum(split.starts.begin(), split.starts.end(), split.starts.begin());
    return split;
  }

  void append_slabs(ByteVector& shape, std::span<const uint32_t> edges, const Split& split) {
    const size_t slabs_at = shape.size();
    shape.resize(slabs_at + split.walls.size() * sizeof(Slab));

    Words members(split.starts.back());
    std::vector<uint64_t> next = split.starts;
    for (const uint32_t word : edges) {
      const auto [first, end] = slabs_of(word, split.walls);
      for (size_t slab = first; slab < end; ++slab)
        members[next[slab]++] = word & shape_bits::kVertex;
      workspace_.advance(1 + end - first);
    }
    for (size_t slab = 0; slab <= split.slabs(); ++slab) {
      Slab header{split.walls[slab], end_of(shape) / 4};
      if (slab < split.slabs()) {
        const auto words =
            std::span(members).subspan(split.starts[slab], next[slab] - split.starts[slab]);
        if (sort_slab(words, split.walls[slab], split.walls[slab + 1]) && mark_regions(words)) {
          append_edges(shape, words, 1);
        } else {
          header.first |= shape_bits::kTangled;
        }
      }
      store(&shape[slabs_at + slab * sizeof(Slab)], header);
    }
  }

  // Orders the edges along the ray. False if any two cross by more than an eighth of the margin.
  // Positions are taken from the box's corner, so their error is under 8uW, or 1/64 of the margin.
  bool sort_slab(std::span<uint32_t> edges, double low, double high) {
    strands_.clear();
    for (const uint32_t edge : edges) {
      const RayPoint a = vertex(edge);
      const RayPoint b = vertex(edge + 1);
      const auto at = [&](double wall) {
        return a.along - low_.along +
               (wall - a.across) / (b.across - a.across) * (b.along - a.along);
      };
      strands_.push_back({edge, {at(low), at(high)}});
    }
    cancellable_sort(strands_, workspace_, [](const Strand& a, const Strand& b) {
      return std::pair(a.along[0] + a.along[1], a.vertex) <
             std::pair(b.along[0] + b.along[1], b.vertex);
    });
    std::array reached{-kInfinity, -kInfinity};
    for (size_t i = 0; i < edges.size(); ++i) {
      for (size_t wall = 0; wall < 2; ++wall) {
        if (strands_[i].along[wall] < reached[wall] - margin_ / 8) return false;
        reached[wall] = std::max(reached[wall], strands_[i].along[wall]);
      }
      edges[i] = strands_[i].vertex;
    }
    return true;
  }

  // Records with each edge what lies ahead of it. Winding numbers rather than parity keep this
  // right for parts that overlap and rings that wind twice.
  bool mark_regions(std::span<uint32_t> edges) const {
    std::map<uint32_t, int> open_rings;
    for (uint32_t& edge : edges) {
      const uint32_t crossed = owners_.ring_of_vertex[edge];
      const int winding = open_rings[crossed] +=
          vertex(edge).across < vertex(edge + 1).across ? 1 : -1;
      if (winding == 0) open_rings.erase(crossed);
      if (open_rings.size() > kMaxOpenRings) return false;
      RingTally tally;
      uint32_t last_shell = kNoShell;
      for (const auto& [ring, turns] : open_rings) {
        tally.add(owners_.role_of(ring, last_shell), {.winding = turns});
      }
      const Verdict ahead = tally.finish();
      if (ahead.location == Location::kInside) edge |= shape_bits::kInsideAhead;
      if (ahead.disputed) edge |= shape_bits::kDisputedAhead;
    }
    return true;
  }

  const Outline& outline_;
  const RingOwners& owners_;
  uint32_t axis_;
  RayPoint low_;  // The box's low corner.
  double extent_;
  double margin_;
  Workspace& workspace_;
  EdgeTable table_{};
  Words starts_;  // Of each bucket in edges_.
  Words edges_;
  std::vector<Strand> strands_;
};

}  // namespace

ByteVector build_shape(const Outline& outline, Workspace& workspace,
                       const EdgeHashOptions& options) {
  ShapeHeader header{};
  for (const Point vertex : outline.vertices) header.box.add(box_of(vertex));
  header.vertices = static_cast<uint32_t>(outline.vertices.size());
  header.rings = static_cast<uint32_t>(outline.rings.size());
  header.tables = static_cast<uint8_t>(
      header.vertices - header.rings > options.plain_up_to ? options.tables : 0);
  header.space = outline.space;
  header.is_path = outline.is_path ? 1 : 0;
  header.has_holes = std::ranges::any_of(outline.rings, &Outline::Ring::is_hole) ? 1 : 0;

  ByteVector shape;
  shape.reserve(rings_offset(header) * (1 + header.tables) + uint64_t{header.rings} * 4 +
                kShapeAlignment);
  shape.resize(edges_offset(header));
  constexpr double kNothing = std::numeric_limits<double>::quiet_NaN();
  for (uint32_t i = 0; i < kFirstEdge; ++i) append(shape, Point{kNothing, kNothing});
  append_bytes(shape, std::as_bytes(std::span(outline.vertices)));
  for (const Outline::Ring& ring : outline.rings) {
    append(shape, ring.end | (ring.is_hole ? shape_bits::kHoleRing : 0));
  }
  if (header.tables > 0) {
    const RingOwners owners(outline);
    EdgeTables tables{{}, {}, {}, near_bound_of(header), reach_of(header)};
    for (uint32_t axis = 0; axis < header.tables; ++axis) {
      const EdgeTable table =
          TableBuilder(outline, owners, header.box, axis, workspace).append_to(shape, options);
      tables.scale[axis] = table.scale;
      tables.last[axis] = static_cast<int32_t>(table.buckets - 1);
      tables.offset[axis] = table.offset;
    }
    if (header.tables == 1) {
      tables.offset[1] = end_of(shape);
      append(shape, Bucket{UINT64_MAX});
    }
    store(&shape[sizeof(ShapeHeader)], tables);
  }
  shape.resize(round_up(shape.size(), kShapeAlignment));
  header.bytes = end_of(shape);
  store(shape.data(), header);
  return shape;
}

void read_outline(ByteSpan shape, Outline& outline) {
  const FlatBytes bytes(shape);
  const auto header = bytes.read<ShapeHeader>(0);
  if (header.rings == 0 || rings_offset(header) + uint64_t{header.rings} * 4 > shape.size() ||
      !is_ordinary(header.box.x_min) || !is_ordinary(header.box.y_min) ||
      !is_ordinary(header.box.x_max) || !is_ordinary(header.box.y_max) ||
      header.space > Space::kSphere || (header.is_path == 0 && !(header.margin() > 0))) {
    throw_damaged("a shape's header is wrong");
  }
  outline.is_path = header.is_path != 0;
  outline.space = header.space;
  outline.vertices.resize(header.vertices);
  for (uint32_t i = 0; i < header.vertices; ++i) {
    outline.vertices[i] = bytes.read<Point>(vertices_offset(header) + i * sizeof(Point));
    if (!header.box.contains(outline.vertices[i]))
      throw_damaged("a vertex is outside its shape's box");
  }
  outline.rings.clear();
  uint32_t first = 0;
  for (uint64_t ring = 0; ring < header.rings; ++ring) {
    const auto word = bytes.read<uint32_t>(rings_offset(header) + ring * 4);
    const uint32_t end = word & shape_bits::kVertex;
    if (end < first + 2 || end > header.vertices) throw_damaged("a shape's rings are out of order");
    outline.rings.push_back({end, (word & shape_bits::kHoleRing) != 0});
    first = end;
  }
  if (first != header.vertices) throw_damaged("a shape's rings leave vertices over");
}

}  // namespace geofence

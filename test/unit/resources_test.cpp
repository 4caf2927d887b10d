// What building and probing cost: memory, temporary files, size, and the time to a cancel.
#include <cstdio>

#include "allocations.h"
#include "brute_force.h"
#include "encode.h"
#include "seeded.h"
#include "storage.h"

namespace geofence::test {
namespace {

class StdioFile : public TempFile {
 public:
  void write(uint64_t offset, ByteSpan bytes) override {
    seek(offset);
    ASSERT_EQ(std::fwrite(bytes.data(), 1, bytes.size(), file_.get()), bytes.size());
  }
  void read(uint64_t offset, std::span<std::byte> bytes) override {
    seek(offset);
    ASSERT_EQ(std::fread(bytes.data(), 1, bytes.size(), file_.get()), bytes.size());
  }

 private:
  struct Close {
    void operator()(std::FILE* file) const { EXPECT_EQ(std::fclose(file), 0); }
  };

  void seek(uint64_t offset) { ASSERT_EQ(fseeko(file_.get(), offset, SEEK_SET), 0); }

  std::unique_ptr<std::FILE, Close> file_{std::tmpfile()};
};

class SmallWorkspace : public Workspace {
 public:
  explicit SmallWorkspace(size_t limit_bytes) : limit_bytes_(limit_bytes) {}

  size_t memory_bytes() const override { return limit_bytes_; }
  std::unique_ptr<TempFile> open_temp_file() override {
    ++files;
    return std::make_unique<StdioFile>();
  }

  int files = 0;

 private:
  size_t limit_bytes_;
};

struct Cancelled {};

class CancellingWorkspace : public SmallWorkspace {
 public:
  explicit CancellingWorkspace(uint64_t at_poll) : SmallWorkspace(1 << 18), at_poll_(at_poll) {}

  uint64_t polls = 0;

 private:
  void poll() override {
    if (++polls == at_poll_) throw Cancelled();
  }

  uint64_t at_poll_;
};

class ResourcesTest : public Seeded {
 protected:
  std::vector<Figure> apart(uint32_t side, uint32_t corners) {
    std::vector<Figure> figures;
    for (uint32_t x = 0; x < side; ++x) {
      for (uint32_t y = 0; y < side; ++y) {
        figures.push_back({{star(random, {1e3 * x, 1e3 * y}, 400, corners)}});
      }
    }
    return figures;
  }

  std::vector<Figure> stacked(uint32_t count) {
    std::vector<Figure> figures(count);
    for (Figure& figure : figures) figure = {{star(random, {0, 0}, 1e6, 8)}};
    return figures;
  }

  // Four times the input may take five times the room, within the documented bound.
  template <typename Make>
  void expect_linear_size(uint32_t count, const Make& make) {
    const size_t quarter_bytes = build_segment(rows_for(make(count / 4))).size();
    const std::vector<Figure> figures = make(count);
    Stored stored(build_segment(rows_for(figures)));
    size_t vertices = 0;
    for (const Figure& figure : figures) vertices += figure[0][0].size();
    EXPECT_LT(stored.bytes.size(), 5 * quarter_bytes);
    EXPECT_LT(stored.bytes.size(), 5 * vertices * sizeof(Point) + (32 << 20));
    const std::vector<Point> points = probes_for(random, figures, stored.segment.header().grid, 60);
    EXPECT_TRUE(BruteForce(figures).agrees({&stored.segment}, points));
  }
};

TEST_F(ResourcesTest, ASpoolReadsBackAcrossItsFileAndItsBuffer) {
  for (const size_t memory_bytes : {0, 1, 100, 5000}) {
    SmallWorkspace workspace(0);
    Spool spool(workspace, memory_bytes);
    ByteVector expected;
    for (int i = 0; i < 200; ++i) {
      ByteVector piece(1 + random.below(150));
      for (std::byte& byte : piece) byte = static_cast<std::byte>(random.bits());
      spool.append(piece);
      append_bytes(expected, piece);
      if (random.one_in(20)) expected.resize(expected.size() + random.below(3000));
      spool.pad_to(expected.size());
      const size_t offset = random.below(expected.size());
      ByteVector read(expected.size() - offset);
      spool.read(offset, read);
      ASSERT_TRUE(std::ranges::equal(read, std::span(expected).subspan(offset)));
    }
  }
}

TEST_F(ResourcesTest, ASorterMergesItsRuns) {
  struct Record {
    uint32_t key;
    uint32_t sort_key() const { return key; }
  };
  SmallWorkspace workspace(0);
  Sorter<Record> sorter(workspace, 100 * sizeof(Record));
  for (const size_t count : {0, 1, 100, 101, 200, 5003}) {
    std::vector<uint32_t> keys(count);
    for (uint32_t& key : keys) sorter.add({key = random.below(1000)});
    std::vector<uint32_t> drained;
    sorter.drain([&](Record record) { drained.push_back(record.key); });
    std::ranges::sort(keys);
    EXPECT_EQ(drained, keys);
  }
  EXPECT_EQ(workspace.files, 3);
}

// The rows lie apart, because the table that finds equal lists forgets them when memory is short.
TEST_F(ResourcesTest, LittleMemoryGivesTheSameBytes) {
  const std::vector<NewRow> rows = rows_for(apart(25, 30));
  const ByteVector expected = build_segment(rows);
  for (const size_t memory_bytes : {1 << 15, 1 << 18, 1 << 21}) {
    SmallWorkspace workspace(memory_bytes);
    EXPECT_TRUE(build_segment(rows, workspace) == expected) << memory_bytes;
    EXPECT_GT(workspace.files, 0);
  }
}

TEST_F(ResourcesTest, NoMemoryGivesTheSameAnswers) {
  const std::vector<Figure> figures = scatter(random, 60);
  SmallWorkspace workspace(0);
  Stored stored(build_segment(rows_for(figures), workspace));
  const std::vector<Point> points = probes_for(random, figures, stored.segment.header().grid, 3000);
  EXPECT_TRUE(BruteForce(figures).agrees({&stored.segment}, points));
}

TEST_F(ResourcesTest, ABuildStaysWithinItsMemory) {
  constexpr size_t kMemoryBytes = 1 << 20;
  const std::vector<NewRow> rows = rows_for(apart(150, 10));
  SmallWorkspace workspace(kMemoryBytes);
  const AllocationWatch watch;
  SegmentBuilder builder(workspace);
  for (const NewRow& row : rows) builder.add(row.row, row.shape);
  EXPECT_GT(builder.finish()->page_count() * size_t{kPageBytes}, 8 * kMemoryBytes);
  EXPECT_GT(watch.peak_bytes(), kMemoryBytes / 8);
  EXPECT_LT(watch.peak_bytes(), kMemoryBytes);
}

// Under ASan this also shows that a cancel leaks nothing.
TEST_F(ResourcesTest, APollCancelsAtAnyStage) {
  std::vector<Figure> figures = scatter(random, 40);
  figures.push_back({{star(random, {0, 0}, 1e5, 3000)}});
  const auto build = [&](Workspace& workspace) {
    SegmentBuilder builder(workspace);
    for (const Figure& figure : figures) {
      const NewRow row =
          NewRow::of(SerializedGeometry(encode(polygonal(figure))), Space::kPlane, 0, 1, workspace);
      builder.add(row.row, row.shape);
    }
    builder.finish();
  };
  CancellingWorkspace never(0);
  build(never);
  ASSERT_GT(never.polls, 20);
  for (uint64_t tenth = 0; tenth <= 10; ++tenth) {
    CancellingWorkspace workspace(1 + (never.polls - 1) * tenth / 10);
    EXPECT_THROW(build(workspace), Cancelled);
  }
}

TEST_F(ResourcesTest, OneLargeRowCanBeCancelled) {
  const ByteVector value = encode(polygonal({{comb(10000, 100)}}));
  CancellingWorkspace workspace(10);
  EXPECT_THROW(NewRow::of(SerializedGeometry(value), Space::kPlane, 0, 1, workspace), Cancelled);
}

TEST_F(ResourcesTest, AWarmSearchDoesNotAllocate) {
  const std::vector<Figure> figures = scatter(random, 100);
  const std::vector<NewRow> rows = rows_for(figures);
  ByteVector log = empty_log();
  ASSERT_TRUE(add_to_log(log, rows[0]));
  Stored built(build_segment(rows));
  Stored logged(log);
  const std::vector<Point> points = probes_for(random, figures, built.segment.header().grid, 3000);
  Prober prober;
  prober.set_segments({&built.segment, &logged.segment});
  const auto allocations_in_a_pass = [&] {
    const AllocationWatch watch;
    for (size_t at = 0; at < points.size();) {
      const size_t size = std::min(kBatchSize, points.size() - at);
      at += prober.search_points({&points[at], size}, 0, Predicate::kCovers);
    }
    return watch.count();
  };
  EXPECT_GT(allocations_in_a_pass(), 0);
  // Past 32,768 points each segment unpacks the top of its trie.
  for (size_t seen = 0; seen <= 32768; seen += points.size()) allocations_in_a_pass();
  // A page or a shape that few points need enters the cache only after several passes.
  const auto cache = [&] {
    return std::pair(built.loads + logged.loads,
                     built.pool.allocated_bytes() + logged.pool.allocated_bytes());
  };
  int warm_passes = 0;
  for (int pass = 0; pass < 20; ++pass) {
    const auto before = cache();
    const uint64_t allocations = allocations_in_a_pass();
    if (cache() != before) continue;
    EXPECT_EQ(allocations, 0) << "pass " << pass;
    ++warm_passes;
  }
  EXPECT_GE(warm_passes, 5);
}

TEST_F(ResourcesTest, LongThinDiagonalsStaySmall) {
  expect_linear_size(10000, [&](uint32_t count) {
    std::vector<Figure> figures(count);
    for (Figure& figure : figures) {
      const Point a{random.between(0, 1e6), 0};
      const Point b{random.between(0, 1e6), 1e6};
      figure = {{{a, b, {b.x + 1, b.y}, a}}};
    }
    return figures;
  });
}

TEST_F(ResourcesTest, CombsStaySmall) {
  for (const double angle : {0.0, 0.8}) {
    expect_linear_size(20000, [&](uint32_t teeth) {
      return std::vector<Figure>{Placement{.angle = angle}(Figure{{comb(teeth, 2.0 * teeth)}})};
    });
  }
}

TEST_F(ResourcesTest, StackedPolygonsStaySmall) {
  expect_linear_size(10000, [&](uint32_t count) { return stacked(count); });
  expect_linear_size(10000, [&](uint32_t count) { return std::vector(count, stacked(1)[0]); });
}

}  // namespace
}  // namespace geofence::test

// One of a tracker's tables, read and written without the executor. Everything here throws.
//
// Anyone who can create a schema can make these tables, so nothing about them is taken on trust.
#pragma once

#include <span>
#include <vector>

#include "core/function_ref.h"
#include "pg/values.h"

extern "C" {
#include "access/tableam.h"
#include "catalog/indexing.h"
}

namespace geofence {

struct ColumnSpec {
  const char* name;
  Oid type;  // Invalid for geometry.
};

struct TableSpec {
  enum Use {
    kOwn,     // Written by us alone.
    kInput,   // Users write, and may add columns. We read, and may delete.
    kOutput,  // We append. Users may add columns, indexes and triggers.
  };

  const char* name;
  Use use;
  std::span<const ColumnSpec> columns;
};

const char* quoted_name_of(Relation relation);  // Raises.

class Table {
 public:
  using Fill = FunctionRef<void(Values&)>;             // Raises.
  using FillRow = FunctionRef<void(size_t, Values&)>;  // Raises.

  // Reads use whatever `snapshot` holds when a scan, or the first seek of a column, begins. So they
  // see nothing that has been written since. The context must outlast the table.
  Table(Oid schema, const TableSpec& spec, LOCKMODE lock, const Snapshot& snapshot,
        MemoryContext context);

  // Keeps the lock.
  void close();

  Relation relation() const { return relation_; }
  uint64_t pages() const;
  uint64_t dead_rows() const { return dead_rows_; }  // That we have made.

  // Calls visit(Columns) for each row.
  template <typename Visit>
  void scan(const Visit& visit) {
    const Scan scan = begin_scan();
    while (next(scan)) visit(Columns(scan.slot));
    end_scan(scan);
  }

  // Calls visit(Columns), until it returns false, for the rows whose `column` is from `low` to
  // `high`, in the order of its index. It must not seek the same column.
  template <typename Visit>
  void seek(int column, Datum low, Datum high, ScanDirection direction, const Visit& visit) {
    const Seek& seek = begin_seek(column, low, high);
    while (next(seek, direction) && visit(Columns(seek.slot))) {
    }
  }

  // The same, forwards and to the end, for the rows whose key passes a test. It spares the others'
  // pages. The test may also see the keys of rows that are gone.
  void seek_wanted(int column, Datum low, Datum high, FunctionRef<bool(Datum)> is_wanted,
                   FunctionRef<void(const Columns&)> visit);

  // For the rows whose array of texts has the element, through its GIN index. What `visit`
  // allocates in the current context is freed afterwards.
  void seek_element(int column, std::string_view element, FunctionRef<void(const Columns&)> visit);

  bool is_empty();

  // The first such row. It lasts until the next seek of the column.
  std::optional<Columns> first(int column, Datum low, Datum high,
                               ScanDirection direction = ForwardScanDirection);
  std::optional<Columns> find(int column, Datum key) { return first(column, key, key); }
  std::optional<Columns> find_text(int column, std::string_view key);

  void insert(const Fill& fill) {
    append(1, [&](size_t, Values& values) { fill(values); });
  }
  void append(size_t count, const FillRow& fill);
  void update(ItemPointerData tid, const Fill& fill);
  void remove(ItemPointerData tid) { remove(std::span(&tid, 1)); }
  void remove(std::span<const ItemPointerData> tids);

  // Runs a statement in which %s stands for the table, and $1 for a time. Returns the time that the
  // first column of its first row holds, if any.
  std::optional<Time> execute(const char* format, Time argument);

 private:
  struct Scan {
    TableScanDesc rows;
    TupleTableSlot* slot;
  };
  struct Seek {
    IndexScanDesc rows = nullptr;
    TupleTableSlot* slot = nullptr;
    std::array<ScanKeyData, 3> keys;  // At least, at most, and equal.
  };

  // These raise.
  bool has_our_columns() const;
  bool has_plain_indexes() const;
  Relation open_index(int column, Oid method, Oid type);
  void open_seek(int column, Seek& seek);
  CatalogIndexState indexes();
  void append_directly(size_t first, size_t count, const FillRow& fill);
  void append_by_statement(size_t first, size_t count, const FillRow& fill);

  template <typename Work>
  void in_scratch(const Work& work);

  Scan begin_scan();
  static bool next(const Scan& scan);
  static void end_scan(const Scan& scan);
  const Seek& begin_seek(int column, Datum low, Datum high, bool wants_keys = false);
  bool next_key(const Seek& seek, ScanDirection direction) const;
  static bool fetch(const Seek& seek);
  bool next(const Seek& seek, ScanDirection direction) const;

  const TableSpec& spec_;
  const Snapshot& snapshot_;
  Relation relation_ = nullptr;
  MemoryContext context_;
  MemoryContext scratch_ = nullptr;
  CatalogIndexState indexes_ = nullptr;
  std::vector<Seek> seeks_;  // By column.
  uint64_t dead_rows_ = 0;
};

}  // namespace geofence

#include "tracker/table.h"

#include "pg/owned.h"
#include "pg/postgis.h"
#include "pg/wal.h"

extern "C" {
#include "access/heapam.h"
#include "access/heaptoast.h"
#include "access/relation.h"
#include "access/relscan.h"
#include "catalog/pg_am.h"
#include "executor/spi.h"
#include "storage/bufmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
}

namespace geofence {
namespace {

constexpr size_t kRowsPerAppend = 512;

Oid type_of(const ColumnSpec& column) {
  return OidIsValid(column.type) ? column.type : postgis_type("geometry");
}

// Whether an insert needs no expression and no check beyond the index's own.
bool is_plain(Relation index) {
  return RelationGetIndexExpressions(index) == NIL && RelationGetIndexPredicate(index) == NIL &&
         !index->rd_index->indisexclusion && index->rd_index->indimmediate;
}

}  // namespace

const char* quoted_name_of(Relation relation) {
  return quote_qualified_identifier(get_namespace_name(RelationGetNamespace(relation)),
                                    RelationGetRelationName(relation));
}

Table::Table(Oid schema, const TableSpec& spec, LOCKMODE lock, const Snapshot& snapshot,
             MemoryContext context)
    : spec_(spec), snapshot_(snapshot), context_(context), seeks_(spec.columns.size()) {
  call_pg([&] {
    const Oid id = get_relname_relid(spec.name, schema);
    if (OidIsValid(id)) relation_ = try_relation_open(id, lock);
    if (relation_ == nullptr) {
      ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
              errmsg("tracker \"%s\" has no table \"%s\"", get_namespace_name(schema), spec.name));
    }
    if (spec.use != TableSpec::kOutput &&
        (!has_our_columns() ||
         (spec.use == TableSpec::kOwn && lock > AccessShareLock && !has_plain_indexes()))) {
      ereport(
          ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
          errmsg("table %s is not as geofence.create_tracker made it", quoted_name_of(relation_)));
    }
  });
}

bool Table::has_our_columns() const {
  TupleDesc columns = RelationGetDescr(relation_);
  const auto count = static_cast<int>(spec_.columns.size());
  if (relation_->rd_rel->relkind != RELKIND_RELATION || RELATION_IS_OTHER_TEMP(relation_) ||
      relation_->rd_tableam != GetHeapamTableAmRoutine() || columns->natts < count ||
      (columns->natts > count && spec_.use != TableSpec::kInput)) {
    return false;
  }
  for (int i = 0; i < count; ++i) {
    if (TupleDescAttr(columns, i)->atttypid != type_of(spec_.columns[i])) return false;
  }
  return true;
}

bool Table::has_plain_indexes() const {
  bool are_plain = true;
  ListCell* cell = nullptr;
  List* ids = RelationGetIndexList(relation_);
  foreach (cell, ids) {
    Relation index = index_open(lfirst_oid(cell), AccessShareLock);
    are_plain = are_plain && is_plain(index);
    index_close(index, NoLock);
  }
  return are_plain;
}

void Table::close() {
  call_pg([&] {
    for (const Seek& seek : seeks_) {
      if (seek.rows == nullptr) continue;
      Relation index = seek.rows->indexRelation;
      ExecDropSingleTupleTableSlot(seek.slot);
      index_endscan(seek.rows);
      index_close(index, NoLock);
    }
    if (indexes_ != nullptr) CatalogCloseIndexes(indexes_);
    relation_close(relation_, NoLock);
  });
}

Table::Scan Table::begin_scan() {
  return call_pg([&] {
    // From the first page, for the rows of one statement lie in the order of their insertion. And
    // with no ring of buffers, for they are about to be changed.
    return Scan{table_beginscan_strat(relation_, snapshot_, 0, nullptr, false, false),
                table_slot_create(relation_, nullptr)};
  });
}

bool Table::next(const Scan& scan) {
  return call_pg([&] {
    if (!table_scan_getnextslot(scan.rows, ForwardScanDirection, scan.slot)) return false;
    slot_getallattrs(scan.slot);
    return true;
  });
}

void Table::end_scan(const Scan& scan) {
  call_pg([&] {
    ExecDropSingleTupleTableSlot(scan.slot);
    table_endscan(scan.rows);
  });
}

uint64_t Table::pages() const {
  return call_pg([&] { return RelationGetNumberOfBlocks(relation_); });
}

bool Table::is_empty() {
  const Scan scan = begin_scan();
  const bool has_row = next(scan);
  end_scan(scan);
  return !has_row;
}

Relation Table::open_index(int column, Oid method, Oid type) {
  ListCell* cell = nullptr;
  List* ids = RelationGetIndexList(relation_);
  foreach (cell, ids) {
    Relation index = index_open(lfirst_oid(cell), AccessShareLock);
    if (index->rd_index->indisvalid && index->rd_index->indkey.values[0] == column + 1 &&
        index->rd_rel->relam == method && index->rd_opcintype[0] == type &&
        index->rd_indoption[0] == 0 && is_plain(index)) {
      return index;
    }
    index_close(index, NoLock);
  }
  ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
          errmsg("table %s has no index on \"%s\"", quoted_name_of(relation_),
                 spec_.columns[column].name),
          errhint("If the tracker is being restored, wait for that to end."));
}

void Table::open_seek(int column, Seek& seek) {
  const Oid type = spec_.columns[column].type;
  Relation index = open_index(column, BTREE_AM_OID, type);
  constexpr std::array<StrategyNumber, 3> kStrategies{
      BTGreaterEqualStrategyNumber, BTLessEqualStrategyNumber, BTEqualStrategyNumber};
  for (size_t i = 0; i < kStrategies.size(); ++i) {
    const Oid comparison = get_opfamily_member(index->rd_opfamily[0], type, type, kStrategies[i]);
    ScanKeyEntryInitialize(&seek.keys[i], 0, 1, kStrategies[i], type, index->rd_indcollation[0],
                           get_opcode(comparison), 0);
  }
  seek.slot = table_slot_create(relation_, nullptr);
  seek.rows = index_beginscan(relation_, index, snapshot_, 2, 0);
}

void Table::seek_element(int column, std::string_view element,
                         FunctionRef<void(const Columns&)> visit) {
  constexpr StrategyNumber kContains = 2;
  // So large that the bitmap never forgets which rows of a page it means.
  constexpr long kBitmapBytes = LONG_MAX / 2;
  MemoryContext caller = CurrentMemoryContext;
  MemoryContext context = nullptr;
  TupleTableSlot* slot = nullptr;
  IndexFetchTableData* rows = nullptr;
  TBMIterator* pages = nullptr;
  call_pg([&] {
    context = AllocSetContextCreate(caller, "geofence search", ALLOCSET_DEFAULT_SIZES);
    MemoryContextSwitchTo(context);
    Relation index = open_index(column, GIN_AM_OID, ANYARRAYOID);
    Datum wanted = text_datum(element);
    ScanKeyData key;
    ScanKeyEntryInitialize(
        &key, 0, 1, kContains, ANYARRAYOID, index->rd_indcollation[0], F_ARRAYCONTAINS,
        PointerGetDatum(construct_array(&wanted, 1, TEXTOID, -1, false, TYPALIGN_INT)));
    IndexScanDesc scan = index_beginscan_bitmap(index, snapshot_, 1);
    index_rescan(scan, &key, 1, nullptr, 0);
    TIDBitmap* found = tbm_create(kBitmapBytes, nullptr);
    index_getbitmap(scan, found);
    index_endscan(scan);
    index_close(index, NoLock);
    pages = tbm_begin_iterate(found);
    slot = table_slot_create(relation_, nullptr);
    rows = table_index_fetch_begin(relation_);
  });
  while (const TBMIterateResult* page = call_pg([&] { return tbm_iterate(pages); })) {
    // GIN names a whole page only for some searches by several keys.
    if (page->ntuples < 0) throw DamagedTracker("an index has lost track of its rows");
    for (int i = 0; i < page->ntuples; ++i) {
      const bool is_visible = call_pg([&] {
        CHECK_FOR_INTERRUPTS();
        ItemPointerData tid;
        ItemPointerSet(&tid, page->blockno, page->offsets[i]);
        bool has_more = false;
        if (!table_index_fetch_tuple(rows, &tid, snapshot_, slot, &has_more, nullptr)) return false;
        slot_getallattrs(slot);
        return true;
      });
      if (is_visible) visit(Columns(slot));
    }
  }
  call_pg([&] {
    table_index_fetch_end(rows);
    ExecDropSingleTupleTableSlot(slot);
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(context);
  });
}

const Table::Seek& Table::begin_seek(int column, Datum low, Datum high, bool wants_keys) {
  Seek& seek = seeks_[column];
  call_pg([&] {
    MemoryContext caller = MemoryContextSwitchTo(context_);
    if (seek.rows == nullptr) open_seek(column, seek);
    // The index drops the second key where it is redundant.
    std::array keys{seek.keys[low == high ? 2 : 0], seek.keys[1]};
    keys[0].sk_argument = low;
    keys[1].sk_argument = high;
    seek.rows->xs_want_itup = wants_keys;
    index_rescan(seek.rows, keys.data(), 2, nullptr, 0);
    MemoryContextSwitchTo(caller);
  });
  return seek;
}

// The index may allocate what it needs for later seeks.
bool Table::next_key(const Seek& seek, ScanDirection direction) const {
  return call_pg([&] {
    CHECK_FOR_INTERRUPTS();
    MemoryContext caller = MemoryContextSwitchTo(context_);
    const bool has_key = index_getnext_tid(seek.rows, direction) != nullptr;
    MemoryContextSwitchTo(caller);
    return has_key;
  });
}

// Of a key's rows, our snapshots see one at most.
bool Table::fetch(const Seek& seek) {
  return call_pg([&] {
    if (!index_fetch_heap(seek.rows, seek.slot)) return false;
    slot_getallattrs(seek.slot);
    return true;
  });
}

bool Table::next(const Seek& seek, ScanDirection direction) const {
  while (next_key(seek, direction)) {
    if (fetch(seek)) return true;
  }
  return false;
}

void Table::seek_wanted(int column, Datum low, Datum high, FunctionRef<bool(Datum)> is_wanted,
                        FunctionRef<void(const Columns&)> visit) {
  const Seek& seek = begin_seek(column, low, high, true);
  while (next_key(seek, ForwardScanDirection)) {
    bool is_null = false;
    const Datum key = index_getattr(seek.rows->xs_itup, 1, seek.rows->xs_itupdesc, &is_null);
    if (is_wanted(key) && fetch(seek)) visit(Columns(seek.slot));
  }
}

std::optional<Columns> Table::first(int column, Datum low, Datum high, ScanDirection direction) {
  const Seek& seek = begin_seek(column, low, high);
  return next(seek, direction) ? std::optional(Columns(seek.slot)) : std::nullopt;
}

std::optional<Columns> Table::find_text(int column, std::string_view key) {
  const Datum text = call_pg([&] { return text_datum(key); });
  const std::optional<Columns> found = find(column, text);
  pfree(DatumGetPointer(text));
  return found;
}

CatalogIndexState Table::indexes() {
  if (indexes_ == nullptr) {
    MemoryContext caller = MemoryContextSwitchTo(context_);
    indexes_ = CatalogOpenIndexes(relation_);
    MemoryContextSwitchTo(caller);
  }
  return indexes_;
}

template <typename Work>
void Table::in_scratch(const Work& work) {
  check_for_interrupts();
  if (scratch_ == nullptr) {
    scratch_ = call_pg(
        [&] { return AllocSetContextCreate(context_, "geofence rows", ALLOCSET_DEFAULT_SIZES); });
  }
  call_in(scratch_, work);
  flush_wal_ahead();
}

void Table::update(ItemPointerData tid, const Fill& fill) {
  in_scratch([&] {
    Values values;
    fill(values);
    HeapTuple tuple = heap_form_tuple(RelationGetDescr(relation_), values.datums(), values.nulls());
    CatalogTupleUpdateWithInfo(relation_, &tid, tuple, indexes());
  });
  ++dead_rows_;
}

void Table::remove(std::span<const ItemPointerData> tids) {
  call_pg([&] {
    // Our own pin makes that of each deletion cheap.
    Buffer pinned = InvalidBuffer;
    for (ItemPointerData tid : tids) {
      CHECK_FOR_INTERRUPTS();
      pinned = ReleaseAndReadBuffer(pinned, relation_, ItemPointerGetBlockNumber(&tid));
      simple_heap_delete(relation_, &tid);
      flush_wal_ahead();
    }
    if (BufferIsValid(pinned)) ReleaseBuffer(pinned);
  });
  dead_rows_ += tids.size();
}

void Table::append(size_t count, const FillRow& fill) {
  if (count == 0) return;
  const bool is_as_made =
      spec_.use == TableSpec::kOwn || call_pg([&] {
        const TupleConstr* constraints = RelationGetDescr(relation_)->constr;
        return has_our_columns() && has_plain_indexes() && relation_->trigdesc == nullptr &&
               relation_->rd_rules == nullptr && !relation_->rd_rel->relispartition &&
               (constraints == nullptr || constraints->num_check == 0);
      });
  for (size_t first = 0; first < count; first += kRowsPerAppend) {
    const size_t some = std::min(count - first, kRowsPerAppend);
    in_scratch([&] {
      is_as_made ? append_directly(first, some, fill) : append_by_statement(first, some, fill);
    });
  }
}

void Table::append_directly(size_t first, size_t count, const FillRow& fill) {
  // A copy is not counted as in use, so the slots need not be dropped.
  TupleDesc columns = CreateTupleDescCopy(RelationGetDescr(relation_));
  auto* slots = allocate<TupleTableSlot*>(count);
  int filled = 0;
  for (size_t i = 0; i < count; ++i) {
    Values values;
    fill(first + i, values);
    HeapTuple tuple = heap_form_tuple(columns, values.datums(), values.nulls());
    // The call below would index a toasted tuple under no address.
    if (tuple->t_len > TOAST_TUPLE_THRESHOLD) {
      CatalogTupleInsertWithInfo(relation_, tuple, indexes());
    } else {
      slots[filled++] =
          ExecStoreHeapTuple(tuple, MakeTupleTableSlot(columns, &TTSOpsHeapTuple), true);
    }
  }
  CatalogTuplesMultiInsertWithInfo(relation_, slots, filled, indexes());
}

void Table::append_by_statement(size_t first, size_t count, const FillRow& fill) {
  const size_t width = spec_.columns.size();
  std::array<Oid, Values::kMaxColumns> types{};
  std::array<ArrayBuildState*, Values::kMaxColumns> lists{};
  for (size_t column = 0; column < width; ++column) types[column] = type_of(spec_.columns[column]);
  for (size_t i = 0; i < count; ++i) {
    Values values;
    fill(first + i, values);
    for (size_t column = 0; column < width; ++column) {
      lists[column] = accumArrayResult(lists[column], values.datums()[column],
                                       values.nulls()[column], types[column], scratch_);
    }
  }

  const char* names = "";
  const char* arguments = "";
  Values arrays;
  for (size_t column = 0; column < width; ++column) {
    const char* comma = column > 0 ? ", " : "";
    names = psprintf("%s%s%s", names, comma, spec_.columns[column].name);
    arguments = psprintf("%s%s$%zu", arguments, comma, column + 1);
    arrays.add(makeArrayResult(lists[column], scratch_));
    types[column] = get_array_type(types[column]);
  }
  const char* statement = psprintf("INSERT INTO %s (%s) SELECT * FROM unnest(%s)",
                                   quoted_name_of(relation_), names, arguments);
  SPI_connect();
  if (SPI_execute_with_args(statement, static_cast<int>(width), types.data(), arrays.datums(),
                            nullptr, false, 0) < 0) {
    elog(ERROR, "cannot run: %s", statement);
  }
  SPI_finish();
}

std::optional<Time> Table::execute(const char* format, Time argument) {
  std::optional<Time> result;
  in_scratch([&] {
    Oid type = TIMESTAMPTZOID;
    Datum value = Int64GetDatum(argument);
    const char* statement = psprintf(format, quoted_name_of(relation_));
    SPI_connect();
    const int status = SPI_execute_with_args(statement, 1, &type, &value, nullptr, false, 0);
    if (status < 0) elog(ERROR, "cannot run: %s", statement);
    if (status == SPI_OK_DELETE) dead_rows_ += SPI_processed;
    if (status == SPI_OK_SELECT && SPI_processed > 0 &&
        SPI_gettypeid(SPI_tuptable->tupdesc, 1) == TIMESTAMPTZOID) {
      bool is_null = false;
      const Datum found = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null);
      if (!is_null) result = DatumGetInt64(found);
    }
    SPI_finish();
  });
  return result;
}

}  // namespace geofence

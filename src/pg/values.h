// Between PostgreSQL's values and ours. Our text is UTF-8 whatever the database's encoding, so that
// what holds it survives a restore into another.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "core/bucket_cell.h"
#include "core/pack.h"
#include "pg/guard.h"

extern "C" {
#include "executor/tuptable.h"
}

namespace geofence {

// These raise, and may leave a copy in the current context.
std::string_view text_of(Datum text);
Datum text_datum(std::string_view text);
const char* message_text(std::string_view value);
Time length_of(Datum interval);  // A month is 30 days. At least 0, and kNever past 10,000 years.

// A row's values in the making, from left to right. Everything here raises.
class Values {
 public:
  static constexpr size_t kMaxColumns = 24;

  void add(std::optional<Datum> value) {
    nulls_[count_] = !value;
    datums_[count_++] = value.value_or(0);
  }
  void add_bool(bool value) { add(BoolGetDatum(value)); }
  void add_integer(int64_t value) { add(Int64GetDatum(value)); }  // Of any width, or a time.
  void add_number(double value) { add(Float8GetDatum(value)); }
  void add_text(std::string_view value) { add(text_datum(value)); }
  void add_length(Time value);  // A null for kNever.
  void add_bytes(ByteSpan value);
  void add_point(Point value, int32_t srid);
  void add_cell(BucketCell value);

  Datum* datums() { return datums_.data(); }
  bool* nulls() { return nulls_.data(); }

 private:
  std::array<Datum, kMaxColumns> datums_;
  std::array<bool, kMaxColumns> nulls_;
  size_t count_ = 0;
};

// The columns of a slot, counted from 0, whose types the caller has checked. Views last as long as
// the slot's tuple. Everything here throws, also for a null that is not expected.
class Columns {
 public:
  explicit Columns(TupleTableSlot* slot)
      : slot_(slot), datums_(slot->tts_values), nulls_(slot->tts_isnull) {}
  // With no slot.
  Columns(const Datum* datums, const bool* nulls) : datums_(datums), nulls_(nulls) {}

  const ItemPointerData& tid() const { return slot_->tts_tid; }
  TupleTableSlot* slot() const { return slot_; }

  bool is_null(int column) const { return nulls_[column]; }
  Datum datum(int column) const {
    if (is_null(column)) throw DamagedTracker("a value is null");
    return datums_[column];
  }
  bool boolean(int column) const { return DatumGetBool(datum(column)); }
  int32_t integer(int column) const { return DatumGetInt32(datum(column)); }
  int64_t bigint(int column) const { return DatumGetInt64(datum(column)); }  // Or a time.
  double number(int column) const { return DatumGetFloat8(datum(column)); }
  Time length(int column) const;  // kNever for a null.
  std::string_view text(int column) const;
  ByteSpan bytes(int column) const;  // Also of a geometry.
  BucketCell cell(int column) const;

 private:
  TupleTableSlot* slot_ = nullptr;
  const Datum* datums_;
  const bool* nulls_;
};

// The first arguments of a call, to be read as columns.
template <size_t kCount>
class Arguments {
 public:
  explicit Arguments(FunctionCallInfo call) {
    for (size_t i = 0; i < kCount; ++i) {
      datums_[i] = call->args[i].value;
      nulls_[i] = call->args[i].isnull;
    }
  }

  Columns columns() const { return {datums_.data(), nulls_.data()}; }

 private:
  std::array<Datum, kCount> datums_;
  std::array<bool, kCount> nulls_;
};

// A cell is stored as a uuid, which sorts as its id does. cell_of() throws.
using CellBytes = std::array<uint8_t, 16>;
CellBytes bytes_of_cell(BucketCell cell);
BucketCell cell_of(Datum uuid);

}  // namespace geofence

#include "index/options.h"

#include <array>

#include "pg/guard.h"
#include "pg/postgis.h"
#include "pg/units.h"

extern "C" {
#include "access/reloptions.h"
#include "utils/guc.h"
}

namespace geofence {
namespace {

constexpr int kLeastBudgetKb = 64;

// Without a budget, the rows take what they need, and the cells that were asked for this much.
constexpr uint64_t kDefaultCellBytes = uint64_t{256} << 20;

// Both are strings, because a number's option can have neither a unit nor a message of ours.
struct Options {
  int32 varlena_header;
  int precision;  // Offsets of the texts, or zero.
  int memory_budget;

  const char* text_at(int offset) const {
    return offset == 0 ? nullptr : reinterpret_cast<const char*>(this) + offset;
  }
};

relopt_kind option_kind;

// These give zero for an option that is not set.
double parse_precision(const char* text) {
  double value = 0;
  if (text != nullptr &&
      (!parse_real(text, &value, 0, nullptr) || !(value > 0) || std::isinf(value))) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("invalid value for option \"precision\": \"%s\"", text),
            errdetail("It must be a number above zero: metres for longitude and latitude, and "
                      "otherwise the SRID's unit."));
  }
  return value;
}

uint64_t parse_budget(const char* text) {
  int kb = 0;
  if (text != nullptr && (!parse_int(text, &kb, GUC_UNIT_KB, nullptr) || kb < kLeastBudgetKb)) {
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("invalid value for option \"memory_budget\": \"%s\"", text),
            errdetail("It must be a size from %dkB to 2047GB, such as '256MB'.", kLeastBudgetKb));
  }
  return static_cast<uint64_t>(kb) * 1024;
}

}  // namespace

void define_index_options() {
  option_kind = add_reloption_kind();
  add_string_reloption(
      option_kind, "precision", "The longest diagonal of a boundary cell", nullptr,
      [](const char* text) { parse_precision(text); }, ShareUpdateExclusiveLock);
  add_string_reloption(
      option_kind, "memory_budget", "The size at which refinement and training stop", nullptr,
      [](const char* text) { parse_budget(text); }, ShareUpdateExclusiveLock);
}

bytea* parse_index_options(Datum options, bool validate) {
  static constexpr std::array<relopt_parse_elt, 2> kFields{{
      {"precision", RELOPT_TYPE_STRING, offsetof(Options, precision)},
      {"memory_budget", RELOPT_TYPE_STRING, offsetof(Options, memory_budget)},
  }};
  return static_cast<bytea*>(build_reloptions(options, validate, option_kind, sizeof(Options),
                                              kFields.data(), kFields.size()));
}

BuildOptions build_options_of(Relation index, uint64_t other_pages) {
  const Oid type = index->rd_opcintype[0];
  BuildOptions built;
  uint64_t budget = 0;
  call_pg([&] {
    built.space = space_of(type);
    if (const auto* options = reinterpret_cast<const Options*>(index->rd_options)) {
      built.precision = parse_precision(options->text_at(options->precision));
      budget = parse_budget(options->text_at(options->memory_budget));
    }
  });
  built.metric_of = [type](int32_t srid) { return call_pg([&] { return metric_of(type, srid); }); };
  if (budget == 0) {
    built.cell_budget_bytes = kDefaultCellBytes;
  } else {
    const uint64_t pages = budget / BLCKSZ - 1;
    built.budget_bytes = (pages - std::min(pages, other_pages)) * kPageBytes;
  }
  return built;
}

void refuse_precision(Relation index, const OverBudget& excess) {
  const double megabytes = std::ceil(excess.total / kPageBytes * BLCKSZ / (1 << 20));
  call_pg([&] {
    const auto* options = reinterpret_cast<const Options*>(index->rd_options);
    const char* budget = options->text_at(options->memory_budget);
    ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
            errmsg("precision %s does not fit in the memory_budget of index \"%s\"",
                   options->text_at(options->precision), RelationGetRelationName(index)),
            errdetail("The index would take about %.0f MB, and the budget is %s.", megabytes,
                      budget != nullptr ? budget : "256MB for its cells"),
            errhint("Raise memory_budget, or choose a larger precision."));
  });
  pg_unreachable();
}

}  // namespace geofence

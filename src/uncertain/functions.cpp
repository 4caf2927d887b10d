// uncertainty_region, probability and probability_sampled.
#include "core/region_geometry.h"
#include "pg/call.h"
#include "pg/owned.h"
#include "pg/postgis.h"
#include "pg/units.h"
#include "pg/workspace.h"
#include "uncertain/arguments.h"

extern "C" {
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "executor/executor.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/regproc.h"
#include "utils/syscache.h"
}

namespace geofence {

Pdf pdf_argument(Datum name) {
  const char* pdf = TextDatumGetCString(name);
  if (strcmp(pdf, "uniform") == 0) return Pdf::kUniform;
  if (strcmp(pdf, "gaussian") == 0) return Pdf::kGaussian;
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("pdf \"%s\" is unknown", pdf),
          errhint("Use 'uniform' or 'gaussian', or geofence.probability_sampled for any other."));
}

namespace {

constexpr int32_t kMaxSamples = 100'000'000;

// Raises.
int32_t count_argument(FunctionCallInfo call, int number, const char* name, int32_t low,
                       int32_t high) {
  const int32_t value = DatumGetInt32(call->args[number].value);
  if (value >= low && value <= high) return value;
  ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
          errmsg("%s must be from %d to %d, not %d", name, low, high, value));
}

// What was made of an argument, kept for as long as the next rows pass the same. Throws.
template <typename T>
class Prepared {
 public:
  // make(SerializedGeometry) is called if the value is new. It must have this SRID.
  template <typename Make>
  const T& get(Datum value, const char* name, int32_t srid, const Make& make) {
    const ByteSpan key = key_of(value);
    if (made_ && srid == srid_ && key.size() == key_.size() &&
        memcmp(key.data(), key_.data(), key.size()) == 0)
      return *made_;
    made_.reset();
    const SerializedGeometry geometry(call_pg([&] { return straight_bytes(value); }));
    if (geometry.srid() != srid) {
      throw_error([&] {
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("%s has SRID %d, and location has %d", name, geometry.srid(), srid),
                errhint("Use ST_Transform or ST_SetSRID."));
      });
    }
    key_.assign(key.begin(), key.end());
    srid_ = srid;
    return made_.emplace(make(geometry));
  }

 private:
  // A value on disk is known by its pointer, so that a huge one is not fetched for every row.
  static ByteSpan key_of(Datum value) {
    auto* raw = reinterpret_cast<varlena*>(DatumGetPointer(value));
    if (VARATT_IS_EXTERNAL(raw) && !VARATT_IS_EXTERNAL_ONDISK(raw))
      raw = call_pg([&] { return pg_detoast_datum(raw); });
    return {reinterpret_cast<const std::byte*>(raw), VARSIZE_ANY(raw)};
  }

  ByteVector key_;
  int32_t srid_ = 0;
  std::optional<T> made_;
};

// One place in a query that calls one of the functions. All begin with location and radius. Throws.
class CallSite {
 public:
  // Raises.
  static CallSite& of(FunctionCallInfo call) {
    FmgrInfo* info = call->flinfo;
    if (info->fn_extra == nullptr) {
      auto* made = static_cast<Owned<CallSite>*>(
          MemoryContextAllocZero(info->fn_mcxt, sizeof(Owned<CallSite>)));
      made->attach(info->fn_mcxt);
      call_cpp(nullptr, [&] { made->create(); });
      info->fn_extra = made;
    }
    return **static_cast<Owned<CallSite>*>(info->fn_extra);
  }

  // Reads the location and the radius. False if either is null, or the location is empty. Raises.
  bool start(FunctionCallInfo call) {
    if (call->args[0].isnull || call->args[1].isnull) return false;
    radius_ = distance_argument(call, 1, "radius");
    const ByteSpan bytes = varlena_bytes(call->args[0].value);
    const auto [srid, point] = call_cpp(nullptr, [&] {
      const SerializedGeometry geometry(bytes);
      if (!geometry.is_point()) throw InvalidArgument("location is not a point");
      return std::pair(geometry.srid(), geometry.point());
    });
    if (!point) return false;
    if (srid != srid_) ruler_ = Ruler(metric_of(postgis_type("geometry"), srid).major_axis > 0);
    srid_ = srid;
    location_ = *point;
    return true;
  }

  int32_t srid() const { return srid_; }
  double radius() const { return radius_; }
  Workspace& workspace() { return workspace_; }

  const QueryRegion& region(Datum value) {
    return region_.get(value, "region", srid_, [&](const SerializedGeometry& geometry) {
      QueryRegion made(ruler_, geometry, Space::kPlane, workspace_);
      if (made.windows().boxes().empty() && !geometry.is_polygonal() && !geometry.box().is_empty())
        throw InvalidArgument("region is not a polygon or multipolygon");
      return made;
    });
  }

  // Null for a null.
  const Obstacle* obstacles(NullableDatum value) {
    if (value.isnull) return nullptr;
    return &obstacles_.get(value.value, "obstacles", srid_,
                           [](const SerializedGeometry& geometry) { return Obstacle(geometry); });
  }

  Cover cover_by(const QueryRegion& query) { return query.cover(location_, radius_, workspace_); }

  UncertaintyRegion position(const Obstacle* among, uint32_t edges = kDefaultDiscEdges) {
    return {ruler_, location_, radius_, std::span(&among, among != nullptr ? 1 : 0),
            edges,  workspace_};
  }

 private:
  int32_t srid_ = 0;
  Ruler ruler_{false};
  Point location_{};
  double radius_ = 0;
  Prepared<QueryRegion> region_;
  Prepared<Obstacle> obstacles_;
  CancellableWorkspace workspace_;
};

// The user's density, as an expression, so that the planner inlines a plain SQL function. It lives
// in the current context. Everything here raises.
class Density {
 public:
  explicit Density(Oid function) : function_(function) {
    check();
    List* arguments = NIL;
    for (int i = 0; i < 2; ++i) {
      Param* parameter = makeNode(Param);
      parameter->paramkind = PARAM_EXEC;
      parameter->paramid = i;
      parameter->paramtype = FLOAT8OID;
      parameter->paramtypmod = -1;
      parameter->location = -1;
      arguments = lappend(arguments, parameter);
    }
    FuncExpr* call =
        makeFuncExpr(function, FLOAT8OID, arguments, InvalidOid, InvalidOid, COERCE_EXPLICIT_CALL);
    state_ = ExecInitExpr(expression_planner(&call->xpr), nullptr);
    context_ = CreateStandaloneExprContext();
    context_->ecxt_param_exec_vals = allocate<ParamExecData>(2);
  }

  double at(Point offset) const {
    CHECK_FOR_INTERRUPTS();
    ResetExprContext(context_);
    context_->ecxt_param_exec_vals[0].value = Float8GetDatum(offset.x);
    context_->ecxt_param_exec_vals[1].value = Float8GetDatum(offset.y);
    bool is_null = false;
    const Datum result = ExecEvalExprSwitchContext(state_, context_, &is_null);
    if (is_null) {
      ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
              errmsg("density %s returned null", format_procedure(function_)),
              errdetail("It was called with (%g, %g).", offset.x, offset.y));
    }
    const double value = DatumGetFloat8(result);
    if (value >= 0 && std::isfinite(value)) return value;
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("density %s returned %g, which is %s", format_procedure(function_), value,
                   value < 0 ? "negative" : "not finite"),
            errdetail("It was called with (%g, %g).", offset.x, offset.y));
  }

  void finish() const { FreeExprContext(context_, true); }

 private:
  // Its volatility is not checked, since a function that declares none must work.
  void check() const {
    HeapTuple tuple = SearchSysCache1(PROCOID, ObjectIdGetDatum(function_));
    if (!HeapTupleIsValid(tuple)) {
      ereport(ERROR, errcode(ERRCODE_UNDEFINED_FUNCTION),
              errmsg("density with OID %u does not exist", function_));
    }
    const auto* row = reinterpret_cast<Form_pg_proc>(GETSTRUCT(tuple));
    const Oid* types = row->proargtypes.values;
    const bool fits = row->prokind == PROKIND_FUNCTION && !row->proretset &&
                      row->prorettype == FLOAT8OID && row->pronargs == 2 && types[0] == FLOAT8OID &&
                      types[1] == FLOAT8OID;
    ReleaseSysCache(tuple);
    if (!fits) {
      ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
              errmsg("density %s is not a function of (float8, float8) that returns one float8",
                     format_procedure(function_)));
    }
    const AclResult access = pg_proc_aclcheck(function_, GetUserId(), ACL_EXECUTE);
    if (access != ACLCHECK_OK) aclcheck_error(access, OBJECT_FUNCTION, get_func_name(function_));
  }

  Oid function_;
  ExprState* state_;
  ExprContext* context_;
};

}  // namespace

GEOFENCE_SQL_FUNCTION(geofence_uncertainty_region) {
  require_arguments(fcinfo, {nullptr, nullptr, nullptr, "edges"});
  const int32_t edges = count_argument(fcinfo, 3, "edges", kMinDiscEdges, kMaxDiscEdges);
  CallSite& site = CallSite::of(fcinfo);
  if (!site.start(fcinfo)) PG_RETURN_NULL();
  return call_cpp(nullptr, [&] {
    const UncertaintyRegion position = site.position(site.obstacles(fcinfo->args[2]), edges);
    const ByteVector bytes = geometry_of(position, site.srid(), site.workspace());
    return call_pg([&] { return varlena_datum(bytes); });
  });
}

GEOFENCE_SQL_FUNCTION(geofence_probability) {
  require_arguments(fcinfo, {nullptr, nullptr, nullptr, nullptr, "pdf"});
  const Pdf pdf = pdf_argument(PG_GETARG_DATUM(4));
  CallSite& site = CallSite::of(fcinfo);
  if (!site.start(fcinfo) || PG_ARGISNULL(2)) PG_RETURN_NULL();
  std::optional<double> sigma;
  if (!PG_ARGISNULL(5)) {
    sigma = PG_GETARG_FLOAT8(5);
    if (!std::isfinite(*sigma) || *sigma < 0 || (*sigma == 0 && site.radius() > 0)) {
      ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
              errmsg("sigma must be positive and finite, not %g", *sigma));
    }
  }
  PG_RETURN_FLOAT8(call_cpp(nullptr, [&] {
    const QueryRegion& region = site.region(PG_GETARG_DATUM(2));
    const Obstacle* obstacles = site.obstacles(fcinfo->args[3]);
    const Cover cover = site.cover_by(region);
    if (cover != Cover::kUnknown) return cover == Cover::kAll ? 1.0 : 0.0;
    return probability(site.position(obstacles), region, pdf, sigma, site.workspace());
  }));
}

GEOFENCE_SQL_FUNCTION(geofence_probability_sampled) {
  require_arguments(fcinfo, {nullptr, nullptr, nullptr, "density", nullptr, "samples", "seed"});
  const int32_t samples = count_argument(fcinfo, 5, "samples", 1, kMaxSamples);
  CallSite& site = CallSite::of(fcinfo);
  if (!site.start(fcinfo) || PG_ARGISNULL(2)) PG_RETURN_NULL();
  const Density density(PG_GETARG_OID(3));
  const double result = call_cpp(nullptr, [&] {
    const QueryRegion& region = site.region(PG_GETARG_DATUM(2));
    const UncertaintyRegion position = site.position(site.obstacles(fcinfo->args[4]));
    const auto at = [&](Point offset) { return call_pg([&] { return density.at(offset); }); };
    return sampled_probability(position, region, at, samples, PG_GETARG_INT64(6), site.workspace());
  });
  density.finish();
  PG_RETURN_FLOAT8(result);
}

}  // namespace geofence

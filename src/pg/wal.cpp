#include "pg/wal.h"

#include "pg/server.h"

extern "C" {
#include "access/xlog.h"
}

namespace geofence {

void flush_wal_ahead() {
  // The default wal_writer_flush_after, and a page for the one that is not full yet.
  constexpr XLogRecPtr kStep = 1024 * 1024 + XLOG_BLCKSZ;
  static XLogRecPtr asked = InvalidXLogRecPtr;
  if (XactLastRecEnd < asked + kStep) return;
  asked = XactLastRecEnd;
  XLogSetAsyncXactLSN(asked);
}

}  // namespace geofence

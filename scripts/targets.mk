# Targets beyond those of PGXS.

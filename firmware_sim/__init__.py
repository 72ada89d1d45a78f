"""A pipe, its sensors and a logger, in place of hardware. It shares no formula with `diagnostics`."""

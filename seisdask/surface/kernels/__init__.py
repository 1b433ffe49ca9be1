"""The arithmetic of surface-consistent processing, on arrays alone."""

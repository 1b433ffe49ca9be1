"""LAS 1.2, 2.0 and 3.0 well logs."""

# This header item is our own. It says that the curve TWT comes from the sonic alone.
TIME_FROM = "TWTSRC"
# A line of ~Other that begins with this keeps one of a well's assumptions.
ASSUMED = "Assumed: "

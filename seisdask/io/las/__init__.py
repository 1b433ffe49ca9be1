"""LAS 1.2, 2.0 and 3.0 well logs."""

# A header item of ours, which says that the curve TWT comes from the sonic alone.
TIME_FROM = "TWTSRC"
# A line of ~Other that begins so keeps one of a well's assumptions.
ASSUMED = "Assumed: "

"""Arguments with which the contract test calls each method of this family."""


def subset(ds):
    return {"window_ms": (10, 50)}


def headers(ds):
    return {"fields": ["FieldRecord", "37"]}


def sort(ds):
    return {"by": ["offset"]}


def grid(ds):
    return {"inline": "FieldRecord", "crossline": "TraceNumber"}


def select(ds):
    return {"by": "FieldRecord", "between": (1, 3)}

"""Pictures. Each module here that defines ``PICTURES`` is found by ``dispatch``."""

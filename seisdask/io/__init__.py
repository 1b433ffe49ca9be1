"""Files and stores: a module or package per format, and ``open`` and ``save`` to choose."""

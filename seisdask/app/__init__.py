"""The command line, recipes and the choice of cluster. Nothing here knows geophysics."""

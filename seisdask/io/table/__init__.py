"""Text tables: delimited, Geosoft XYZ, Aarhus Workbench XYZ and ASEG-GDF2."""

# This column says which dimensions a row belongs to, in a table that has rows of several kinds.
KIND_COLUMN = "dimension"
# The last column's name is this word and JSON with types, units and attributes. There it survives
# any sorting or removal of rows. A table can be read without it.
DESCRIPTION_COLUMN = "seisdask"
# A spreadsheet would run text that begins with one of these. An apostrophe in front stops it.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def escape_formula(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def plain_text(text: str) -> str:
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text

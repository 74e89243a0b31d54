"""How much a file may hold. docs/files.md lists these."""

MEGABYTE = 2**20

MAX_FILE_BYTES = 4096 * MEGABYTE
MAX_DOCUMENT_BYTES = 256 * MEGABYTE
"""For what cannot be streamed: a JSON document, Green Button XML, a workbook once unpacked."""
MAX_PACKING_RATIO = 200
MAX_PACKED_FILES = 10_000
MAX_LINE_CHARACTERS = MEGABYTE
MAX_COLUMNS = 1000
MAX_SHEET_ROWS = 1_048_576
MAX_XML_DEPTH = 100
MAX_TITLE_ROWS = 50
MAX_PROBLEMS = 100_000

"""The sizes beyond which a file is refused. Each is far above real use."""

LINE_BYTES = 1_000_000
COLUMNS = 1_000
HEADER_LINE = 200
UNPACKED_BYTES = 20_000_000_000
# Bookings pack about tenfold. A file that packs far better is refused before it fills a disk.
PACKING_RATIO = 200
PACKING_RATIO_FROM_BYTES = 500_000_000
PACKED_LAYERS = 3
ARCHIVE_MEMBERS = 1_000
JSON_SHAPES = 10_000
NESTED_KEYS = 8
NESTED_TABLES = 20
WORKBOOK_BYTES = 2_000_000_000
SHEET_CELLS = 50_000_000
DISTINCT_VALUES = 1_000_000

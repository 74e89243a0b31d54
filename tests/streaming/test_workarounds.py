"""Each workaround for a library's bug, with a test that fails once the library is mended."""

import subprocess
import sys

READ_WITH_PLAIN_AIOKAFKA = """
from aiokafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1000)
builder.append(0, 1, None, b"{}", [("KEY", b"")])
list(DefaultRecordBatch(bytes(builder.build()).replace(b"KEY", b"\\xffEY")))
"""


def test_aiokafka_still_fails_on_a_header_key_that_is_not_utf8():
    done = subprocess.run([sys.executable, "-c", READ_WITH_PLAIN_AIOKAFKA], capture_output=True)
    assert b"UnicodeDecodeError" in done.stderr, "remove `tolerate_odd_headers`"

"""Zip and gzip files, and formats that are not read."""

import bz2
import gc
import gzip
import io
import tempfile
import zipfile

import pytest

from citygate.files.inputs import check_inputs
from citygate.files.limits import MEGABYTE
from citygate.tariffs.loading import shipped

TABLE = b"Meter,Date,Therms\np,2024-01-17,5\n"


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


PACKED = {
    "meter-reads.csv.gz": gzip.compress(TABLE),
    "Meter Reads 2024-01.GZ": gzip.compress(TABLE),
    "meter-reads.csv": gzip.compress(TABLE),
    "meter-reads.zip": zipped({"a/x.csv": TABLE, "__MACOSX/a/._x.csv": "", "README.txt": "Hi"}),
    "download.zip": zipped({"../../meter-reads.csv": TABLE, "terms.pdf": "%PDF"}),
    "nested.zip": zipped({"meter-reads.csv.gz": gzip.compress(TABLE)}),
    "meter-reads.dat": TABLE,
}


@pytest.mark.parametrize("name", PACKED)
def test_one_table_is_read_alone_or_in_a_folder(read, tmp_path, name):
    assert read(name, PACKED[name]).rows("quantity") == ["5"]
    assert check_inputs([tmp_path], shipped()).count == 1


@pytest.mark.parametrize("inside_a_folder", [False, True])
def test_a_zip_of_inputs_is_a_folder(case, settle, assert_expected, tmp_path, inside_a_folder):
    files = {f"November/{path.name}": path.read_bytes() for path in case.iterdir()}
    files["November/old/meter-reads.csv"] = TABLE
    files["November/citygate-files.yaml"] = "nominations.csv: {map: {Gate Name: citygate}}"
    nominations = files["November/nominations.csv"]
    files["November/nominations.csv"] = nominations.replace(b"citygate", b"Gate Name", 1)
    (folder := tmp_path / "mail").mkdir()
    (folder / "month.zip").write_bytes(zipped(files))
    run = settle(folder if inside_a_folder else folder / "month.zip")
    assert "old/meter-reads.csv: is in a folder inside the folder" in run.err
    assert_expected()


def test_as_chooses_among_a_zips_inputs(read):
    content = zipped({"meter-reads.csv": TABLE, "trades.csv": "trade_id,void\nT,yes"})
    assert read("a.zip", content, "--as", "trades").rows("trade_id") == ["T"]


UNREADABLE = {
    "meter-reads.parquet": (b"PAR1\x15\x04", "Parquet"),
    "meter-reads.pdf": (b"%PDF-1.7", "a PDF"),
    "meter-reads.xls": (b"\xd0\xcf\x11\xe0", "(xls)"),
    "meter-reads.x12": (b"\xef\xbb\xbfISA|00|   |00|", "X12 EDI"),
    "meter-reads.csv.bz2": (bz2.compress(TABLE), "bzip2"),
    "meter-reads.ods": (zipped({"META-INF/manifest.xml": ""}), "OpenDocument"),
    "meter-reads 1.zip": (zipped({"x.pdf": "%PDF"}), "a PDF"),
    "meter-reads 2.zip": (zipped({"x.csv": TABLE, "y.csv": TABLE}), "neither one table"),
    "mail.zip": (zipped({"trades.csv": "trade_id,void", "meter-reads.pdf": "%PDF"}), "a PDF"),
    "meter-reads 3.zip": (zipped({}), "it holds nothing"),
    "meter-reads 4.zip": (zipped({"x.csv": TABLE})[:60], "damaged"),
    "meter-reads 5.zip": (zipped({"x.csv": bytes(9 * MEGABYTE)}), "200 times its size"),
    "meter-reads 1.gz": (gzip.compress(bytes(9 * MEGABYTE)), "200 times its size"),
    "meter-reads 2.gz": (gzip.compress(TABLE)[:-9], "damaged"),
    "meter-reads 3.gz": (gzip.compress(gzip.compress(gzip.compress(TABLE))), "nested"),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_a_file_named_after_an_input_that_cannot_be_read_stops_settle(case, settle, name):
    content, cause = UNREADABLE[name]
    (case / name).write_bytes(content)
    assert settle(case).refusal().count(cause) == 1


def test_other_archives_and_backups_are_only_mentioned(case, settle, assert_expected):
    (case / "photos.zip").write_bytes(zipped({"a.png": "", "b.csv": ""}))
    (case / "cut.zip").write_bytes(b"PK\x03\x04")
    (case / "meter-reads.bak").write_bytes(TABLE)
    assert settle(case).err.count("matches no input") == 3
    assert_expected()


def test_what_was_unpacked_lasts_as_long_as_it_is_needed(tmp_path, monkeypatch):
    (scratch := tmp_path / ".scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (tmp_path / "meter-reads.gz").write_bytes(gzip.compress(TABLE))
    checked = check_inputs([tmp_path], shipped())
    gc.collect()
    assert len(list(checked.messages())) == 1
    del checked
    gc.collect()
    assert not list(scratch.iterdir())

import hashlib

from firnline.flows.request import Request
from firnline.storage import checksum, redact, stamp


def test_secrets_are_taken_out_of_any_text():
    text = "at postgresql://me:p@ss@db/ice and 'https://host/a.tif?sig=abc&se=1' but not /data/what?.tif"
    assert redact(text) == "at postgresql://db/ice and 'https://host/a.tif' but not /data/what?.tif"
    assert "abc" not in Request(sources=["https://host/a.tif?sig=abc"]).model_dump_json()


def test_a_checksum_follows_content_and_a_stamp_follows_the_file(tmp_path):
    (file := tmp_path / "a").write_bytes(b"ice")
    before = stamp(str(tmp_path)), checksum(str(tmp_path))
    assert checksum(str(file)) == f"sha256:{hashlib.sha256(b'ice').hexdigest()}"
    file.write_bytes(b"snow")
    assert stamp(str(tmp_path)) != before[0] and checksum(str(tmp_path)) != before[1]
    file.write_bytes(b"ice")
    assert checksum(str(tmp_path)) == before[1]

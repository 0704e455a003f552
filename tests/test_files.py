import codecs

import pytest

from crowdfv import CrowdError
from crowdfv.files import read_text

TEXT = "name = 'Süd – café'\nwidth = 2\n"  # noqa: RUF001


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(write, encoding, line_end):
    assert read_text(write("a.txt", TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_a_stray_byte_does_not_garble_the_accents(write):
    with pytest.raises(CrowdError, match="line 3"):
        read_text(write("a.txt", TEXT.encode() + b"\xe9"))


def test_decomposed_accents_are_composed(write):
    assert read_text(write("a.txt", "Su\u0308d")) == "Süd"


def test_another_code_page_can_be_named(write):
    assert read_text(write("a.txt", "выход".encode("cp1251")), encoding="cp1251") == "выход"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"x" * 101, "limit"), (b"PK\3\4\0\0abcdefghij", "binary"), (codecs.BOM_UTF16_LE + b"a", "UTF-8")],
)
def test_what_is_no_text_is_refused(write, content, cause):
    with pytest.raises(CrowdError, match=cause):
        read_text(write("a.txt", content), max_bytes=100)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(CrowdError, match="does not exist"):
        read_text(tmp_path / "none.txt")
    with pytest.raises(CrowdError, match="not an ordinary file"):
        read_text(tmp_path)

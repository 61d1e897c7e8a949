import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.text import decode, read_text

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

TEXT = "# Zoë’s rig\ndistance: 2 µm\ntemperature: 20 °C\n"
MARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [("\ufeff", encoding) for encoding in MARKED]
    + [("", encoding) for encoding in ["utf-8", "cp1252", "utf-16-le", "utf-16-be"]],
)
def test_every_way_of_saving_gives_the_same_text(mark, encoding, ending):
    assert decode((mark + TEXT.replace("\n", ending)).encode(encoding), "f") == TEXT


def test_a_doubled_mark_and_a_dos_end_of_file_are_dropped():
    assert decode(2 * codecs.BOM_UTF8 + b"a: 1\r\n\x1a", "f") == "a: 1\n"


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"\x89HDF\r\n\x1a\n", "f is an HDF5 file"),
        (b"PK\x03\x04....", "f is a zip archive"),
        (b"{\\rtf1\\ansi a: 1}", "f is a rich-text document"),
        (b"a: 1\nb: 2\n\0\0\0\0", "f:3: this is not plain text"),
        ("a: 1\nb: 2".encode("utf-16")[:-1], "f:2: .* cut short"),
        (codecs.BOM_UTF8 + b"a: 1\nb: 2 \xb5m", "f:2: .* not valid UTF-8"),
        (b"a: 1\n\n\x81", "f:3: .* not valid WINDOWS-1252"),
    ],
)
def test_what_is_not_text_is_named(data, said):
    with pytest.raises(InputError, match=said):
        decode(data, "f")


@pytest.mark.parametrize(
    ("name", "said"),
    [("absent", "does not exist"), (".", "is a folder"), ("a\0b", "cannot be read")],
)
def test_a_bad_name_is_explained(tmp_path, name, said):
    with pytest.raises(InputError, match=said):
        read_text(tmp_path / name)


def test_the_size_limit_is_exact(tmp_path):
    path = tmp_path / "f"
    path.write_bytes(b"x" * 1000)
    assert len(read_text(path, 1000)) == 1000
    with pytest.raises(InputError, match="limit of 999 bytes"):
        read_text(path, 999)


def test_a_large_run_file_is_called_that_and_not_too_large(tmp_path):
    (tmp_path / "f").write_bytes(b"\x89HDF" + bytes(100))
    with pytest.raises(InputError, match="is an HDF5 file"):
        read_text(tmp_path / "f", 10)


@seeded
@given(st.text(st.characters(categories=["L", "N", "P", "S", "Zs"])), st.sampled_from(MARKED))
def test_marked_text_comes_back_unchanged(text, encoding):
    assert decode(f"\ufeff{text}".encode(encoding), "f") == text


@seeded
@given(st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16, codecs.BOM_UTF32]), st.binary())
def test_any_bytes_give_clean_text_or_a_message(mark, data):
    try:
        text = decode(mark + data, "f")
    except InputError as error:
        assert str(error).startswith("f")
    else:
        assert not {"\0", "\r"} & set(text)

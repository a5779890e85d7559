import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from photherm.files import FileError, load_material, read, read_spectrum

CLEAN = "1000,0.5\n1250,0.125\n2000,-0.25\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "spectrum.txt"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def assert_clean(path):
    (spectrum,) = read(path).spectra
    np.testing.assert_allclose(spectrum.wavenumber, [1000, 1250, 2000])
    np.testing.assert_array_equal(spectrum.values, [0.5, 0.125, -0.25])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "   ").replace(".", ","),
        CLEAN.replace("-", "−"),
        '"1000","0,5"\n"1250","0,125"\n"2000","-0,25"',
        "2e3 -2.5E-1\n1.25e3 .125\n+1000. 0.5\n",
        "Chip 7, second try\n2025-07-17\n\nwavenumber,signal\n" + CLEAN + "# end\nOperator,A\n",
        "signal,Wavenumber (cm-1)\n0.5,1000\n0.125,1250\n-0.25,2000\n",
        "Wavelength (µm),signal\n10,0.5\n8,0.125\n5,-0.25\n",
        "wavelength\tsignal\nnm\tV\n10000\t0.5\n8000\t0.125\n5000\t-0.25\n",
        "# wavelength in nm and the signal\n10000 0.5\n8000 0.125\n5000 -0.25\n",
        "Wavelength of the laser: 633 nm\nPoints,3\n" + CLEAN,
        "XUNITS NANOMETERS\nXYDATA\n10000 0.5\n8000 0.125\n5000 -0.25\n",
        ",wavenumber,signal\n0,1000,0.5\n1,1250,0.125\n2,2000,-0.25\n",
    ],
)
def test_each_way_of_saving_gives_the_same_spectrum(saved, text):
    assert_clean(saved(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert_clean(saved(CLEAN, encoding))
    assert_clean(saved("Wellenlänge (µm);Signal\n10;0,5\n8;0,125\n5;-0,25\n", encoding))


def test_the_ordered_column_is_the_axis(saved):
    spectrum = read_spectrum(saved("500,1000\n900,1250\n700,2000\n"))
    assert spectrum.values.tolist() == [500, 900, 700]


def test_an_empty_cell_is_a_gap(saved):
    spectrum = read_spectrum(saved("1000,1\n1002,\n1004,NaN\n1006,4\n"))
    np.testing.assert_array_equal(spectrum.values, [1, np.nan, np.nan, 4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("just words\n", "no rows"),
        ("\x00\x01\x02 binary", "neither"),
        ("1000,1\n", "at least two rows"),
        ("1000,1\n1002,oops\n1004,3\n", "line 2"),
        ("1000,O.5\n1002,2\n1004,3\n", "line 1"),
        ("ca. 1000,1\n1002,2\n1004,3\n", "line 1"),
        ("x,y\n#VALUE!,1\n1002,2\n1004,3\n", "line 2"),
        ("wavelength (µm),signal\n" + CLEAN, "far too large"),
        ("##TITLE=a\n##JCAMP-DX=4.24\n##YFACTOR=0.1\n" + CLEAN, "JCAMP"),
        ("998,1\n999,2\n1000,3x\n", "line 3"),
        ("998.0\t1.5\n999.0\t1.5\n1,000.0\t1.5\n", "line 3"),
        ("1000,1\n,2\n1004,3\n", "without a wavenumber"),
        (CLEAN + CLEAN, "repeat"),
        ("5,1\n6,2\n", "wavelength"),
        ("wavelength,signal\n5000,1\n6000,2\n", "units"),
        ("frequency (kHz),signal\n500,1\n600,2\n", "units"),
        ("1000,1e999\n1002,1\n", "too large"),
    ],
)
def test_doubtful_text_is_refused_with_the_file_and_the_cause(saved, text, cause):
    with pytest.raises(FileError, match=rf"spectrum\.txt.*{cause}"):
        read(saved(text))


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(FileError, match="absent"):
        read(tmp_path / "absent")
    with pytest.raises(FileError, match="folder"):
        read(tmp_path)


def test_several_spectra_need_a_choice(saved):
    path = saved("cm-1,s,cm-1,p\n1000,1,1100,3\n1002,2,1102,4\n,,1104,5\n")
    with pytest.raises(FileError, match="1 's', 2 'p'"):
        read_spectrum(path)
    assert read_spectrum(path, 1).values.tolist() == [1, 2]
    assert read_spectrum(path, "P").wavenumber.tolist() == [1100, 1102, 1104]
    assert read_spectrum(path, prefer=("absorbance", "p")).label == "p"
    assert read_spectrum(path, "1", prefer="p").label == "s"


@given(st.text('0123456789,;.\t\n -e"#nm', max_size=60))
def test_any_text_gives_spectra_or_our_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzz.txt"
    path.write_text(f"{text}\n1000,1\n1002,2\n{text[::-1]}", encoding="utf-8")
    with contextlib.suppress(FileError):
        assert all(each.wavenumber.max() >= 100 for each in read(path).spectra)


@pytest.mark.parametrize(
    "text",
    [
        "1000 1.5 0.1\n2000 1.4 0.3\n",
        "wavenumber,k,n\n1000,0.1,1.5\n2000,0.3,1.4\n",
        "wl,n\r\n5,1.4\r\n10,1.5\r\n\r\nwl,k\r\n5,0.3\r\n10,0.1\r\n",
    ],
)
def test_optical_constants_from_a_file(saved, text):
    assert load_material(str(saved(text))).index(1500) == pytest.approx(1.45 + 0.2j)


@pytest.mark.parametrize(
    ("text", "cause"), [(CLEAN, "three columns"), ("1000 0.1 1.5\n2000 0.3 1.4", "which")]
)
def test_doubtful_optical_constants_are_refused(saved, text, cause):
    with pytest.raises(FileError, match=cause):
        load_material(saved(text))

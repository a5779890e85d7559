"""Files from real instruments, against values decoded independently from their bytes."""

import json

import numpy as np
import pytest

from photherm.files import FileError, read, read_spectrum


def expected(folder, prefix):
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    found = {folder / name: entry for name, entry in entries.items() if name.startswith(prefix)}
    assert found
    return found.items()


def matches(spectrum, curve):
    ends = spectrum.values[[0, -1] if curve["x_first"] < curve["x_last"] else [-1, 0]]
    found = [
        spectrum.values.size,
        spectrum.values.max(),
        spectrum.wavenumber[0],
        *ends,
    ]
    lowest = min(curve["x_first"], curve["x_last"])
    wanted = [curve["points"], curve["y_max"], lowest, curve["y_first"], curve["y_last"]]
    return np.allclose(found, wanted, rtol=1e-6, atol=0)


def test_every_spectral_block_of_the_opus_files(real_data):
    for path, entry in expected(real_data, "opus/"):
        spectra = read(path).spectra
        for block in entry["blocks"]:
            if block["kind"] in ("single_channel", "absorbance", "reflectance"):
                label = f"{block['role']} {block['kind']}".removeprefix("result ").replace("_", " ")
                assert any(each.label.startswith(label) and matches(each, block) for each in spectra), path
        assert (
            read_spectrum(path, prefer="sample single channel").metadata["res"] == entry["parameters"]["RES"]
        )


def test_text_exports(real_data):
    for path, entry in expected(real_data, "dpt/"):
        assert matches(read_spectrum(path), entry)


def test_the_plain_label_is_the_block_that_opus_exports(real_data):
    block = read_spectrum(real_data / "opus" / "peach-juice.0", "reflectance")
    np.testing.assert_allclose(
        block.values, read_spectrum(real_data / "dpt" / "peach-juice.dpt").values, atol=1e-5
    )


def test_a_cut_opus_file_is_refused_whatever_its_name(real_data, tmp_path):
    content = (real_data / "opus" / "alpha-soil.1").read_bytes()
    for size in (4, 30, 600, len(content) // 2, len(content) - 8):
        (tmp_path / "cut.txt").write_bytes(content[:size])
        with pytest.raises(FileError, match="cut short"):
            read(tmp_path / "cut.txt")

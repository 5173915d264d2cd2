import os
import pickle
import struct
import sys
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from scenarios.errors import ScenarioError
from scenarios.traces import limits
from scenarios.traces.formats import isolated
from tests.scenarios.traces.made_up import link, packets, write, write_mat73, write_npy

H = np.array([[3 + 4j, 1j, 2], [0, 1 - 1j, -5]])
POWER = np.array([[25, 1, 4], [0, 2, 25]])


def npz(folder, **variables):
    np.savez_compressed(folder / "trace.npz", **variables)
    return folder / "trace.npz"


def hdf5(folder, **variables):
    with h5py.File(folder / "trace.h5", "w") as file:
        file.update(variables)
    return folder / "trace.h5"


def mat5(folder, compress=False, **variables):
    def stored(value):
        if not isinstance(value, list):
            return value
        cells = np.empty((len(value), 1), dtype=object)
        for index, cell in enumerate(value):
            cells[index, 0] = cell
        return cells

    content = {name: stored(value) for name, value in variables.items()}
    savemat(folder / "trace.mat", content, do_compression=compress)
    return folder / "trace.mat"


def mat7(folder, **variables):
    return mat5(folder, compress=True, **variables)


ARCHIVES = [npz, hdf5, mat5, mat7, write_mat73]
MATLAB = [mat5, mat7, write_mat73]


@pytest.mark.slow
@pytest.mark.parametrize("save", ARCHIVES)
def test_the_only_array_beside_scalars_and_text(tmp_path, save):
    assert_array_equal(link(save(tmp_path, fs=20e6, h=H, note="office"), "complex"), POWER)


@pytest.mark.parametrize("save", ARCHIVES)
def test_several_arrays_need_a_name(tmp_path, save):
    path = save(tmp_path, down=H, up=2 * H)
    with pytest.raises(ScenarioError, match=r"holds 'down', 'up'; say which with variable = .NAME"):
        link(path, "complex")
    with pytest.raises(ScenarioError, match="'side' is not in the file, which has 'down', 'up'"):
        link(path, "complex", variable="side")
    assert_array_equal(link(path, "complex", variable="UP"), 4 * POWER)


@pytest.mark.parametrize("save", MATLAB)
def test_cells_stack_as_the_first_axis(tmp_path, save):
    assert_array_equal(link(save(tmp_path, h=list(H)), "complex"), POWER)
    axes = ["frame", "antenna", "subcarrier"]
    summed = link(save(tmp_path, h=[H, 2 * H, 0 * H]), "complex", axes=axes, antennas="sum")
    assert_array_equal(summed, [[25, 3, 29], [100, 12, 116], [0, 0, 0]])


@pytest.mark.parametrize("save", MATLAB)
def test_field_of_structs_in_cells(tmp_path, save):
    path = save(tmp_path, csi=[{"stamp": 7.0, "h": row} for row in H])
    with pytest.raises(ScenarioError, match=r"'csi' is a struct .*variable = 'csi.FIELD'"):
        link(path, "complex")
    assert_array_equal(link(path, "complex", variable="csi.h"), POWER)


@pytest.mark.parametrize("save", MATLAB)
def test_cells_of_unequal_size(tmp_path, save):
    with pytest.raises(ScenarioError, match="cell 1 of 'h' is 1 x 3 but cell 0 is 2 x 3"):
        link(save(tmp_path, h=[H, H[:1]]), "complex")


@pytest.mark.parametrize("save", ARCHIVES)
def test_text_is_no_channel(tmp_path, save):
    with pytest.raises(ScenarioError, match=r"'note' holds .*numbers"):
        link(save(tmp_path, note="office"))


def test_dataset_within_groups(tmp_path):
    path = hdf5(tmp_path, **{"run.1/h": H, "run.2/h": 2 * H})
    assert_array_equal(link(path, "complex", variable="/run.2/h"), 4 * POWER)


def test_byte_order_and_memory_order(tmp_path):
    assert_array_equal(link(write_npy(tmp_path, np.asfortranarray(POWER, ">f4"))), POWER)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "i4", "f2"])
def test_small_types_do_not_overflow_when_squared(tmp_path, dtype):
    top = 60_000 if dtype == "f2" else np.iinfo(dtype).max
    path = write_npy(tmp_path, np.full((1, 2), top, dtype))
    assert_allclose(link(path, "amplitude"), [[top**2 * 1.0] * 2])
    assert_allclose(link(path, "complex", interleaved=True), [[2.0 * top**2]])


def test_packets_from_a_matrix(tmp_path):
    assert packets(mat7(tmp_path, p=np.array([[0.1, 100], [0.3, 5]]))) == [(0.1, 800), (0.3, 40)]


class MakesFolder:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    payload = MakesFolder(tmp_path / "unpickled")
    objects = np.array([payload, payload])
    pickled = write(tmp_path, pickle.dumps(payload), "pickled.npy")
    for path in (write_npy(tmp_path, objects), npz(tmp_path, h=objects), pickled):
        with pytest.raises(ScenarioError, match=r"never (unpickled|loaded)"):
            link(path)
    assert not payload.path.exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.pcap", b"\xd4\xc3\xb2\xa1\2\0\4\0", "holds no packet"),
        ("a.csv.gz", b"\x1f\x8b\x08\0", "unpack it"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1", r"save it as \.xlsx"),
        ("a.mat", b"# Created by Octave 8\n1 2\n", "-v7"),
        ("a.h5", b"1 2\n", "not an HDF5 file"),
        ("a.bin", bytes(range(99)), "binary"),
    ],
)
def test_other_formats_are_named(tmp_path, name, content, message):
    with pytest.raises(ScenarioError, match=message):
        link(write(tmp_path, content, name))


def test_sparse_matrix(tmp_path):
    with pytest.raises(ScenarioError, match="sparse matrix"):
        link(mat5(tmp_path, h=scipy.sparse.eye(3).tocsc()))


@pytest.mark.parametrize(("shape", "message"), [((2**20, 2**20), "limit"), ((9, 9), "cut short")])
def test_npy_that_declares_more_than_it_holds(tmp_path, shape, message):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ScenarioError, match=message):
        link(tmp_path / "a.npy")


def test_file_that_unpacks_to_far_more(tmp_path, monkeypatch):
    content = mat5(tmp_path, h=POWER).read_bytes()
    packed = zlib.compress(struct.pack("<2i", 14, 2**30) + content[136:])
    matlab = write(tmp_path, content[:128] + struct.pack("<2i", 15, len(packed)) + packed, "a.mat")
    monkeypatch.setattr(limits, "_SMALL_BYTES", 2**20)
    for path in (matlab, npz(tmp_path, h=np.ones((1000, 1000)))):
        with pytest.raises(ScenarioError, match="its content would take more than"):
            link(path)


def test_hdf5_that_holds_less_than_it_declares(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("huge", (2**14, 2**14), "f8", chunks=(8, 8))[0, 0] = 1
        file.create_dataset("blank", (4, 4), "f8")
        outside = [(write(tmp_path, bytes(32), "raw"), 0, 32)]
        file.create_dataset("outside", (2, 2), "f8", external=outside)
        file["linked"] = h5py.ExternalLink(hdf5(tmp_path, h=POWER), "h")
    causes = {
        "huge": "would take more than 256 MiB",
        "blank": "never written",
        "outside": "stored in other files",
        "linked": "not in the file",
    }
    for variable, cause in causes.items():
        with pytest.raises(ScenarioError, match=cause):
            link(tmp_path / "a.h5", variable=variable)


def test_cell_that_holds_itself(tmp_path):
    path = write_mat73(tmp_path, h=[H])
    with h5py.File(path, "r+") as file:
        file["h"][0, 0] = file["h"].ref
    with pytest.raises(ScenarioError, match="nested too deeply"):
        link(path, "complex")


@pytest.mark.slow
def test_hdf5_reader_that_never_answers(tmp_path, monkeypatch):
    path = hdf5(tmp_path, h=POWER)
    with monkeypatch.context() as patch:
        patch.setattr(isolated, "_idle", {})
        patch.setattr(isolated, "_START", "import time; time.sleep(600)")
        patch.setattr(isolated, "_PATIENCE_S", 0.1)
        with pytest.raises(ScenarioError, match=r"trace\.h5: damaged.*crashed or hung"):
            link(path)
    assert_array_equal(link(path), POWER)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory")
def test_mat_cell_array_that_declares_more_than_it_holds(tmp_path):
    content = mat5(tmp_path, h=[H, H]).read_bytes()
    inflated = content.replace(struct.pack("<4i", 5, 8, 2, 1), struct.pack("<4i", 5, 8, 2**29, 1))
    with pytest.raises(ScenarioError, match="not enough memory"):
        link(write(tmp_path, inflated, "a.mat"), "complex")


def test_workbook_with_one_far_cell(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"] = workbook.active["XFD1048576"] = 1
    workbook.save(tmp_path / "a.xlsx")
    with pytest.raises(ScenarioError, match="a sheet spans more than"):
        link(tmp_path / "a.xlsx")


def test_other_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1,2")
    with pytest.raises(ScenarioError, match="unpack"):
        link(tmp_path / "a.zip")


def test_oversized_file_and_line(tmp_path):
    path = write(tmp_path, "1 " * (limits.MAX_LINE_CHARACTERS // 2))
    with pytest.raises(ScenarioError, match="a line is longer than the limit"):
        link(path)
    os.truncate(path, limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ScenarioError, match="the limit is 4,096 MiB"):
        link(path)

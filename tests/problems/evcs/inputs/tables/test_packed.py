import bz2
import gzip
import io
import lzma
import struct
import zlib

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables._packed import check_mat
from moteo_bench.problems.evcs.inputs.tables.files import read_bytes
from moteo_bench.problems.evcs.inputs.tables.table import read_table


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
def test_a_packed_table_is_read_up_to_the_limit(tmp_path, suffix, library):
    (path := tmp_path / f"plan.csv.{suffix}").write_bytes(library.compress(b"bus,chargers\n3,4\n"))
    assert read_table(path).rows == [["3", "4"]]
    path.write_bytes(library.compress(bytes(500_000)) * 5)
    with pytest.raises(InputError, match="unpacks to more than 2 MB"):
        read_bytes(path, 2_000_000)
    path.write_bytes(library.compress(b"bus,chargers\n3,4\n")[:-9])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_table(path)


def test_formatted_empty_cells_count_towards_a_workbooks_limit(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "plan.xlsx"
    for row in range(700):
        book.active.append([row, 4])
    book.active["XFD1"].number_format = "0%"
    book.save(path)
    assert len(read_table(path, may_lack_header=True)) == 700
    for row in range(700):
        book.active[f"XFD{row + 1}"].number_format = "0%"
    book.save(path)
    with pytest.raises(InputError, match="more than 10,000,000 cells"):
        read_table(path)


def saved(content, **options):
    savemat(file := io.BytesIO(), content, **options)
    return file.getvalue()


def test_a_matlab_file_is_judged_by_the_sizes_that_it_states(tmp_path):
    path, wide = tmp_path / "a.mat", csc_array(([1.0], ([0], [0])), shape=(10**6, 11))
    small = saved({"s": {"cell": np.array([np.eye(3), "text"], dtype=object)}}, do_compression=True)
    check_mat(small, path)
    cell = saved({"c": np.array([[1.0, "a"]], dtype=object)})
    for data in (
        saved({"s": {"inner": np.zeros((10**6, 11), np.uint8)}}, do_compression=True),
        saved({"s": {"sparse": wide}}),
        saved({"sparse": wide}, format="4"),
        cell.replace(struct.pack("<ii", 1, 2), struct.pack("<ii", 10**5, 10**5), 1),
    ):
        with pytest.raises(InputError, match="more than 10,000,000 values"):
            check_mat(data, path)
    packed = zlib.compress(bytes(10**7), 1)
    with pytest.raises(InputError, match="unpacks to more than 100 MB"):
        check_mat(small[:128] + (struct.pack("<II", 15, len(packed)) + packed) * 11, path)


def test_a_matlab_file_in_hdf5(tmp_path):
    import h5py

    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("result", (10**5, 10**5), float, chunks=True)
    with pytest.raises(InputError, match="more than 10,000,000 values"):
        check_mat(b"MATLAB 7.3".ljust(124) + b"\0\2IM" + path.read_bytes()[128:], path)

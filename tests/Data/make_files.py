"""Writes the files that the tests of the readers load, with NumPy, SciPy, pandas, scikit-learn, openpyxl, Pillow, h5py,
tifffile, R and the npm package hyparquet-writer.

Each file named table.* holds the same 3 x 4 table. Run it in the folder files.
"""
import gzip
import subprocess

import h5py
import numpy as np
import openpyxl
import pandas
import scipy.io
import scipy.sparse
import tifffile
from PIL import Image
from sklearn.datasets import dump_svmlight_file

T = np.array([[1.5, 0, -2, 0.25], [0, 4, 0, 1024], [-0.125, 0, 7, 3]])
W = np.array([[1, 0, 2, 200], [0, 4, 0, 9], [5, 0, 7, 3]])
S = np.array([[2.0, -1, 0], [-1, 3, 0.5], [0, 0.5, 0]])
sparse = scipy.sparse.csc_matrix(T)

np.savetxt("table.numpy.txt", T, header="a b c d")
np.savetxt("table.numpy.csv.gz", T, delimiter=",")
for name, array in dict(c=T, fortran=np.asfortranarray(T), big=T.astype(">f8"), single=T.astype("f4"), half=T.astype(">f2")).items():
    np.save(f"table.{name}.npy", array)
for kind in ["u1", "i2", "u4", "i8"]:
    np.save(f"whole.{kind}.npy", W.astype(">" + kind))
np.save("pattern.npy", T != 0)
scipy.io.mmwrite("table.array.mtx", T)
scipy.io.mmwrite("table.sparse.mtx", sparse)
with open("table.sparse.mtx", "rb") as plain, open("table.sparse.mtx.gz", "wb") as packed:
    packed.write(gzip.compress(plain.read(), mtime=0))
scipy.io.mmwrite("pattern.mtx", sparse, field="pattern")
scipy.io.mmwrite("symmetric.array.mtx", S)
scipy.io.mmwrite("symmetric.sparse.mtx", scipy.sparse.coo_matrix(S))
for packed in (False, True):
    scipy.io.savemat(f"table.dense{int(packed)}.mat", dict(T=T, note="text"), do_compression=packed)
    scipy.io.savemat(f"table.sparse{int(packed)}.mat", dict(T=sparse), do_compression=packed)
scipy.io.savemat("whole.mat", dict(W=W.astype("i2")))
scipy.io.savemat("several.mat", dict(T=T, S=S))
dump_svmlight_file(T, [1, -1, 1], "table.svm", zero_based=False)
frame = pandas.DataFrame(T, columns=list("abcd"))
frame.to_csv("table.pandas.csv")
frame.to_excel("table.pandas.xlsx")
book = openpyxl.Workbook()
for value in ["x", 1, 2, "#DIV/0!"]:
    book.active.append([value])
book.save("error.xlsx")
for ending in ["png", "bmp", "gif", "pgm"]:
    Image.fromarray(W.astype("u1")).save(f"whole.{ending}")
Image.fromarray(W.astype("u2")).save("whole.deep.png")
Image.fromarray(np.dstack([W.astype("u1")] * 3)).save("whole.colour.png")
Image.fromarray(np.full((8, 8), 90, "u1")).save("flat.jpg", quality=100)
np.savez("table.plain.npz", T=T)
np.savez_compressed("table.packed.npz", T=np.asfortranarray(T))
scipy.sparse.save_npz("table.sparse.npz", sparse)
scipy.io.savemat("table.v4.mat", dict(T=T), format="4")
scipy.io.savemat("table.sparse.v4.mat", dict(T=sparse), format="4")
scipy.io.savemat("table.struct.mat", dict(run=dict(T=T, note="text")))
scipy.io.savemat("pattern.sparse.mat", dict(T=sparse != 0))
with h5py.File("table.plain.h5", "w") as file:
    file["T"] = T
with h5py.File("table.packed.h5", "w") as file:
    file.create_dataset("run/T", data=T.astype("f4"), chunks=(2, 2), compression="gzip", shuffle=True)
# A MAT-file of version 7.3 is an HDF5 file after a header, with its arrays transposed.
with h5py.File("table.v73.mat", "w", userblock_size=512) as file:
    file.create_dataset("T", data=T.T).attrs["MATLAB_class"] = np.bytes_("double")
with open("table.v73.mat", "r+b") as file:
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
tifffile.imwrite("table.float.tif", T.astype("f4"), photometric="minisblack")
tifffile.imwrite("whole.deep.tif", W.astype("u2"), byteorder=">", compression="zlib", photometric="minisblack")
tifffile.imwrite("whole.tiled.tif", W.astype("u1"), tile=(16, 16), photometric="minisblack")
tifffile.imwrite("stack.tif", np.stack([W, 2 * W]).astype("u2"), photometric="minisblack")
Image.fromarray(np.dstack([W, W + 1, W + 2]).astype("u1")).save("colour.png")
subprocess.run(["node", "--input-type=module", "-e", f"""
    import {{ parquetWriteFile }} from "hyparquet-writer"
    const columnData = {T.T.tolist()}.map((data, k) => ({{ name: "abcd"[k], data, type: "DOUBLE" }}))
    parquetWriteFile({{ filename: "table.parquet", columnData }})"""], check=True)
subprocess.run(["Rscript", "-e", """
    t <- as.matrix(read.table("table.numpy.txt"))
    write.csv(t, "table.r.csv"); write.csv2(t, "table.r2.csv"); write.table(data.frame(t), "table.r.txt")
    invisible(Matrix::writeMM(Matrix::Matrix(t, sparse = TRUE), "table.r.mtx"))"""], check=True)

"""One signal, `x` in nm at 50 kHz, written in every format by that format's own library."""

import h5py
import numpy as np
import openpyxl
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

RATE = 50e3


def times(x):
    return np.arange(len(x)) / RATE


def write_csv(path, x):
    np.savetxt(path, np.c_[x, 1e3 * times(x)], delimiter=",", header="x [nm],time (ms)")


def write_npy(path, x):
    np.save(path, np.array([times(x), x]))


def write_npz(path, x):
    np.savez_compressed(path, x_nm=x, sample_rate=RATE, note="bead 3")


def write_mat(path, x):
    savemat(path, {"run": {"x_nm": x[:, None], "who": "lab"}, "Fs": RATE})


def write_h5(path, x):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/x", data=x[None, :]).attrs["units"] = "nm"
        file["run"].attrs["Sample rate (Hz)"] = RATE
        file["image"] = np.zeros((70, 70), np.uint8)


def write_tdms(path, x):
    properties = {"wf_increment": 1 / RATE, "unit_string": "nm"}
    with TdmsWriter(str(path)) as writer:
        for part in np.array_split(x, 2):
            writer.write_segment([ChannelObject("QPD", "x", part, properties)])


def write_xlsx(path, x):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in [[None, "Bead 3"], [], [None, "t [s]", "x [nm]"]]:
        sheet.append(row)
    for time, value in zip(times(x), x, strict=True):
        sheet.append([None, time, value])
    book.save(path)


def write_lvm(path, x):
    """With decimal commas, and a header for each of two segments."""
    text = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\t\n"
    for part in np.array_split(x, 2):
        text += (
            f"\t\nChannels\t1\t\nSamples\t{len(part)}\t\nY_Unit_Label\tnm\t\nX_Dimension\tTime\t\n"
            "Delta_X\t2,000000E-5\t\n***End_of_Header***\t\t\nX_Value\tx\tComment\n"
        )
        text += "".join(f"\t{value:.17e}\n".replace(".", ",") for value in part)
    path.write_text(text, encoding="cp1252")


WRITERS = {
    name.removeprefix("write_"): writer
    for name, writer in list(globals().items())
    if name.startswith("write_")
}


def write(folder, kind, x):
    path = folder / f"trace.{kind}"
    WRITERS[kind](path, x)
    return path

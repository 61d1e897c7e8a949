"""One signal, `x` in nm at 50 kHz, written in every format by that format's own library."""

import struct

import h5py
import numpy as np
import openpyxl
from nptdms import ChannelObject, TdmsWriter
from scipy.io import netcdf_file, savemat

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


def igor_wave(name, values, step, unit, x_unit, order="<", note=""):
    """Version 5 of WaveMetrics' note TN003, in doubles. No library writes this format."""
    data, note = np.asarray(values, f"{order}f8").tobytes(), note.encode()
    short, long = (unit.encode(), b"") if len(unit) < 4 else (b"", unit.encode())
    sizes = struct.pack(f"{order}hh4i44x", 5, 0, 320 + len(data), 0, len(note), len(long))
    wave = struct.pack(
        f"{order}12xih8xh32s8xi12xd56x4s4s164x",
        *(len(values), 4, 1, name.encode(), len(values), step, short, x_unit.encode()),
    )
    checksum = -sum(struct.unpack(f"{order}192H", sizes + wave)) % 2**16
    return sizes[:2] + struct.pack(f"{order}H", checksum) + sizes[4:] + wave + data + note + long


def igor_experiment(records, order="<"):
    return b"".join(struct.pack(f"{order}Hhi", k, 0, len(body)) + body for k, body in records)


def write_ibw(path, x):
    path.write_bytes(igor_wave("x", x, 1 / RATE, "nm", "s"))


def write_pxp(path, x):
    """Big-endian, in a folder, after a history, a superseded copy and a record of unknown type."""
    old, wave = (igor_wave("x", v, 1e3 / RATE, "nm", "ms", ">") for v in (x[:9], x))
    folder = [(9, b"bead".ljust(32, b"\0")), (0x8003, old), (3, wave), (10, b"")]
    path.write_bytes(igor_experiment([(2, b"Make x"), (26, bytes(50)), *folder], ">"))


def write_itx(path, x):
    rows = "".join(f"\t{value:.17g}\r" for value in x)
    scale = f'X SetScale/P x 0,{1 / RATE},"s", x; SetScale y 0,0,"nm", x'
    path.write_text(f"IGOR\rWAVES/D\tx\rBEGIN\r{rows}END\r{scale}\r", encoding="ascii")


def write_nc(path, x):
    with netcdf_file(path, "w") as file:
        file.createDimension("time", len(x))
        clock, signal = (file.createVariable(name, "d", ("time",)) for name in ("time", "x"))
        clock[:], clock.units = times(x), "seconds since 2024-05-01"
        signal[:], signal.units, signal.scale_factor = 4 * x, "nm", 0.25


def write_nwb(path, x):
    with h5py.File(path, "w") as file:
        data = file.create_dataset("acquisition/x/data", data=2 * x)
        data.attrs.update(unit="nm", conversion=0.5, offset=0.0, resolution=-1.0)
        start = file.create_dataset("acquisition/x/starting_time", data=0.0)
        start.attrs.update(rate=RATE, unit="seconds")


WRITERS = {
    name.removeprefix("write_"): writer
    for name, writer in list(globals().items())
    if name.startswith("write_")
}


def write(folder, kind, x):
    path = folder / f"trace.{kind}"
    WRITERS[kind](path, x)
    return path

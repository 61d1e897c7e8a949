"""The size of a netlist from Yosys's synth_xilinx."""

import collections

KINTEX_7_160T = {"LUTs": 101_400, "flip-flops": 202_800, "DSP slices": 600, "block RAMs": 325}

_COSTS = {
    **{f"LUT{inputs}": ("LUTs", 1) for inputs in range(1, 7)},
    "INV": ("LUTs", 1),
    "RAM32M": ("LUTs", 4),
    "FDRE": ("flip-flops", 1),
    "FDSE": ("flip-flops", 1),
    "DSP48E1": ("DSP slices", 1),
    "RAMB36E1": ("block RAMs", 1),
    "RAMB18E1": ("block RAMs", 0.5),
}
_FREE = ("CARRY4", "MUXF7", "MUXF8")


def resources(cells):
    used = collections.Counter()
    for cell in cells:
        if cell["type"] not in _FREE:
            kind, cost = _COSTS[cell["type"]]
            used[kind] += cost
    return dict(used)

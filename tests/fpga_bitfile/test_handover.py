"""The files of `tweezer gateware`, in the tools that can read them without LabVIEW."""

import collections
import json
import re
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from fpga_bitfile.handover import write_handover
from fpga_bitfile.loop_model import LoopModel
from hal import registers
from hal.settings import noise_seed_words
from hal.words import FRAME
from tests.fpga_bitfile import netlist
from tests.fpga_bitfile.stimuli import codes, random_setpoints, random_settings
from tests.tools import require

DOCS = Path(__file__).parents[2] / "docs"


def run(folder, program, *arguments):
    done = subprocess.run(
        [require(program), *map(str, arguments)], cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-2000:]
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handover") / "pièce 2" / "fpga"
    write_handover(folder)
    return folder


def verilog_ports(files):
    """{name: (direction, VHDL type)} of the top module, read from the Verilog itself."""
    text = (files / "tweezer_core.v").read_text(encoding="utf-8")
    top = re.search(r"^module tweezer_core\(.*?^endmodule", text, re.S | re.M)[0]
    return {
        name: (way, f"std_logic_vector({high} downto 0)" if high else "std_logic")
        for way, high, name in re.findall(r"^  (in|out)put (?:\[(\d+):0\] )?(\w+);", top, re.M)
    }


def test_the_declaration_and_the_table_describe_the_verilog(files):
    root = ElementTree.parse(files / "tweezer_clip.xml").getroot()
    ways = {"ToCLIP": "in", "FromCLIP": "out"}
    declared = {
        signal.findtext("HDLName"): (ways[signal.findtext("Direction")], signal.findtext("HDLType"))
        for signal in root.iter("Signal")
    }
    ports = verilog_ports(files)
    ports["areset"] = ports.pop("rst")
    del ports["step"], ports["step_mode"]
    assert declared == ports

    top, edif = root.find("ImplementationList")
    assert top.find("TopLevel") is not None
    assert (files / top.get("Name")).exists()
    script = (files / "make_netlist.tcl").read_text(encoding="utf-8")
    assert f"write_edif -force {edif.get('Name')}" in script
    table = (files / "registers.md").read_text(encoding="utf-8")
    guide = (DOCS / "labview.md").read_text(encoding="utf-8")
    for name in {*ports, "setpoints", "frames"} - {"areset"}:
        assert f"`{name}`" in table
        assert f"`{name}`" in guide
    labels = {text.strip() for text in ElementTree.parse(DOCS / "labview.svg").getroot().itertext()}
    assert set(ports) - labels == {"areset", "clk"}


def test_ghdl_binds_the_wrapper_and_a_glitch_resets_the_core(files, tmp_path):
    ports = verilog_ports(files)
    declarations = "; ".join(f"{name} : {way} {kind}" for name, (way, kind) in ports.items())
    wired = {
        n: kind for n, (_, kind) in ports.items() if n not in ("clk", "rst", "step", "step_mode")
    }
    (tmp_path / "core.vhd").write_text(
        f"""library ieee; use ieee.std_logic_1164.all;
        entity tweezer_core is port ({declarations}); end;
        architecture probe of tweezer_core is begin
          process (clk) begin
            if rising_edge(clk) then
              report "rst=" & std_logic'image(rst);
              assert step_mode = '0' severity failure;
            end if;
          end process;
        end;""",
        encoding="utf-8",
    )
    (tmp_path / "top.vhd").write_text(
        f"""library ieee; use ieee.std_logic_1164.all;
        entity top is end;
        architecture test of top is
          signal clk, areset : std_logic := '0';
          {" ".join(f"signal {name} : {kind};" for name, kind in wired.items())}
        begin
          clk <= not clk after 12.5 ns;
          areset <= '1' after 301 ns, '0' after 303 ns;
          clip : entity work.tweezer_clip port map (
            {", ".join(f"{name} => {name}" for name in ("clk", "areset", *wired))});
        end;""",
        encoding="utf-8",
    )
    sources = ("core.vhd", files / "tweezer_clip.vhd", "top.vhd")
    assert run(tmp_path, "ghdl", "-a", "--std=93c", "--warn-error", *sources) == ""
    output = run(tmp_path, "ghdl", "--elab-run", "--std=93c", "top", "--stop-time=600ns")
    assert re.fullmatch("1{2,}0+1{2,}0+", "".join(re.findall("rst='(.)'", output)))


def _commands(settings, seed):
    values = [getattr(settings, name, 800) for name in registers.STAGED_SETTINGS]
    pieces = np.array(noise_seed_words(seed), "<u8").view("<u2").tolist()
    commands = [
        *enumerate(values),
        *enumerate(settings.tables.ravel().tolist(), registers.TABLE_ADDRESS),
        *((registers.Action.SEED, piece) for piece in pieces),
        (registers.Action.COMMIT, 0),
    ]
    return [n % 2 << 31 | at << 16 | data & 0xFFFF for n, (at, data) in enumerate(commands, 1)]


def test_icarus_runs_the_verilog_like_the_model_with_no_x(files, tmp_path):
    random = np.random.default_rng(1)
    settings, stream = random_settings(random), random_setpoints(random, 50)
    qpd = codes(random, (60, 4))
    inputs = {
        "commands": _commands(settings, seed=7),
        "words": np.ascontiguousarray(stream).view(np.uint64),
        "samples": qpd.view(np.uint64).ravel(),
    }
    for name, values in inputs.items():
        (tmp_path / f"{name}.hex").write_text("\n".join(f"{v:x}" for v in values), encoding="ascii")
    sizes = zip(("COMMANDS", "WORDS", "TICKS"), map(len, inputs.values()), strict=True)
    sources = (Path(__file__).with_name("bench.v"), files / "tweezer_core.v")
    run(tmp_path, "iverilog", "-g2005", *(f"-Pbench.{n}={size}" for n, size in sizes), *sources)
    log = collections.defaultdict(list)
    for name, value in re.findall(r"^(\w+) (\w+)$", run(tmp_path, "vvp", "a.out"), re.M):
        log[name].append(int(value, 16))

    expected = LoopModel(settings, 7).run(stream, qpd[:, :3])
    np.testing.assert_array_equal(np.array(log["word"], np.uint64).view(FRAME), expected)
    assert log["aod"] == [word % 2**48 for word in log["word"][2::3]]
    assert log["identity"] == [registers.MAP_IDENTITY]
    assert set(np.diff(log["request"])) == {800}
    assert log["request"][0] > log["commit"][0]  # no output is written before the first COMMIT
    header, changes = (tmp_path / "core.vcd").read_text(encoding="ascii").split("$enddefinitions")
    assert header.count("$var") > 500
    assert not re.search(r"^(b[01]*)?[xz]", changes, re.M)


def test_the_core_is_small(files, tmp_path):
    script = "synth_xilinx -family xc7 -top tweezer_core -flatten -noiopad -noclkbuf"
    run(tmp_path, "yosys", "-q", "-p", script, "-o", "core.json", files / "tweezer_core.v")
    design = json.loads((tmp_path / "core.json").read_text(encoding="utf-8"))
    cells = list(design["modules"]["tweezer_core"]["cells"].values())
    used = netlist.resources(cells)
    print(used)
    for kind, available in netlist.KINTEX_7_160T.items():
        assert 0 < used[kind] < 0.05 * available

import io
from xml.etree import ElementTree

from tweezer_ctl.report.plate import Plate, encode, house_style


def figure(unit, xlabel="time"):
    def panel(ax):
        ax.set(title=f"ΔF to 0.1 {unit}", xlabel=xlabel, ylabel=f"work ({unit}) a trial")

    return Plate("", [panel]).draw()


def texts(svg):
    found = ElementTree.fromstring(svg).iterfind(".//{*}text")
    return ["".join(text.itertext()).strip().replace("\u200b", "") for text in found]


def test_a_picture_has_what_mathtext_draws_and_the_figure_keeps_its_plain_labels():
    with house_style():
        plain, usual = figure("kT_λ"), io.BytesIO()
        figure(r"$kT_\lambda$").savefig(usual, format="png", dpi=200)
        assert encode(plain, "png") == usual.getvalue()
    assert plain.axes[0].get_ylabel() == "work (kT_λ) a trial"


def test_an_svg_has_whole_labels_and_no_underscore_even_beside_a_labs_own_mathtext():
    with house_style():
        found = texts(encode(figure("kT_λ", xlabel="$x^2$ in kT_λ"), "svg"))
    assert {"work (kTλ) a trial", "ΔF to 0.1 kTλ"} <= set(found)
    assert sum("λ" in text for text in found) == 3 and "_" not in "".join(found)

import io

from tweezer_ctl.report.plate import Plate, encode, house_style


def panel(x, y, **settings):
    def draw(ax):
        ax.plot(x, y)
        ax.set(xlabel="across", ylabel="up", **settings)

    return draw


def test_one_moving_tick_draws_what_matplotlib_draws():
    panels = [
        panel([0, 1], [-3, 7], xlim=(0, 1), ylim=(7, -3)),
        panel([1, 1e7], [2, 30], xscale="log", yscale="log"),
        panel([0, 1], [0, 3e9]),  # whose y has a factor, and is left to matplotlib
        panel([0, 1], [0, 1], xticks=[0, 1], xticklabels=["passive", "driven"], yticks=[]),
    ]
    with house_style():
        usual, figure = io.BytesIO(), Plate("", panels).draw()
        Plate("", panels).draw().savefig(usual, format="png", dpi=200)
        assert encode(figure, "png") == usual.getvalue()
        assert encode(figure, "png") == usual.getvalue()  # it is saved in several formats
    assert len(figure.axes[0].xaxis.majorTicks) == 1

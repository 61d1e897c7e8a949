"""Choose the model and the top of the fit range.

The rule: the widest range on which some model fits, and there the simplest model that does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from tweezer_ctl.physics.spectrum.blocks import Blocks
from tweezer_ctl.physics.spectrum.components import (
    FEWEST_BLOCKS,
    HINT,
    PHOTODIODE_RATE,
    hinted_disturbances,
    pilot_fit,
)
from tweezer_ctl.physics.spectrum.likelihood import Solution, first_guess, maximise
from tweezer_ctl.physics.spectrum.models import Shape, memory_onset
from tweezer_ctl.physics.spectrum.options import FitOptions, Model, parse_model
from tweezer_ctl.physics.spectrum.weighing import Choice, is_physical, weigh

POOR_FIT = 1e-4  # p-value below which a model is rejected
_HOPELESS = 1e-30  # and below which it is not worth refining
GOOD_FIT = 1e-2  # p-value above which the plain detector needs no rival
_CONTENDERS = 3  # the closest detectors are also tried with memory, and so are the simplest
_SIMPLE = ({"aliased", "floor"}, {"lorentzian"})
_STEPS = 3
_FILTERS = ("diode", "antialias", "memory")
_TOPS = (1.0, 0.75, 0.55, 0.35, 0.2, 0.1, 0.05, 0.025, 0.012, 0.006, 0.003)
_RIVALS = (
    "aliased+blur",
    "lorentzian",
    "lorentzian+floor",
    "lorentzian+diode",
    "lorentzian+diode+floor",
    "aliased+diode",
    "aliased+diode+floor",
    "aliased+antialias+floor",
    "aliased+diode+antialias+floor",
)


def plain_shape(sample_rate: float, options: FitOptions) -> Shape:
    """The user's model, or else that of a fast detector sampled directly.

    The floor stays even where it is not significant: dropping it then would shrink the error bars
    by more than the data justify.
    """
    model = parse_model(options.model) or _known_terms(options) | {"aliased", "floor"}
    return Shape(model, sample_rate, options)


def fit_plain(blocks: Blocks, plain: Shape) -> Solution:
    if "wander" in plain.model:
        return _fit(plain, blocks, pilot_fit(blocks, plain.sample_rate, insist=True).fit.values)
    return _fit(plain, blocks, first_guess(blocks, plain.sample_rate))


def is_good(fit: Solution) -> bool:
    return fit.goodness.p_value > GOOD_FIT and is_physical(fit)


@dataclass
class Search:
    """Remembers each model's last fit, because the next, on nearly the same data, starts there."""

    plain: Shape
    _last: dict[Model, Solution] = field(default_factory=dict)
    _best: Solution | None = None

    def choose(self, whole: Solution) -> Choice:
        """`whole` is the plain model's fit over the widest range allowed."""
        plain, blocks = self.plain, whole.blocks
        if is_good(whole):
            return self._best_from(whole)
        pilot = pilot_fit(blocks, plain.sample_rate)
        lead = self._best or pilot.fit
        disturbances = lead.shape.disturbances if plain.options.is_automatic else ()
        tried: list[Choice] = []
        for share in _TOPS if plain.options.fit_range is None else _TOPS[:1]:
            top = share * blocks.frequency[-1]
            inside = blocks[blocks.frequency <= top]
            if tried and (top < 5 * pilot.fit.values["corner"] or len(inside) < 2 * FEWEST_BLOCKS):
                break
            first = self._fit(plain.with_terms(*disturbances), inside, lead.values)
            tried.append(replace(self._best_from(first), noise=pilot.noise))
            fit = tried[-1].best
            if fit.goodness.p_value > POOR_FIT * (1 if fit.shape == plain and share == 1 else 10):
                self._best = fit
                return tried[-1]
        return min(tried, key=lambda choice: choice.best.goodness.band_chi_square)

    def _best_from(self, first: Solution) -> Choice:
        """Vary the detector, then the disturbances, until neither changes."""
        fits, lead = {first.shape.model: first}, first

        def attempt(shape: Shape, start: dict[str, float]) -> None:
            if shape.model not in fits:
                fits[shape.model] = self._fit(shape, first.blocks, start)

        for step in range(_STEPS if self.plain.options.is_automatic else 0):
            disturbances = lead.shape.disturbances
            if step and lead.goodness.p_value < _HOPELESS:
                break
            if lead.shape.detector - self.plain.model or not is_good(lead):
                start = {k: v for k, v in lead.values.items() if not k.startswith(_FILTERS)}
                shapes = [shape.with_terms(*disturbances) for shape in _detectors(self.plain)]
                for shape in shapes:
                    attempt(shape, start)
                rivals = [fit for shape in shapes if is_physical(fit := fits[shape.model])]
                rivals.sort(key=lambda fit: fit.deviance)
                simple = [fits[shape.model] for shape in shapes if shape.detector in _SIMPLE]
                for fit in (*simple, *rivals[:_CONTENDERS]) * _shows_memory(lead):
                    attempt(fit.shape.with_terms("hydro"), fit.values)
            best = weigh(list(fits.values()), self.plain).best
            for shape, start in _neighbours(best):
                attempt(shape, best.values | start)
            best = weigh(list(fits.values()), self.plain).best
            if best.shape == lead.shape:
                break
            lead = best
        return weigh(list(fits.values()), self.plain)

    def _fit(self, shape: Shape, blocks: Blocks, guess: dict[str, float]) -> Solution:
        last = self._last.get(shape.model)
        fit = _fit(shape, blocks, last.values if last and is_physical(last) else guess)
        self._last[shape.model] = fit
        return fit


def _neighbours(fit: Solution) -> Iterator[tuple[Shape, dict[str, float]]]:
    """The models one term away that might fit better, each with the values to start from."""
    shape = fit.shape
    if "hydro" not in shape.model and _may_have_memory(fit):
        yield shape.with_terms("hydro"), {}
    for term, start in hinted_disturbances(fit).items():
        yield shape.with_terms(term), start
    for term in sorted(shape.disturbances):
        yield shape.without_terms(term), {}
    if "wander" in shape.model and shape.detector == {"aliased", "floor"}:
        # Between wander below and a floor above, little is left to place the corner by.
        yield shape.without_terms("floor"), {}
    for old, new in (("wander", "flicker"), ("flicker", "wander")):
        if old in shape.model:
            yield shape.without_terms(old).with_terms(new), {}


def _known_terms(options: FitOptions) -> Model:
    return frozenset({"blur"} if options.exposure else ())


def _detectors(plain: Shape) -> list[Shape]:
    """The plain one first."""
    models = [frozenset(text.split("+")) | _known_terms(plain.options) for text in _RIVALS]
    if plain.sample_rate < PHOTODIODE_RATE:
        models = [model for model in models if "diode" not in model]
    return [replace(plain, model=model) for model in (plain.model, *models)]


def _shows_memory(fit: Solution) -> bool:
    return fit.shape.options.bead_diameter is not None or fit.shape.sample_rate >= PHOTODIODE_RATE


def _may_have_memory(fit: Solution) -> bool:
    shape = fit.shape
    if shape.options.bead_diameter is not None or not _shows_memory(fit):
        return _shows_memory(fit)
    onset = memory_onset(fit.blocks.frequency, fit.values["corner"], shape.sample_rate)
    return bool(fit.scores(fit.values["diffusion"] * onset[None])[0][0] > HINT)


def _fit(shape: Shape, blocks: Blocks, guess: dict[str, float]) -> Solution:
    floor = min(max(guess.get("floor", 0.0), 0.0), float(blocks.power[-5:].mean()))
    return maximise(shape, blocks, guess | {"floor": floor})

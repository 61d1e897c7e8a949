"""The page, and the notes that go with an export."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import h5py
import jinja2
from markupsafe import Markup, escape

from tweezer_ctl.analysis.estimates import ENOUGH_TO_JUDGE
from tweezer_ctl.analysis.results import Results
from tweezer_ctl.report.destinations import PAGE_START
from tweezer_ctl.report.figures import SECTIONS
from tweezer_ctl.report.ideal import REPEATS
from tweezer_ctl.report.plate import Plate, encode
from tweezer_ctl.report.spreadsheet import figure_csv
from tweezer_ctl.report.study import Study
from tweezer_ctl.report.tables import Table

_UNUSED_ID = re.compile(r'<g id="[^"]*">')


@dataclass(frozen=True)
class Drawn:
    caption: str
    files: dict[str, bytes]  # by format


@dataclass(kw_only=True)
class Parts:
    """Figures and tables by name. One that fails is named on the page, and the rest are kept."""

    figures: dict[str, Drawn] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def draw(self, name: str, make: Callable[[], Plate | None], formats: Sequence[str]) -> None:
        """Call it inside `house_style`."""
        with self._attempt(name):
            if plate := make():
                figure = plate.draw()
                files = {
                    f: figure_csv(figure) if f == "csv" else encode(figure, f) for f in formats
                }
                self.figures[name] = Drawn(plate.caption, files)

    def tabulate(self, name: str, make: Callable[[], Table | None]) -> None:
        with self._attempt(name):
            if table := make():
                self.tables[name] = table

    def files(self) -> dict[str, bytes]:
        """For an export, by their names."""
        files = {f"{name}.csv": table.csv() for name, table in self.tables.items()}
        for name, drawn in self.figures.items():
            files |= {f"{name}.{f}": data for f, data in drawn.files.items() if f != "svg"}
        return files

    @contextmanager
    def _attempt(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever it is, the rest is still worth having
            self.failures[name] = f"{type(error).__name__}: {error}"


@dataclass
class Content(Parts):
    study: Study
    monte_carlo_notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Verdict:
    grade: str  # good, doubtful or bad
    headline: str
    reason: str


def verdict(study: Study) -> Verdict:
    """The estimators' own warnings play no part, as a good run has them too."""
    results = study.results
    trials = sum(scale.trials for scale in results.scales)
    asked = int(study.run.file.attrs["scales_requested"])
    done = f"{trials:,} usable trials, at {len(study.views)} of {asked} λ."
    if results.calibration is None:
        done = "It ended before it was calibrated, so there are no results."
    if results.status != "complete":
        grade = "bad" if results.status == "failed" else "doubtful"
        headline = "The run failed" if grade == "bad" else f"The run was {results.status}"
        return Verdict(grade, headline, done)
    if count := len(results.run_warnings):
        return Verdict("doubtful", f"Complete, with {count} warning{'s' * (count > 1)}", done)
    moving = (s for s in study.views if not s.scale.schedule.is_static)
    if any(view.result.trials < ENOUGH_TO_JUDGE for view in moving):
        return Verdict("doubtful", "Complete, with too few trials to judge", done)
    return Verdict("good", "The run is good", f"{done} No alarm was raised, and no check failed.")


def render(template: str, **values: object) -> str:
    """A page that extends base.html.j2 needs `name`, `verdict`, and all that `Parts` holds."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tweezer_ctl.report"),
        autoescape=template.endswith(".html.j2"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"subscripts": _subscripts, "inline": _inline}
    return environment.get_template(template).render(start=Markup(PAGE_START), **values)


def render_page(content: Content, template: str) -> str:
    study, present = content.study, content.figures.keys() | content.failures.keys()
    sections = {title: [e for e in all_ if e.name in present] for title, all_ in SECTIONS.items()}
    file = study.run.file
    configs = {
        "As typed": study.run.config_text,
        "With every default": _text(file["config/resolved"]),
    }
    if "config/original" in file:
        configs["The config's file, before it was changed"] = _text(file["config/original"])
    for name, part in file["parts"].items():
        if "config" in part and (text := _text(part["config"])) != study.run.config_text:
            configs[f"As typed for part {int(name) + 1}"] = text
    return render(
        template,
        **vars(content),
        name=Path(file.filename).name,
        attrs=dict(file.attrs),
        results=study.results,
        verdict=verdict(study),
        sections={title: entries for title, entries in sections.items() if entries},
        configs=configs,
        labels=_labels(study.results),
        repeats=REPEATS,
    )


def _labels(results: Results) -> dict[str, str]:
    labels = {name.capitalize(): text for name, text in results.about.items()}
    for title, values in (("Swept", results.swept), ("Overridden", results.overrides)):
        settings = (f"{key} = {values[key]}" for key in values if not key.startswith("about."))
        labels[title] = "; ".join(settings)
    return {title: text for title, text in labels.items() if text}


def _text(dataset: h5py.Dataset) -> str:
    return dataset[()].decode()


def _subscripts(text: str) -> Markup:
    return escape(text).replace("_λ", Markup("<sub>λ</sub>"))


def _inline(svg: bytes, name: str) -> Markup:
    """Matplotlib's file as an element, whose ids are not those of any other figure."""
    text = _UNUSED_ID.sub("<g>", svg[svg.index(b"<svg") :].decode())
    text = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{name}-", text)
    text = re.sub(r"<style.*?</style>", "", text, flags=re.DOTALL)
    return Markup(re.sub(r">\n *<", "><", text))

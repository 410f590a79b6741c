"""The pictures of treaties: towers of layers, and the covers on a year's loss ratio."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cedent.plan.programmes import programme_name
from cedent.report import treaty_wording as wording
from cedent.report.charts import canvas
from cedent.report.charts.canvas import GREY, Chart
from cedent.report.formats import Formats
from cedent.report.vocabulary import by_rank, cession_rank, ends, further_terms, layers_on
from cedent.results.programmes import CoveredLineResult, LayerResult
from cedent.results.results import Results
from cedent.treaties.treaty import Treaty

_MOST_TOWERS = 6
_LETTER_WIDTH, _ROW_HEIGHT = 0.068, 0.15  # in inches, of the labels
_TOWER_HEIGHT = 1.7  # in inches, up to the highest top
_FOOTING_LETTERS = 17  # that fit under the narrowest tower
_OPEN_END = 1.25  # times the highest amount: how far an unlimited layer is drawn


class _Tower(NamedTuple):
    """The layers of one rank on one peril, with what a loss has been through before them."""

    label: str
    colour: str
    layers: list[LayerResult]
    footing: list[str]
    is_ceded: bool


def towers(
    results: Results, line: str, colours: Mapping[str, str], formats: Formats
) -> list[Chart]:
    """Draw a tower for each programme, peril and rank, to scale. A peril with no layer has none."""
    programmes = [results.programmes[name] for name in colours]
    found = [
        tower
        for peril in results.lines[line].perils
        if any(layers_on(x, line, peril) for x in programmes)
        for name, colour in colours.items()
        for tower in _towers_of(results, name, line, peril, colour, formats)
    ]
    if not found:
        return []
    covered = {programme_name(name): results.programmes[name].lines[line] for name in colours}
    words = ". ".join(f"{name}: {wording.treaties(x, formats)}" for name, x in covered.items())
    count = math.ceil(len(found) / math.ceil(len(found) / _MOST_TOWERS))
    starts = range(0, len(found), count)
    marks = (end for tower in found for x in tower.layers for end in (*ends(x), *_franchise(x)))
    finite = [end for end in marks if math.isfinite(end)]
    is_open = any(x.limit is None for tower in found for x in tower.layers)
    top = (max(finite) or 1.0) * (_OPEN_END if is_open else 1.0)
    return [_drawn(found[i : i + count], top, f"{line}. {words}.", formats) for i in starts]


def _towers_of(
    results: Results, name: str, line: str, peril: str, colour: str, formats: Formats
) -> Iterator[_Tower]:
    programme = results.programmes[name]
    own, layers = programme.lines[line], layers_on(programme, line, peril)
    ranks = by_rank(layers) or {cession_rank(own) + 1: []}
    label = canvas.wrapped(programme_name(name), 18)
    label += f"\n{canvas.shortened(peril, 18)}" if len(results.lines[line].perils) > 1 else ""
    # The proportional treaty stands under the first tower that follows it, else under the last.
    beside = next((rank for rank in ranks if rank > cession_rank(own)), max(ranks))
    for step, (rank, same) in enumerate(ranks.items()):
        footing = [f"net of tower {step}" if step else "on the gross loss"]
        if is_ceded := rank == beside and own.proportional is not None:
            footing = _cession(own, footing if step else [], rank > cession_rank(own), formats)
        elif len(ranks) == 1:
            footing = ["no share ceded"]
        number = f"\ntower {step + 1}" if len(ranks) > 1 else ""
        yield _Tower(label + number, colour, same, footing, is_ceded)


def _cession(
    line: CoveredLineResult, before: list[str], first: bool, formats: Formats
) -> list[str]:
    ceded = f"{formats.percent(1 - line.retained_share, 2)} ceded"
    words = [*before, f"{ceded} {'after it' if not first else 'next' if before else 'first'}"]
    assert line.proportional is not None
    treaty = line.proportional.treaty
    # The terms on a year's claims have a chart of their own.
    terms = wording.Trade(formats, "brief").terms(treaty, [x[0] for x in _taken_back(treaty)])
    return words + [row for term in terms for row in textwrap.wrap(term, _FOOTING_LETTERS)]


def _franchise(layer: LayerResult) -> list[float]:
    """List the layer's franchise, if it has one that matters."""
    return [layer.franchise] if layer.franchise and layer.franchise > layer.priority else []


def _tint(colour: str) -> tuple[float, ...]:
    return tuple(0.75 + 0.25 * part for part in to_rgb(colour))


def _drawn(columns: Sequence[_Tower], top: float, description: str, formats: Formats) -> Chart:
    """Draw towers on one linear axis, on which the amount `top` is `_TOWER_HEIGHT` high."""
    row, inches = top * _ROW_HEIGHT / _TOWER_HEIGHT, 6 / max(len(columns), 3)
    foot = row * (0.5 + max(len(tower.footing) for tower in columns))
    drawing = canvas.figure(1.0)
    axes, highest = drawing.subplots(), top
    for place, tower in enumerate(columns):
        axes.bar(place, top, 0.86, color="#f1f1f1")
        lowest = min((x.priority for x in tower.layers), default=top)
        if lowest > row:
            axes.text(place, lowest / 2, "retained", ha="center", va="center", color=GREY)
        rising = sorted(tower.layers, key=ends)
        drawn = (_layer(axes, place, tower, x, top, inches, formats) for x in rising)
        # What finds no room in its thin layer stands above the tower, in the same order.
        if above := [words for words in drawn if words][::-1]:
            start = min(top, max(ends(x)[1] for x in tower.layers)) + row / 4
            axes.text(place, start, "\n".join(above), ha="center", va="bottom")
            highest = max(highest, start + row * len("\n".join(above).splitlines()))
        edge = tower.colour if tower.is_ceded else "#cccccc"
        axes.bar(place, foot, 0.86, -row / 2 - foot, color="white", edgecolor=edge)
        axes.text(place, -row / 2 - foot / 2, "\n".join(tower.footing), ha="center", va="center")
    axes.set_xticks(range(len(columns)), [tower.label for tower in columns])
    ticks = [x for x in MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top) if x <= top]
    axes.set_yticks(ticks, [formats.short(x, 4) for x in ticks])
    low, high = -0.7 * row - foot, highest + row / 4
    axes.set(xlim=(-0.55, max(len(columns), 3) - 0.45), ylim=(low, high), ylabel=formats.currency)
    captions = 1 + max(tower.label.count("\n") for tower in columns)
    drawing.set_figheight(_ROW_HEIGHT * ((high - low) / row + captions + 1))
    axes.grid(False, axis="x")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return canvas.finished(drawing, description)


def _layer(
    axes: Axes,
    place: int,
    tower: _Tower,
    layer: LayerResult,
    top: float,
    inches: float,
    formats: Formats,
) -> str:
    """Draw one layer of a tower, and return its name if that does not fit into it.

    Layers over the same stretch stand side by side.
    """
    low, end = ends(layer)
    beside = [id(x) for x in tower.layers if ends(x)[0] < end and low < ends(x)[1]]
    high, width, rows = min(end, top), 0.86 / len(beside), _TOWER_HEIGHT / _ROW_HEIGHT / top
    middle = place - 0.43 + width * (beside.index(id(layer)) + 0.5)
    look = {"color": _tint(tower.colour), "edgecolor": tower.colour}
    axes.bar(middle, high - low, width, low, linestyle="--" if layer.members else "-", **look)  # type: ignore[arg-type]
    if layer.limit is None:
        axes.plot(middle, top, "^", color=tower.colour, markersize=6, clip_on=False)
    for franchise in _franchise(layer):
        reach = min(franchise, high)
        hatched = {"fill": False, "hatch": "////", "edgecolor": tower.colour, "linewidth": 0}
        axes.bar(middle, reach - low, width, low, **hatched)  # type: ignore[arg-type]
    words = [wording.xs(layer.priority, layer.limit, formats)]
    words += [formats.percent(layer.share)] if layer.share < 1 else []
    words += wording.Trade(formats, "brief").terms(layer.treaty)
    words += ["shared"] if layer.members else []
    words += [f"rate {formats.percent(layer.rate, 4)}"] if layer.rate is not None else []
    letters = width * inches / _LETTER_WIDTH
    for own in ([", ".join(words)], words):
        if len(own) <= (high - low) * rows and max(map(len, own)) < letters:
            box = {"facecolor": _tint(tower.colour), "linewidth": 0, "pad": 0.5}
            axes.text(middle, (low + high) / 2, "\n".join(own), ha="center", va="center", bbox=box)
            return ""
    return "\n".join(textwrap.wrap(", ".join(words), int(inches / _LETTER_WIDTH)))


class _Band(NamedTuple):
    label: str
    colour: str
    low: float
    high: float
    is_taken_back: bool


def _taken_back(treaty: Treaty) -> Iterator[tuple[str, str, float, float]]:
    """Yield each term that hands claims back between two loss ratios: its key, label and ends."""
    for key, term, value in further_terms(treaty):
        stretch = (value, math.inf) if term.unit == "ratio" else getattr(value, "loss_ratios", None)
        if term.by_year and stretch:
            yield key, term.label, stretch[0], stretch[1]


def yearly_covers(
    results: Results, line: str | None, colours: Mapping[str, str], formats: Formats
) -> Chart | None:
    """Draw what treaties hand back, and ratio stop losses, as stretches of the loss ratio."""
    bands = []
    for name, colour in colours.items():
        programme, shown = results.programmes[name], canvas.shortened(programme_name(name), 18)
        own = programme if line is None else programme.lines[line]
        for treaty in (x.treaty for x in own.treaties if x.treaty.line == line):
            for _, label, low, high in _taken_back(treaty):
                bands.append(_Band(f"{shown}: {label}", colour, low, high, True))
        cover = own.stop_loss
        in_ratios = cover and (cover.priority_ratio is not None or cover.limit_ratio is not None)
        if cover and in_ratios and (premium := cover.subject_premium):
            low, high = (end / premium for end in ends(cover))
            bands.append(_Band(f"{shown}: stop loss", colour, low, high, False))
    if not bands:
        return None
    drawing = canvas.figure(0.6 + 0.26 * len(bands))
    axes, words = drawing.subplots(), []
    reach = 1.25 * max(1.0, *(x for band in bands for x in band[2:4] if math.isfinite(x)))
    for place, (label, colour, low, high, is_taken_back) in enumerate(bands):
        span = f"from {formats.percent(low)}"
        span += f" to {formats.percent(high)}" if math.isfinite(high) else ", unlimited"
        words.append(f"{label} {span}")
        look = {"color": _tint(colour), "edgecolor": colour, "hatch": "////" * is_taken_back}
        axes.barh(place, reach, 0.7, color="#f1f1f1")
        axes.barh(place, min(high, reach) - low, 0.7, low, **look)  # type: ignore[arg-type]
        text = f"{'taken back' if is_taken_back else 'covered'} {span}"
        left = low > reach / 3
        spot = low - reach / 100 if left else min(high + reach / 100, 0.6 * reach)
        axes.text(spot, place, text, ha="right" if left else "left", va="center")
    axes.set_yticks(range(len(bands)), [band.label for band in bands])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: formats.percent(value)))
    axes.set(xlim=(0, reach), xlabel="The year's loss ratio, as that treaty sees it")
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return canvas.finished(drawing, f"{'; '.join(words)}.")

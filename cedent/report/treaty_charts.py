"""The pictures of treaties: towers of layers, and the covers on a year's loss ratio."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import FuncFormatter

from cedent.plan.programmes import programme_name
from cedent.report import canvas
from cedent.report import treaty_wording as wording
from cedent.report.canvas import GREY, Chart
from cedent.report.formats import Formats
from cedent.results.programmes import CoveredLineResult, LayerResult
from cedent.results.results import Results

_MOST_TOWERS = 6
_LETTER_WIDTH = 0.06  # in inches, at the labels' size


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
    """Draw a tower for each programme, peril and rank. Steps are equal, so that labels fit."""
    found = [
        tower
        for peril in results.lines[line].perils
        for name, colour in colours.items()
        for tower in _towers_of(results, name, line, peril, colour, formats)
    ]
    if not any(tower.layers or tower.is_ceded for tower in found):
        return []
    covered = {programme_name(name): results.programmes[name].lines[line] for name in colours}
    words = ". ".join(f"{name}: {wording.treaties(x, formats)}" for name, x in covered.items())
    count = math.ceil(len(found) / math.ceil(len(found) / _MOST_TOWERS))
    starts = range(0, len(found), count)
    return [_drawn(found[i : i + count], f"{line}. {words}.", formats) for i in starts]


def _towers_of(
    results: Results, name: str, line: str, peril: str, colour: str, formats: Formats
) -> Iterator[_Tower]:
    programme, names = results.programmes[name], {line, f"{line}.{peril}"}
    own = programme.lines[line]
    layers = [x for x in own.layers if x.peril in (None, peril)]
    layers += [x for x in programme.layers if names.intersection(x.members or ())]
    ranks = wording.by_rank(layers) or {wording.rank_of(own) + 1: []}
    label = canvas.wrapped(programme_name(name), 18)
    label += f"\n{canvas.shortened(peril, 18)}" if len(results.lines[line].perils) > 1 else ""
    # The proportional treaty stands under the first tower that follows it, else under the last.
    beside = next((rank for rank in ranks if rank > wording.rank_of(own)), max(ranks))
    for step, (rank, same) in enumerate(ranks.items()):
        footing = [f"net of tower {step}" if step else "on the gross loss"]
        if is_ceded := rank == beside and own.proportional is not None:
            footing = _cession(own, footing if step else [], rank > wording.rank_of(own), formats)
        elif len(ranks) == 1:
            footing = ["no share ceded"]
        number = f"\ntower {step + 1}" if len(ranks) > 1 else ""
        yield _Tower(label + number, colour, same, footing, is_ceded)


def _cession(
    line: CoveredLineResult, before: list[str], first: bool, formats: Formats
) -> list[str]:
    ceded = f"{formats.percent(1 - line.retained_share, 2)} ceded"
    words = [*before, f"{ceded} {'after it' if not first else 'next' if before else 'first'}"]
    return words + ([f"{formats.short(line.event_limit, 4)} an event"] if line.event_limit else [])


def _ends(layer: LayerResult) -> tuple[float, float]:
    top = layer.priority + (layer.limit or math.inf)
    return float(f"{layer.priority:.9g}"), float(f"{top:.9g}")


def _franchise(layer: LayerResult) -> list[float]:
    """List the layer's franchise, if it has one that matters."""
    return [layer.franchise] if layer.franchise and layer.franchise > layer.priority else []


def _tint(colour: str) -> tuple[float, ...]:
    return tuple(0.75 + 0.25 * part for part in to_rgb(colour))


def _drawn(columns: Sequence[_Tower], description: str, formats: Formats) -> Chart:
    layers = [layer for tower in columns for layer in tower.layers]
    edges = sorted({0.0, *(end for x in layers for end in (*_ends(x), *_franchise(x)))})
    height, foot = max(len(edges) - 1, 1), 0.3 + 0.6 * max(len(x.footing) for x in columns)
    caption = 0.13 * max(0, max(tower.label.count("\n") for tower in columns) - 1)
    drawing = canvas.figure(min(0.77 + caption + 0.21 * (height + foot), 8.0))
    axes, inches = drawing.subplots(), 6 / max(len(columns), 3)
    for place, tower in enumerate(columns):
        axes.bar(place, height, 0.86, color="#f1f1f1")
        if not tower.layers or min(x.priority for x in tower.layers) > 0:
            axes.text(place, 0.5, "retained", ha="center", va="center", size=7, color=GREY)
        for number in range(len(tower.layers)):
            _layer(axes, place, tower, number, edges, inches, formats)
        edge = tower.colour if tower.is_ceded else "#cccccc"
        axes.bar(place, foot, 0.86, -0.25 - foot, color="white", edgecolor=edge)
        axes.text(
            place, -0.25 - foot / 2, "\n".join(tower.footing), ha="center", va="center", size=7
        )
    axes.set_xticks(range(len(columns)), [tower.label for tower in columns])
    amounts = ["unlimited" if math.isinf(x) else formats.short(x, 4) for x in edges]
    axes.set_yticks(range(len(edges)), amounts, size=7)
    axes.set(xlim=(-0.55, max(len(columns), 3) - 0.45), ylim=(-0.35 - foot, height + 0.05))
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return canvas.finished(drawing, description)


def _layer(
    axes: Axes,
    place: int,
    tower: _Tower,
    number: int,
    edges: list[float],
    inches: float,
    formats: Formats,
) -> None:
    """Draw one layer of a tower. Layers over the same stretch stand side by side."""
    layer = tower.layers[number]
    start, end = _ends(layer)
    beside = [i for i, x in enumerate(tower.layers) if _ends(x)[0] < end and start < _ends(x)[1]]
    low, high, width = edges.index(start), edges.index(end), 0.86 / len(beside)
    middle = place - 0.43 + width * (beside.index(number) + 0.5)
    style = "--" if layer.members else "-"
    axes.bar(
        middle,
        high - low,
        width,
        low,
        color=_tint(tower.colour),
        edgecolor=tower.colour,
        linestyle=style,
    )
    for franchise in _franchise(layer):
        reach = min(edges.index(franchise), high)
        hatched = {"fill": False, "hatch": "////", "edgecolor": tower.colour, "linewidth": 0}
        axes.bar(middle, reach - low, width, low, **hatched)  # type: ignore[arg-type]
        if reach < high:
            _label(axes, middle, (low + reach) / 2, ["franchise"], width * inches, 1, "white")
            low = reach
    words = [wording.xs(layer.priority, layer.limit, formats)]
    words += [formats.percent(layer.share)] if layer.share < 1 else []
    words += ["shared"] if layer.members else []
    words += [f"rate {formats.percent(layer.rate, 4)}"] if layer.rate is not None else []
    _label(axes, middle, (low + high) / 2, words, width * inches, high - low, "none")


def _label(
    axes: Axes, x: float, y: float, words: Sequence[str], inches: float, rows: int, ground: str
) -> None:
    """Write as many of the words as fit, on one row or on several."""
    fitting = (words[:count] for count in range(len(words), 0, -1))
    for own in ([", ".join(words)], *(x for x in fitting if len(x) <= 1.5 * rows)):
        if max(map(len, own)) * _LETTER_WIDTH < inches:
            box = {"facecolor": ground, "linewidth": 0, "pad": 1}
            axes.text(x, y, "\n".join(own), ha="center", va="center", size=7, bbox=box)
            return


class _Band(NamedTuple):
    label: str
    colour: str
    low: float
    high: float
    is_taken_back: bool


def yearly_covers(
    results: Results, line: str | None, colours: Mapping[str, str], formats: Formats
) -> Chart | None:
    """Draw loss corridors and ratio stop losses as stretches of the loss ratio."""
    bands = []
    for name, colour in colours.items():
        programme, shown = results.programmes[name], canvas.shortened(programme_name(name), 18)
        own = None if line is None else programme.lines[line]
        if own and own.proportional and (corridor := own.loss_corridor):
            low, high = corridor.loss_ratios
            bands.append(_Band(f"{shown}: loss corridor", colour, low, high, True))
        cover = (own or programme).stop_loss
        in_ratios = cover and (cover.priority_ratio is not None or cover.limit_ratio is not None)
        if cover and in_ratios and (premium := cover.subject_premium):
            low, high = (end / premium for end in _ends(cover))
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
        axes.text(spot, place, text, ha="right" if left else "left", va="center", size=7)
    axes.set_yticks(range(len(bands)), [band.label for band in bands], size=7)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: formats.percent(value)))
    axes.set(xlim=(0, reach), xlabel="The year's loss ratio, as that treaty sees it")
    axes.invert_yaxis()
    axes.grid(False)
    axes.spines["left"].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return canvas.finished(drawing, f"{'; '.join(words)}.")

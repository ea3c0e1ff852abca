"""Draw the faces, who is speaking, and where each voice is thought to be."""

import math

import numpy as np

from sbm_ros.core.arrays import Array
from sbm_ros.fusion.speakers import Speaker, SpeakerFrame
from sbm_ros.localization.sources import Source, SourceFrame
from sbm_ros.output.canvas import Canvas, Colour, circle, rounded_box
from sbm_ros.vision.faces import Face

# The ellipse that holds 90% of a plane Gaussian.
ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(0.1))
# The band that holds 90% of a Gaussian on a line.
BAND_SIGMAS = 1.645

FACE_COLOURS: tuple[Colour, ...] = ((140, 230, 70), (255, 200, 80), (210, 140, 255), (90, 235, 235))
FACELESS: Colour = (50, 165, 255)
NON_SPEECH: Colour = (170, 170, 170)
WHITE: Colour = (255, 255, 255)
DARK: Colour = (28, 24, 20)

_SIDES = {"left": -1 + 0j, "right": 1 + 0j, "above": -1j, "below": 1j}
_ARROW = np.array([0, -20 + 17j, -20 + 7j, -38 + 7j, -38 - 7j, -20 - 7j, -20 - 17j])


def draw_overlay(bgr: Array, sources: SourceFrame | None, speakers: SpeakerFrame | None) -> Array:
    """A copy of `bgr` (height, width, 3), at any resolution, with the results on it.

    `speakers` holds the voices too, so with it `sources` gives only the sounds that are no speech.
    """
    canvas = Canvas(bgr)
    heard = sources.sources if sources else ()
    heard_size = sources.image_size if sources else None
    people = tuple(
        Speaker(None, source, source.confidence, True) for source in heard if source.kind == "voice"
    )
    people, size = (speakers.speakers, speakers.image_size) if speakers else (people, heard_size)
    zoom, sound_zoom = (
        np.divide(bgr.shape[1::-1], pixels or bgr.shape[1::-1]) for pixels in (size, heard_size)
    )
    for person in people:
        if person.source is not None:
            _draw_uncertainty(canvas, person.source, zoom, _colour(person))
    for person in sorted(people, key=lambda person: person.speaking):
        if person.face is not None:
            _draw_face(canvas, person, person.face, zoom)
        elif person.source is not None:
            _draw_faceless(canvas, person.source, zoom)
    for source in heard:
        if source.kind == "sound":
            _draw_non_speech(canvas, source, sound_zoom)
    return canvas.image


def _colour(person: Speaker) -> Colour:
    return FACE_COLOURS[(person.face.id - 1) % len(FACE_COLOURS)] if person.face else FACELESS


def _draw_face(canvas: Canvas, person: Speaker, face: Face, zoom: Array) -> None:
    margin = 6 * canvas.unit * (1 + 1j)
    corner = complex(*zoom * face.box[:2]) - margin
    size = complex(*zoom * face.box[2:]) + 2 * margin
    arcs = rounded_box(corner, size, 12 * canvas.unit)
    anchor = corner + size.real / 2 - 17j * canvas.unit
    if anchor.imag < 8 * canvas.unit:
        anchor += 1j * (size.imag + 34 * canvas.unit)
    if person.speaking:
        canvas.shape(arcs, _colour(person), 0.25, 7)
        canvas.shape(arcs, _colour(person), 1.0, 2)
        text = f"face {face.id} speaking {person.probability:.0%}"
        canvas.label(text, anchor, DARK, _colour(person), 1.0)
        return
    arm = min(size.real, size.imag) / 10
    for turn, arc in enumerate(arcs):
        bracket = np.r_[arc[0] - arm * 1j ** (turn + 1), arc, arc[-1] - arm * 1j**turn]
        canvas.line(bracket, DARK, 0.2, 4)
        canvas.line(bracket, WHITE, 0.85, 1.4)
    canvas.label(f"face {face.id}", anchor, WHITE, DARK, 0.6)


def _draw_uncertainty(canvas: Canvas, source: Source, zoom: Array, colour: Colour) -> None:
    if source.u is None or source.pixel_covariance is None or source.outside:
        return
    covariance = source.pixel_covariance * np.outer(zoom, zoom)
    if not np.isfinite(covariance).all():
        return
    u = source.u * zoom[0]
    if source.v is None:
        half, tall = BAND_SIGMAS * math.sqrt(max(covariance[0, 0], 0)), 1j * canvas.size.imag
        canvas.shape(u + np.array([-half, half, half + tall, tall - half]), colour, 0.25)
        canvas.line(np.array([u, u + tall]), colour, 0.9, 1)
        return
    centre = complex(u, source.v * zoom[1])
    variances, axes = np.linalg.eigh(covariance)
    ring = circle(0, ELLIPSE_SIGMAS, 64)
    across, down = axes * np.sqrt(np.maximum(variances, 0)) @ np.array([ring.real, ring.imag])
    ellipse = centre + across + 1j * down
    canvas.shape(ellipse, colour, 0.22)
    canvas.shape(ellipse, colour, 0.95, 1.4)
    canvas.shape(circle(centre, 4 * canvas.unit), DARK, 0.6)
    canvas.shape(circle(centre, 2.5 * canvas.unit), colour)


def _draw_faceless(canvas: Canvas, source: Source, zoom: Array) -> None:
    degrees = round(math.degrees(source.azimuth))
    bearing = f"{abs(degrees)}° {'left' if degrees > 0 else 'right'}" if degrees else "ahead"
    name = "voice" if source.id is None else f"voice {source.id}"
    unit, spot = canvas.unit, _spot(canvas, source, zoom)
    side = source.outside or _side(source, spot, canvas.size)
    if side is None:
        anchor = spot + 28j * unit if source.v is not None else spot.real + 20j * unit
        canvas.label(f"{name}, {bearing}", anchor, DARK, FACELESS, 1.0)
        return
    way, edge = _SIDES[side], 10 * unit
    if source.u is None:
        spot += way * abs(canvas.size)
    # On the picture's edge, or where the calibrated range ends if that is within the picture.
    across, down = (edge, 4 * edge) if way.real else (4 * edge, edge)
    tip = complex(
        min(max(spot.real, across), canvas.size.real - across),
        min(max(spot.imag, down), canvas.size.imag - down),
    )
    arrow = tip + way * unit * _ARROW
    canvas.shape(arrow, DARK, 0.35, 4)
    canvas.shape(arrow, FACELESS)
    canvas.reserve(arrow)
    where = side if source.outside or way.imag else bearing
    anchor = tip - way * 19 * unit + 34j * unit if way.real else tip - way * 56 * unit
    canvas.label(f"{name}, {where}", anchor, DARK, FACELESS, 1.0)


def _draw_non_speech(canvas: Canvas, source: Source, zoom: Array) -> None:
    """A small grey ring and label, on the picture's edge for a source beyond it."""
    spot, edge = _spot(canvas, source, zoom), 12 * canvas.unit
    if source.u is None and (side := _side(source, spot, canvas.size)):
        spot += _SIDES[side] * abs(canvas.size)
    spot = complex(
        min(max(spot.real, edge), canvas.size.real - edge),
        min(max(spot.imag, edge), canvas.size.imag - edge),
    )
    ring = circle(spot, 7 * canvas.unit, 24)
    canvas.shape(ring, DARK, 0.35, 4)
    canvas.shape(ring, NON_SPEECH, 1.0, 2)
    canvas.reserve(ring)
    canvas.label("sound", spot + 22j * canvas.unit, NON_SPEECH, DARK, 0.6)


def _spot(canvas: Canvas, source: Source, zoom: Array) -> complex:
    """Its pixel, with the picture's middle for what is unknown."""
    return complex(
        canvas.size.real / 2 if source.u is None else source.u * zoom[0],
        canvas.size.imag / 2 if source.v is None else source.v * zoom[1],
    )


def _side(source: Source, spot: complex, size: complex) -> str | None:
    """Where a voice lies if not in the picture. With no pixel, that is known only far round."""
    if source.u is None:
        behind = abs(source.azimuth) > math.radians(80)
        return ("left" if source.azimuth > 0 else "right") if behind else None
    if not 0 <= spot.real <= size.real:
        return "left" if spot.real < 0 else "right"
    if not 0 <= spot.imag <= size.imag:
        return "above" if spot.imag < 0 else "below"
    return None

"""A picture as data: 1 where it is dark, and else 0."""

from pathlib import Path

import numpy as np

from nlclaw.errors import InputError, warn
from nlclaw.formulas.numerics.extremes import Box
from nlclaw.formulas.tables import DataTable, cells_between
from nlclaw.support import limits
from nlclaw.support.arrays import Array

PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp")

# Shades go from 0, black, to 1, white. Less contrast than this is no drawing.
_LEAST_CONTRAST = 1 / 8
# A flat grey that covers this share of the picture was drawn on purpose.
_NOTICEABLE = 0.002


def table_from_picture(path: Path, box: Box) -> DataTable:
    """It fills the domain, as a viewer shows it, with y upwards."""
    if len(box) != 2:
        raise InputError("a picture needs a domain with the two axes x and y")
    values = _dark_pixels(path, *_shades_and_opacity(path))[::-1].T.astype(float)
    sides = zip(box.items(), values.shape, strict=True)
    edges = {axis: np.linspace(*ends, count + 1) for (axis, ends), count in sides}
    return DataTable(cells_between(edges), values)


def _shades_and_opacity(path: Path) -> tuple[Array, Array]:
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as stored:
            limits.enforce(stored.width * stored.height, limits.DATA_VALUES, "pixels")
            picture = ImageOps.exif_transpose(stored)
            if picture.mode.startswith("I"):
                # Pillow would cut sixteen bits off at 255.
                values = np.asarray(picture)
                return values / np.float32(2**16 - 1), values != stored.info.get("transparency")
            pixels = np.asarray(picture.convert("RGBA").convert("LA")) / np.float32(255)
            return pixels[..., 0], pixels[..., 1]
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"cannot read {path} as a picture: {error}") from None


def _dark_pixels(path: Path, shades: Array, opacity: Array) -> Array:
    """Those darker than half; or, in a picture that has only one half's shades, the darker ones."""
    on_white = 1 - opacity * (1 - shades)
    darkest = float(on_white.min())
    lightest = float(on_white.max())
    if darkest < 1 / 2 <= lightest:
        _warn_of_grey(path, on_white[on_white >= 1 / 2], lightest, on_white.size)
        return on_white < 1 / 2
    if lightest - darkest >= _LEAST_CONTRAST:
        return on_white < (darkest + lightest) / 2
    if opacity.min() < 1 / 2 <= opacity.max():
        # It is drawn in white on nothing.
        return np.asarray(opacity >= 1 / 2)
    if darkest < lightest:
        cause = f"{path} has almost no contrast, as a mask of 0 and 1 has, so it is not clear "
        raise InputError(f"{cause}what is meant; save it in black on white")
    warn(f"the picture {path.name} has one shade throughout, so nothing is drawn in it")
    return on_white < 1 / 2


def _warn_of_grey(path: Path, light: Array, background: float, pixels: int) -> None:
    _, counts = np.unique(light[light < background - _LEAST_CONTRAST], return_counts=True)
    if counts.size and counts.max() > max(_NOTICEABLE * pixels, counts.sum() / 4):
        warn(f"the picture {path.name} has light grey areas, which count as white and not as dark")

"""PNG, JPEG and TIFF pictures, which carry no navigation."""

import struct
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from jaxnav.io.files import PathLike, reading, writing
from jaxnav.model import require
from jaxnav.scene import Scene, check_size

FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}

_FAULTS = (SyntaxError, ValueError, EOFError, struct.error, Image.DecompressionBombError)
_READ = sorted(set(FORMATS.values()))
_MOST_PIXELS = 2**30


def read_picture(path: Path) -> Scene:
    """Grey or RGB values in their stored type, as a viewer shows them.

    A picture with fully transparent pixels comes as floats, with NaN there.
    """
    with reading(path, *_FAULTS), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about damaged metadata, which is not used
        usual_limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, _MOST_PIXELS // 2
        try:
            # Given a name, Pillow maps a TIFF into memory, and then scrambles one that is turned.
            with open(path, "rb") as file, Image.open(file, formats=_READ) as image:
                check_size(image.height, image.width)
                attrs = {"format": image.format, "navigation_problem": "a plain picture has none"}
                ImageOps.exif_transpose(image, in_place=True)
                return Scene(_pixels(image), attrs=attrs)
        finally:
            Image.MAX_IMAGE_PIXELS = usual_limit


def _pixels(image: Image.Image) -> np.ndarray:
    if image.mode.startswith(("I", "F")):
        values = np.asarray(image)
        return values.astype(values.dtype.newbyteorder("="))
    values = np.asarray(image.convert("L" if image.mode in ("1", "L", "LA") else "RGB"))
    if values.ndim == 3 and (values[..., 1:] == values[..., :1]).all():
        values = values[..., 0]
    if image.has_transparency_data:
        clear = np.asarray(image.convert("RGBA").getchannel("A")) == 0
        if clear.any():
            values = values.astype(np.float32)
            values[clear] = np.nan
    return values


def stretched(values: np.ndarray) -> np.ndarray:
    """Any values as 8 bits to look at; 0 where they are missing."""
    known = values[np.isfinite(values)]
    sample = known[:: known.size // 10**6 + 1]
    low, high = np.percentile(sample, (0.2, 99.8)) if known.size else (0, 1)
    shown = np.nan_to_num(np.clip((values - low) / ((high - low) or 1), 0, 1)) ** 0.75
    return np.rint(255 * shown).astype(np.uint8)


def picture_format(path: PathLike) -> str:
    """The format that the suffix of `path` asks for."""
    suffix = Path(path).suffix.lower()
    require(suffix in FORMATS, f"{path}: a picture's name must end in {', '.join(FORMATS)}")
    return FORMATS[suffix]


def write_picture(pixels: np.ndarray, path: PathLike) -> None:
    """Write 8-bit grey or RGB values in the format that the suffix names."""
    kind = picture_format(path)
    with writing(path) as partial:
        Image.fromarray(pixels).save(partial, kind, quality=95, compress_level=3)

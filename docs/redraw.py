"""Copies the pictures of the README and the manual from the default study: `make pictures`."""

from pathlib import Path

from PIL import Image

PICTURES = {
    "flocking": "flocking/phase_diagram",
    "rules": "bands/phase_diagram",
    "bands": "bands/bands",
    "scaling": "transition/scaling",
    "tissue": "voronoi_tissue/phase_diagram",
}

for name, source in PICTURES.items():
    picture = Image.open(f"results/{source}.png").convert("RGB").quantize(dither=Image.Dither.NONE)
    picture.save(Path(__file__).parent / "pictures" / f"{name}.png", optimize=True)

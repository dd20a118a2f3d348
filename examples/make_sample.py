"""Makes examples/dim.png: NASA's public-domain portrait of Eileen Collins, with a third of its light."""

from pathlib import Path

from PIL import Image
from skimage import data

if __name__ == "__main__":
    Image.fromarray(data.astronaut()[:342] // 3).save(Path(__file__).with_name("dim.png"), optimize=True)

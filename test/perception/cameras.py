from gangue_sorting.perception.projection import Projection
from gangue_sorting.schema.config import Config


def seen_by(homography, **camera):
    return Projection(Config(camera={"homography": homography, **camera}))

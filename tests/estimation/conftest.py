import numpy as np
import pytest


@pytest.fixture(scope="session")
def profiles():
    """Sections of true log-normal(0, sigma) spheres, drawn as Wicksell describes them."""

    def draw(n, sigma=0.5, seed=0):
        rng = np.random.default_rng(seed)
        return rng.lognormal(sigma**2, sigma, n) * np.sqrt(1 - rng.random(n) ** 2)

    return draw

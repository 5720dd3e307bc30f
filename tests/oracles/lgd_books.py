"""Generated books with beta LGD, the link and pools, the hard ones on purpose."""

import numpy as np

from tests.oracles.lgd_truth import LgdCase

# The seed picks the shape, so that any run of ten seeds holds each once.
SHAPES = (
    "ordinary",
    "four names",
    "U-shaped beta",
    "tiny lgd_sd",
    "fixed and random",
    "atom at zero",
    "pools",
    "link alone",
    "pools and large names",
    "names in default",
)


def generated(seed: int) -> LgdCase:
    """A book of the shape `SHAPES[seed % 10]`; all else is drawn."""
    random, shape = np.random.default_rng([seed, 1]), SHAPES[seed % len(SHAPES)]
    nu = random.choice([0, 0, 0, 0, 0, 0, 4, 10]) or None
    link = shape == "link alone" or random.random() < 0.3
    sizes = [3, 8, 16] if nu else [6, 15, 30, 80] if link else [6, 15, 30, 80, 300]
    size = int(random.choice({"four names": [4], "pools": [1, 2, 4, 8]}.get(shape, sizes)))
    alpha = random.choice([0.99, 0.999, 0.999, 0.9999])

    exposure = random.lognormal(0, random.choice([0, 0.5, 1, 1.5]), size)
    pd = np.minimum(10 ** random.uniform(-2.7, -1.2) * random.lognormal(0, 0.8, size), 0.5)
    lgd = random.uniform(0.1, 0.9, size) if random.random() < 0.5 else np.full(size, 0.45)
    dispersion = random.uniform(0.05, 0.4) * random.uniform(0.7, 1, size)
    count = np.ones(size, np.int64)
    if shape == "U-shaped beta":
        dispersion = np.full(size, random.uniform(0.55, 0.95))
    elif shape == "tiny lgd_sd":
        dispersion = np.full(size, 10 ** random.uniform(-8, -3))
    elif shape == "fixed and random":
        dispersion[random.permutation(size)[: size // 2 + 1]] = 0
        lgd[dispersion == 0] = random.choice([0.45, 1.0])
    elif shape == "atom at zero":  # a loss is about as rare as 1 - alpha
        pd *= (1 - alpha) * random.choice([0.7, 1.5, 3, 10]) / pd.sum()
    elif shape == "link alone":
        dispersion[:] = 0
    elif shape == "pools":
        count = np.ceil(10 ** random.uniform(0.3, 3.7, size)).astype(np.int64)
        dispersion *= random.random() < 0.7
    elif shape == "pools and large names":
        count[:2] = random.integers(20, 3000, 2)
        exposure[:2] = exposure.sum() * random.uniform(0.3, 3, 2)
    elif shape == "names in default":
        pd[: 1 + size // 10] = 1

    rho = random.choice([0.03, 0.15, 0.15, 0.3, 0.6]) * random.uniform(0.7, 1, size)
    sign = np.where(random.random(size) < random.choice([0, 0, 0, 0.4]), -1, 1)
    sectors = random.choice([1, 1, 2] if nu else [1, 1, 2, 3, 6])
    sector = np.unique(random.integers(sectors, size=size), return_inverse=True)[1]
    common = random.choice([0, 0.5]) if sector.any() and not nu else 0.0
    lgd_sd = np.sqrt(dispersion * lgd * (1 - lgd))
    loading = sign * np.sqrt(rho)
    return LgdCase(
        exposure, pd, lgd, lgd_sd, count, loading, sector, common, nu, link, alpha, shape
    )

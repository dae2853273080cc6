"""Computes the reference values that have no closed form anew, by methods that are not relaxlb's.

Each is compared with the number in the source that uses it.
"""

import math
import re
import unittest
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]


def quoted(path, pattern):
    text = " ".join((ROOT / path).read_text().split())
    return [float(number) for number in re.search(pattern, text)[1].split(",")]


def graetz():
    """The slowest mode of t'' + k (1 - y^2) t = 0 on (-1, 1), by Galerkin's method."""
    y, weights = np.polynomial.legendre.leggauss(200)
    waves = (np.arange(40) + 0.5) * np.pi
    modes = np.cos(np.outer(waves, y)) / waves[:, None]
    return 8 / 3 / np.linalg.eigvalsh(modes * weights * (1 - y**2) @ modes.T)[-1]


def cylinders(share, ratio):
    """Rayleigh's multipoles for a square array, with lattice sums taken directly."""
    span = np.arange(-600, 601)
    points = np.add.outer(span, 1j * span).ravel()
    points = points[(abs(points) > 0) & (abs(points) <= 600)]
    sums = {n: (points**-n).sum().real for n in range(4, 31, 4)} | {2: np.pi}
    orders = np.arange(1, 16, 2)
    squared_radius = share / np.pi
    matrix = np.diag((1 + ratio) / (1 - ratio) / squared_radius**orders)
    matrix += [[math.comb(n + m - 1, n) * sums.get(n + m, 0) for m in orders] for n in orders]
    return 1 - 2 * np.pi * np.linalg.solve(matrix, np.eye(len(orders))[0])[0]


def octupole_coefficient():
    """Of Rayleigh's series for spheres, from the cubic lattice's sum of P4(cos) / r^5."""
    x, y, z = np.meshgrid(*[np.arange(-60.0, 61)] * 3, sparse=True)
    r = np.sqrt(x**2 + y**2 + z**2)
    inside = (r > 0) & (r <= 60)
    cosine = np.broadcast_to(z, r.shape)[inside] / r[inside]
    total = ((35 * cosine**4 - 30 * cosine**2 + 3) / 8 / r[inside] ** 5).sum()
    return 16 * total**2 * (3 / (4 * np.pi)) ** (10 / 3)


def burgers_slope(mu=0.01 / np.pi, time=1.6037 / np.pi):
    """At x = 0, by Cole and Hopf's transform."""
    y = np.linspace(-1.5, 1.5, 30001)
    exponent = -np.cos(np.pi * y) / (2 * np.pi * mu) - y**2 / (4 * mu * time)
    weights = np.exp(exponent - exponent.max())
    return (1 - np.average(y**2, weights=weights) / (2 * mu * time)) / time


def smith_hutton(peclet, n):
    """The outlet at x = 0.1 to 0.9, by central differences on nodes 1/n apart, column by column."""
    x, y = np.arange(-n, n + 1) / n, np.arange(n) / n
    cold, diffusion = 1 - np.tanh(10), n * n / peclet
    gains, offsets = [np.zeros((n, n))], [np.zeros(n)]
    for at in x[1:-1]:
        u, v = n * y * (1 - at**2), -n * at * (1 - y**2)
        west, east = -diffusion - u, -diffusion + u
        south, north = -diffusion - v, -diffusion + v
        own = 4 * diffusion * np.eye(n) + np.diag(north[:-1], 1) + np.diag(south[1:], -1)
        given = np.zeros(n)
        if at > 0:
            own[0, 1] += south[0]
        else:
            own[0], west[0], east[0] = np.eye(n)[0], 0, 0
            given[0] = 1 + np.tanh(10 * (2 * at + 1)) - cold
        inverse = np.linalg.inv(own + west[:, None] * gains[-1])
        gains.append(-inverse * east)
        offsets.append(inverse @ (given - west * offsets[-1]))
    column, bottom = np.zeros(n), []
    for gain, offset in zip(gains[::-1], offsets[::-1], strict=True):
        column = gain @ column + offset
        bottom.insert(0, column[0] + cold)
    return np.array(bottom[n + n // 10 :: n // 10])


def robertson(end=40.0, steps=4000):
    """By the trapezoidal rule and Newton's method, on steps that grow."""

    def rates(c):
        slow, fast = 0.04 * c[0] - 1e4 * c[1] * c[2], 3e7 * c[1] ** 2
        return np.array([-slow, slow - fast, fast])

    c = np.array([1.0, 0, 0])
    for dt in np.diff(np.geomspace(1e-5, end + 1e-5, steps)):
        known = c + dt / 2 * rates(c)
        for _ in range(3):
            slopes = np.array([rates(c + 1e-30j * unit).imag / 1e-30 for unit in np.eye(3)]).T
            c = c - np.linalg.solve(np.eye(3) - dt / 2 * slopes, c - dt / 2 * rates(c) - known)
    return c


class References(unittest.TestCase):
    def assert_near(self, given, computed, allowed):
        np.testing.assert_allclose(given, computed, rtol=0, atol=allowed)

    def test_ogata_banks(self):
        width = 2 * math.sqrt(0.14)
        exact = (math.erfc(-0.4 / width) + math.exp(10) * math.erfc(2.4 / width)) / 2
        given = quoted("examples/validation/channels.hpp", r"Ogata.*?\), ([\d.]+)\);")
        self.assert_near(given, exact, 1e-9)

    def test_graetz(self):
        given = quoted("examples/validation/channels.hpp", r"fixed_value \? ([\d.]+) : 140")
        self.assert_near(given, graetz(), 5e-5)

    def test_cylinders(self):
        for name, ratio in (("insulating", 0), ("conducting", 10)):
            given = quoted("examples/validation/materials.hpp", rf"\({name}\), ([\d.]+)\)")
            self.assert_near(given, cylinders(0.4, ratio), 5e-6)

    def test_spheres(self):
        given = quoted("tests/unit/samples.cpp", r"octupole = ([\d.]+)")
        self.assert_near(given, octupole_coefficient(), 5e-5)

    def test_burgers(self):
        given = quoted("examples/burgers.cpp", r"published = ([-\d.]+)")
        self.assert_near(given, burgers_slope(), 5e-6)

    def test_zeros_of_bessel_function(self):
        zeros = quoted("examples/validation/heat.hpp", r"zero : \{(2.*?)\}")
        angles = np.linspace(0, np.pi, 100, endpoint=False)
        self.assert_near(np.cos(np.outer(zeros, np.sin(angles))).mean(1), 0, 1e-9)

    def test_smith_hutton(self):
        for peclet in (10, 100, 1000):
            given = quoted("examples/validate.cpp", rf"table, {peclet}, \d+, \{{(.*?)\}}")
            self.assert_near(given, smith_hutton(peclet, 100), 0.02)

    def test_robertson(self):
        given = [
            quoted("tests/unit/species.cpp", rf"Radau.*?\({k}\)\.error\((.*?)\)")[0]
            for k in range(3)
        ]
        np.testing.assert_allclose(given, robertson(), rtol=1e-6)


if __name__ == "__main__":
    unittest.main()

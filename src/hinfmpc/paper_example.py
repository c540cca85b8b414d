"""The numerical example of Li, Kolmanovsky and Chen (section 5).

``A`` and ``B`` are equation (44a), and ``SPEC`` is (44b) and (44c). ``X0`` is the start, ``ENERGY``
is ``sigma_0`` and ``R`` is ``r``. The data are ``SAMPLES`` transitions with ``|w| <= NOISE``.
"""

import numpy as np

from hinfmpc.arrays import frozen
from hinfmpc.models.noise import EnergyBound
from hinfmpc.models.plant_set import PlantSet
from hinfmpc.models.samples import Data
from hinfmpc.specification.spec import Spec

A = frozen([[0.8147, 0.9134, 0.2785], [0.9058, 0.6324, 0.5469], [0.1270, 0.0975, 0.9575]])
B = frozen([[-0.6787], [-0.7577], [-0.7431]])
SPEC = Spec(C1=[[1, 0, 0]], D1=[[0]], C2=[[0, 1, 0], [0, 0, 0]], D2=[[0], [1]], y_max=[1, 0.5])
X0 = frozen([0.95, 0, 0])
ENERGY = 1e-2
R = 10.0
SAMPLES = 100
NOISE = 1e-2

EXCITATION = 10.0
"""The standard deviation of the logged states and inputs. The paper does not give its own."""


def make_data(seed: int = 0, excitation: float = EXCITATION) -> Data:
    """Independent one-step experiments on the paper's plant.

    Each obeys equation (3), ``x+ = A x + B u + w``, with ``w`` uniform in the ball of radius
    ``NOISE``.

    Parameters
    ----------
    seed : int
        The same seed gives the same data.
    excitation : float
        The standard deviation of the Gaussian states and inputs.

    Returns
    -------
    Data
        100 samples of 3 states and 1 input.

    Raises
    ------
    DataError
        If ``excitation`` is not finite.
    """
    rng = np.random.default_rng(seed)
    n_states, n_inputs = B.shape
    x = excitation * rng.standard_normal((SAMPLES, n_states))
    u = excitation * rng.standard_normal((SAMPLES, n_inputs))
    directions = rng.standard_normal((SAMPLES, n_states))
    radii = NOISE * rng.random((SAMPLES, 1)) ** (1 / n_states)
    w = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return Data(x, u, x @ A.T + u @ B.T + w)


def make_plants(seed: int = 0, excitation: float = EXCITATION) -> PlantSet:
    """The plants that agree with `make_data` under the paper's energy bound.

    That is Assumption 1, equation (6), with ``Phi11 = SAMPLES * NOISE**2 * I``, ``Phi12 = 0`` and
    ``Phi22 = -I``.

    Parameters
    ----------
    seed : int
        The same seed gives the same data.
    excitation : float
        The standard deviation of the Gaussian states and inputs.

    Returns
    -------
    PlantSet
        The set ``Sigma`` of equation (8).

    Raises
    ------
    DataError
        If ``excitation`` is 0 or not finite.
    """
    return PlantSet(make_data(seed, excitation), EnergyBound(SAMPLES * NOISE**2))

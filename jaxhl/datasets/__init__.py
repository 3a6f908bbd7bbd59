"""The five data sets that the papers print."""

from importlib import resources as _resources

import numpy as _np

from jaxhl.errors import unknown as _unknown

__all__ = ["describe", "load", "names"]

_MURTHY = "Murthy, Xie and Jiang (2004)"
_DESCRIPTIONS = {
    "chemotherapy": "Survival of 45 patients on chemotherapy alone, in years. "
    "Bekker and Mostert, as printed by Chipepa et al. (2021); the last value is read as 4.033.",
    "components": "Failure times of 50 components, in thousands of hours. "
    f"{_MURTHY}, as printed by Chipepa et al. (2021).",
    "turbocharger": "Failure times of 40 turbochargers, in thousands of hours. "
    "Xu et al., as printed by Ojarigho et al. (2024).",
    "windshield_failures": "Failure times of 84 aircraft windshields, in thousands of hours. "
    f"{_MURTHY}, as printed by Bello et al.; their '2.82,3' is read as 2.823.",
    "windshield_service": "Service times of 63 aircraft windshields, in thousands of hours. "
    f"{_MURTHY}, as printed by Bello et al.",
}


def names() -> list[str]:
    """List the bundled data sets.

    Returns:
        Their names, in alphabetical order.

    Examples:
        >>> hl.datasets.names()[:3]
        ['chemotherapy', 'components', 'turbocharger']
    """
    return list(_DESCRIPTIONS)


def describe(name: str) -> str:
    """Describe a bundled data set.

    Args:
        name: One of `names()`.

    Returns:
        What it measures, its unit and its source, and any misprint that was mended.

    Raises:
        ValueError: If there is no such data set.

    Examples:
        >>> hl.datasets.describe("turbocharger").split(". ")[0]
        'Failure times of 40 turbochargers, in thousands of hours'
    """
    if name not in _DESCRIPTIONS:
        raise _unknown("data set", name, _DESCRIPTIONS)
    return _DESCRIPTIONS[name]


def load(name: str) -> _np.ndarray:
    """Load a bundled data set.

    Args:
        name: One of `names()`.

    Returns:
        Its times, as a float64 array. None is censored.

    Raises:
        ValueError: If there is no such data set.

    Examples:
        >>> hl.datasets.load("turbocharger").shape
        (40,)
    """
    describe(name)
    with (_resources.files(__name__) / f"{name}.csv").open() as file:
        return _np.loadtxt(file, skiprows=1)

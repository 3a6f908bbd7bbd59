"""How well one method estimated one parameter, with Monte Carlo errors."""

import numpy as np

FIGURES = (
    *("true", "mean", "bias", "mse", "rmse", "mre", "coverage", "width"),
    *("bias_mcse", "rmse_mcse", "coverage_mcse", "sd"),
)


def performance(true: float, values: np.ndarray, limits: np.ndarray) -> dict[str, float]:
    """Of some replicates' estimates, and some replicates' limits (2, replicates)."""
    count = len(values)
    if not count and not limits.size:
        return dict.fromkeys(FIGURES, np.nan) | {"true": true}
    values = values if count else np.full(1, np.nan)

    def spread(x: np.ndarray) -> float:
        return x.std(ddof=1) if count > 1 else np.nan

    with np.errstate(all="ignore"):
        (low, high), squares = limits, (values - true) ** 2
        coverage = np.nan if np.isnan(true) else ((low <= true) & (true <= high)).mean()
        mean, mse, sd = values.mean(), squares.mean(), spread(values)
        return {
            "true": true,
            "mean": mean,
            "bias": mean - true,
            "mse": mse,
            "rmse": np.sqrt(mse),
            "mre": mean / true if true else np.nan,
            "coverage": coverage,
            "width": np.nansum(high - low) / (~np.isnan(high - low)).sum(),
            "bias_mcse": sd / np.sqrt(count),
            "rmse_mcse": spread(squares) / np.sqrt(4 * count * mse),
            "coverage_mcse": np.sqrt(coverage * (1 - coverage) / len(low)),
            "sd": sd,
        }


def robust_performance(true: float, values: np.ndarray) -> dict[str, float]:
    """Figures on which one wild replicate weighs less."""
    if not len(values):
        return dict.fromkeys(("median", "mae", "mare"), np.nan)
    with np.errstate(all="ignore"):
        mae = abs(values - true).mean()
    return {"median": np.median(values), "mae": mae, "mare": mae / abs(true) if true else np.nan}


def tails(true: float, limits: np.ndarray) -> dict[str, float]:
    """How often the whole interval lies above the true value, and how often below."""
    if np.isnan(true) or not limits.size:
        return {"too_high": np.nan, "too_low": np.nan}
    return {"too_high": (limits[0] > true).mean(), "too_low": (limits[1] < true).mean()}

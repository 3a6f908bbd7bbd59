"""Every cdf as its paper writes it, in mpmath. Nothing here uses the library.

A name is a model's, or an expression such as `cured(family(name))`. A model takes its parameters by
name; a composed one takes them in order, whatever they are called.
"""

import ast
import inspect

import mpmath as mp

from tests.exact import (
    Exact,
    atan,
    cos,
    exp,
    log,
    normal_cdf,
    pi,
    regularized_beta,
    regularized_gamma,
    sin,
    tan,
)


def cdf(name, x, /, **params):
    return _settled(lambda: _evaluate(name, x, params).value)


def sf(name, x, /, **params):
    return _settled(lambda: (1 - _evaluate(name, x, params)).value)


def logcdf(name, x, /, **params):
    return float(_settled(lambda: log(_evaluate(name, x, params)).value))


def logsf(name, x, /, **params):
    return float(_settled(lambda: log(1 - _evaluate(name, x, params)).value))


def logpdf(name, x, /, **params):
    return float(_settled(lambda: mp.log(max(_evaluate(name, x, params).slope, 0))))


def loglik(name, xs, /, **params):
    """The log-likelihood of a complete sample, however extreme the parameters."""
    return float(mp.fsum(logpdf(name, x, **params) for x in xs))


def _settled(compute):
    """The result at the first precision that doubling the digits does not change."""
    last = mp.nan
    for digits in (40, 80, 160, 320, 640, 1280, 2560):
        with mp.workdps(digits):
            result = compute()
        if result and mp.isfinite(result) and abs(result - last) <= 1e-20 * abs(result):
            return result
        previous, last = last, result
    if result == previous or abs(result) + abs(previous) < mp.mpf(10) ** -1000:
        return result
    raise ArithmeticError("The result still moves at 2560 digits.")


def _evaluate(name, x, params):
    x, values = Exact(0, mp.mpf(float(x)), 1), {k: Exact(float(v)) for k, v in params.items()}
    if name in MODELS:
        return _on_support(MODELS[name], x, **values)
    return _composed(ast.parse(name, mode="eval").body, iter(values.values()))(x)


def _on_support(cdf, x, /, *args, **kwargs):
    try:
        return cdf(x, *args, **kwargs) if x.value > 0 else Exact(0)
    except BeyondSupport:
        return Exact(1)


def _composed(node, values):
    """The cdf as a function of x. Each part takes its parameters from the iterator."""

    def taken(function):
        return [next(values) for _ in list(inspect.signature(function).parameters)[1:]]

    if isinstance(node, ast.Name):
        own = taken(MODELS[node.id])
        return lambda x: _on_support(MODELS[node.id], x, *own)
    maker = node.func.id
    if maker == "spline":
        knots, *scale = map(ast.literal_eval, node.args)
        gammas = [next(values) for _ in knots]
        return lambda x: _on_support(spline, x, knots, gammas, *scale)
    if maker in FAMILIES:
        own, G = taken(FAMILIES[maker]), _composed(node.args[0], values)
        return lambda x: _inside(FAMILIES[maker], G(x), own)
    share = next(values) if maker in ("cured", "mixture") else None
    A, B = [*(_composed(each, values) for each in node.args), None][:2]
    last = next(values) if maker in ("scaled", "shifted") else None
    return {
        "scaled": lambda x: A(x / last),
        "shifted": lambda x: A(x - last),
        "cured": lambda x: (1 - share) * A(x),
        "mixture": lambda x: share * A(x) + (1 - share) * B(x),
        "competing": lambda x: 1 - (1 - A(x)) * (1 - B(x)),
    }[maker]


def _inside(family, G, values):
    return family(G, *values) if G.value and (1 - G).value else G


def spline(x, knots, gammas, scale="hazard"):
    """Royston and Parmar's own basis, through the heights that the gammas give at the knots."""
    logs = [mp.log(knot) for knot in knots]
    low, high = logs[0], logs[-1]

    def basis(v):
        def cube(knot):
            return (d := v - Exact(0, knot)) * d * d * int(d.value > 0)

        weights = [Exact(0, (high - knot) / (high - low)) for knot in logs[1:-1]]
        pairs = zip(logs[1:-1], weights, strict=True)
        return [Exact(1), v, *(cube(k) - w * cube(low) - (1 - w) * cube(high) for k, w in pairs)]

    level, tilt, *bends = (gamma.value for gamma in gammas)
    line = [level + (2 + tilt) * (2 * (v - low) / (high - low) - 1) for v in logs]
    matrix = mp.matrix([[each.value for each in basis(Exact(0, v))] for v in logs])
    coefficients = mp.lu_solve(matrix, mp.matrix(line) + mp.matrix([0, *bends, 0]))
    link = sum(Exact(0, c) * b for c, b in zip(coefficients, basis(log(x)), strict=True))
    return 1 - exp(-exp(link)) if scale == "hazard" else 1 / (1 + exp(-link))


class BeyondSupport(Exception):
    pass


def below_one(u):
    if (u - 1).value > mp.eps * 4:
        raise BeyondSupport
    return u if (1 - u).value > mp.eps * 4 else Exact(1, -mp.eps, u.slope)


def HL(t):
    return (1 - exp(-t)) / (1 + exp(-t))


def Fr(x, c, s):
    return exp(-((s / x) ** c))


def OL(t, lam):
    return 1 - (1 + lam * t / (1 + lam)) * exp(-lam * t)


def odds(G):
    return G / (1 - G)


def share(part, rest):
    """part / (part + rest), in the form that keeps its distance from 1."""
    return 1 / (1 + rest / part)


def eof(G, alpha, theta):
    return exp(-((G**-alpha - 1) ** theta))


def ehlow(G, alpha, beta, delta):
    return HL(odds((1 - (1 - G) ** 2) ** alpha) ** beta) ** delta


def gompertz(G, lam, theta):
    return 1 - exp((theta / lam) * (1 - (1 - G) ** -lam))


def type2(T):
    return 2 * T / (1 + T)


def type1(T):
    return (1 - T) / (1 + T)


def elollw(x, alpha, beta, gamma, theta, lam):
    S = exp(-((lam * x) ** gamma))
    T = share(S**alpha, (1 - S) ** alpha)
    return 1 - T**theta * (1 - theta * beta / (theta + beta) * log(T))


def tlmo_w(x, b, delta, lam, gamma):
    S = exp(-lam * x**gamma)
    return (1 - (delta * S / (1 - (1 - delta) * S)) ** 2) ** b


def tilt(G, a):
    return (1 - exp(-a * G)) / (1 - exp(-a)) if a.value else G


def generalized_f(x, mu, sigma, q, p):
    if not p.value:
        return generalized_gamma(x, mu, sigma, q)
    d = (q * q + 2 * p) ** 0.5
    a, b = 2 / (d * d + q * d), 2 / (d * d - q * d)
    return regularized_beta(share(a * exp(d * (log(x) - mu) / sigma), b), a, b)


def generalized_gamma(x, mu, sigma, q):
    w = (log(x) - mu) / sigma
    if not q.value:
        return normal_cdf(w)
    lower = regularized_gamma(exp(q * w) / (q * q), 1 / (q * q))
    return lower if q.value > 0 else 1 - lower


def inverse_gaussian(x, mu, lam):
    root = (lam / x) ** 0.5
    return normal_cdf(root * (x / mu - 1)) + exp(2 * lam / mu) * normal_cdf(-root * (x / mu + 1))


FAMILIES = {
    "extended_odd_frechet": eof,
    "type2_half_logistic_exponentiated": lambda G, lam, alpha: type2(G ** (alpha * lam)),
    "odd_weibull": lambda G, beta, lam: 1 - exp(-((odds(G) / lam) ** beta)),
    "ehlow_topp_leone": ehlow,
    "exponentiated": lambda G, a: G**a,
    "lehmann2": lambda G, b: 1 - (1 - G) ** b,
    "type1_half_logistic": lambda G, lam: type1((1 - G) ** lam),
    "type2_half_logistic": lambda G, lam: type2(G**lam),
    "topp_leone": lambda G, b: (1 - (1 - G) ** 2) ** b,
    "marshall_olkin": lambda G, delta: share(G, delta * (1 - G)),
    "kumaraswamy": lambda G, a, b: 1 - (1 - G**a) ** b,
    "beta": lambda G, a, b: regularized_beta(G, a, b),
    "odd_log_logistic": lambda G, alpha: share(G**alpha, (1 - G) ** alpha),
    "odd_lindley": lambda G, lam: OL(odds(G), lam),
    "gompertz": gompertz,
    "beta_exponential": lambda G, a, b, d: regularized_beta(1 - (1 - G) ** d, b, a),
    "beta_extended": lambda G, alpha, a, b: (
        regularized_beta(1 - exp(-alpha * G), a, b) / regularized_beta(1 - exp(-alpha), a, b)
    ),
    "exponentiated_exponential_poisson": lambda G, a, b: tilt(G**a, b),
    "exponentiated_generalized": lambda G, a, b: (1 - (1 - G) ** a) ** b,
    "exponentiated_kumaraswamy": lambda G, a, b, d: (1 - (1 - G**a) ** b) ** d,
    "odd_gamma": lambda G, a: regularized_gamma(odds(G), a),
    "zografos_balakrishnan": lambda G, a: regularized_gamma(-log(1 - G), a),
    "ristic_balakrishnan": lambda G, a: 1 - regularized_gamma(-log(G), a),
    "generalized_beta": lambda G, a, b, d: regularized_beta(G**d, a, b),
    "geometric_exponential_poisson": lambda G, a, b: (
        (exp(a * G) - 1) / ((1 - b) * (exp(a) - 1) + b * (exp(a * G) - 1))
    ),
    "odd_generalized_exponential": lambda G, a, b: (1 - exp(-b * odds(G))) ** a,
    "exponentiated_transmuted": lambda G, a, b: (G * (1 + b * (1 - G))) ** a,
    "logistic_x": lambda G, a: 1 / (1 + (-log(1 - G)) ** -a),
    "log_gamma1": lambda G, a, b: regularized_gamma(-b * log(1 - G), a),
    "log_gamma2": lambda G, a, b: 1 - regularized_gamma(-b * log(G), a),
    "modified_beta": lambda G, a, b, d: regularized_beta(share(d * G, 1 - G), a, b),
    "marshall_olkin_kumaraswamy": lambda G, a, b, d: (
        (1 - (1 - G**a) ** b) / (1 - (1 - d) * (1 - G**a) ** b)
    ),
    "kumaraswamy_odd_log_logistic": lambda G, a, b, d: (
        1 - (1 - share(G**d, (1 - G) ** d) ** a) ** b
    ),
    "truncated_exponential_skew_symmetric": tilt,
    "weibull_x": lambda G, a, b: 1 - exp(-((-log(1 - G) / b) ** a)),
    "alpha_power": lambda G, alpha: (alpha**G - 1) / (alpha - 1) if alpha.value != 1 else G,
    "transmuted": lambda G, lam: G * (1 + lam * (1 - G)),
    "sine": lambda G: sin(pi() * G / 2),
    "cosine": lambda G: 1 - cos(pi() * G / 2),
    "tangent": lambda G: tan(pi() * G / 4),
    "arctan": lambda G: 4 * atan(G) / pi(),
    "dus": lambda G: (exp(G) - 1) / (exp(Exact(1)) - 1),
    "kavya_manoharan": lambda G: tilt(G, Exact(1)),
    "odd_lomax": lambda G, alpha, beta: 1 - (1 + odds(G) / beta) ** -alpha,
    "odd_burr3": lambda G, c, k: (1 + odds(G) ** -c) ** -k,
}

MODELS = {
    "EOFHL": lambda x, alpha, theta: eof(HL(x), alpha, theta),
    "ExtendedHL": lambda x, beta, lam, gamma: HL(beta * x + lam * x**gamma),
    "TIIHLEtF": lambda x, lam, alpha, theta, delta: type2(Fr(x, delta, theta) ** (alpha * lam)),
    "OWEHL": lambda x, beta, lam, theta: 1 - exp(-((odds(HL(x) ** theta) / lam) ** beta)),
    "EHLOW_TL_LLoG": lambda x, alpha, beta, delta, lam: ehlow(share(x**lam, 1), alpha, beta, delta),
    "HalfLogistic": lambda x, rate: HL(rate * x),
    "Exponential": lambda x, rate: 1 - exp(-rate * x),
    "Weibull": lambda x, shape, scale: 1 - exp(-((x / scale) ** shape)),
    "Frechet": lambda x, shape, scale: Fr(x, shape, scale),
    "LogLogistic": lambda x, shape, scale: 1 / (1 + (x / scale) ** -shape),
    "LogNormal": lambda x, mu, sigma: normal_cdf((log(x) - mu) / sigma),
    "Gamma": lambda x, shape, rate: regularized_gamma(rate * x, shape),
    "Lomax": lambda x, shape, scale: 1 - (1 + x / scale) ** -shape,
    "BurrXII": lambda x, c, k, scale: 1 - (1 + (x / scale) ** c) ** -k,
    "NadarajahHaghighi": lambda x, beta, lam: 1 - exp(1 - (1 + lam * x) ** beta),
    "Power": lambda x, lam, c: below_one(lam * x) ** c,
    "Uniform": lambda x, upper: below_one(x / upper),
    "Kumaraswamy": lambda x, a, b: 1 - (1 - below_one(x) ** a) ** b,
    "EOFNH": lambda x, alpha, beta, lam, theta: eof(
        1 - exp(1 - (1 + lam * x) ** beta), alpha, theta
    ),
    "EOFW": lambda x, alpha, beta, lam, theta: eof(1 - exp(-lam * x**beta), alpha, theta),
    "ExponentiatedHL": lambda x, alpha, rate: HL(rate * x) ** alpha,
    "GeneralizedHL": lambda x, alpha: 1 - (1 - HL(x)) ** alpha,
    "LMIFR": lambda x, lam, theta: 1 - (1 + lam * theta * x / (2 - theta)) * exp(-lam * x),
    "EHLF": lambda x, alpha, lam, theta, beta: type1((1 - Fr(x, theta, beta)) ** lam) ** alpha,
    "KumaraswamyFrechet": lambda x, alpha, lam, theta, beta: (
        1 - (1 - Fr(x, beta, theta) ** alpha) ** lam
    ),
    "GompertzFrechet": lambda x, alpha, lam, theta, beta: gompertz(Fr(x, beta, alpha), lam, theta),
    "ExponentiatedFrechet": lambda x, alpha, lam, sigma: 1 - (1 - Fr(x, lam, sigma)) ** alpha,
    "EHLED": lambda x, alpha, lam, beta: HL(beta * lam * x) ** alpha,
    "EHLOW_TL_Lx": lambda x, alpha, beta, delta, gamma: ehlow(
        1 - (1 + x) ** -gamma, alpha, beta, delta
    ),
    "EHLOW_TL_BXII": lambda x, alpha, beta, delta, lam, gamma: ehlow(
        1 - (1 + x**lam) ** -gamma, alpha, beta, delta
    ),
    "EHLOW_TL_W": lambda x, alpha, beta, delta, theta, gamma: ehlow(
        1 - exp(-theta * x**gamma), alpha, beta, delta
    ),
    "EHLOW_TL_P": lambda x, alpha, beta, delta, lam, c: ehlow(
        below_one(lam * x) ** c, alpha, beta, delta
    ),
    "EHLOW_TL_U": lambda x, alpha, beta, delta, lam: ehlow(below_one(x / lam), alpha, beta, delta),
    "EHLOW_TL_Kw": lambda x, alpha, beta, delta, a, b: ehlow(
        1 - (1 - below_one(x) ** a) ** b, alpha, beta, delta
    ),
    "KOL_LLoG": lambda x, a, b, lam, c: 1 - (1 - OL(x**c, lam) ** a) ** b,
    "KumaraswamyWeibull": lambda x, a, b, alpha, beta: (
        1 - (1 - (1 - exp(-((alpha * x) ** beta))) ** a) ** b
    ),
    "BetaWeibull": lambda x, a, b, alpha, beta: regularized_beta(
        1 - exp(-((alpha * x) ** beta)), a, b
    ),
    "BOL_E": lambda x, a, b, lam, theta: regularized_beta(OL(exp(theta * x) - 1, lam), a, b),
    "BOL_U": lambda x, a, b, lam, theta: regularized_beta(
        OL(odds(below_one(x / theta)), lam), a, b
    ),
    "ELOLLW": elollw,
    "TL_WLx": lambda x, a, b, alpha, theta: (
        (1 - exp(-2 * ((1 + b * x) ** a - 1) ** alpha)) ** theta
    ),
    "TLMO_W": tlmo_w,
    "GeneralizedGamma": generalized_gamma,
    "Gompertz": lambda x, shape, rate: (
        1 - exp(-rate * ((exp(shape * x) - 1) / shape if shape.value else x))
    ),
    "InverseGaussian": inverse_gaussian,
    "BirnbaumSaunders": lambda x, shape, scale: normal_cdf(
        ((x / scale) ** 0.5 - (scale / x) ** 0.5) / shape
    ),
    "Chen": lambda x, beta, lam: 1 - exp(lam * (1 - exp(x**beta))),
    "LinearFailureRate": lambda x, a, b: 1 - exp(-x * (a + b * x / 2)),
    "Lindley": lambda x, theta: OL(x, theta),
    "Rayleigh": lambda x, scale: 1 - exp(-((x / scale) ** 2)),
    "ChiSquare": lambda x, df: regularized_gamma(x / 2, df / 2),
    "FisherF": lambda x, df1, df2: regularized_beta(share(df1 * x, df2), df1 / 2, df2 / 2),
    "GeneralizedF": generalized_f,
}

"""Write docs/catalogue.md from the definitions: `python docs/make_catalogue.py`."""

import inspect
import math
from pathlib import Path

import jaxhl as hl
from jaxhl.distributions.parameters import Parameter, arguments_of
from jaxhl.distributions.registry import COMPARED, GENERATORS, PAPER_NAMES

PAGE = Path(__file__).with_name("catalogue.md")
TEMPLATE = """\
<!-- Written by docs/make_catalogue.py: edit the definitions, then run it. -->
# Catalogue

jaxhl has {model_count} models and {family_count} families, each on one line of this page.
Search it for a name, an author, or a name in R. Thresholds, cure fractions, mixtures, competing
risks and splines are [combined models](combined-models.md).

{index}

Times are positive, and so is each parameter unless its range is given. Parameters are listed in the
order that a model takes them. Φ is the normal cdf; P and I are the regularized incomplete gamma and
beta functions.

```python
import jaxhl as hl

hl.EOFHL(alpha=3, theta=0.6).cdf(2.0)
hl.model("kww")  # KumaraswamyWeibull: case, hyphens and underscores do not count
hl.models()  # every name
```

`hl.model("EHL")` raises an error, because papers use that name for both `ExponentiatedHL` and
`ExtendedHL`.

A model marked *no scale* fits the same data differently in hours and in days. `hl.scaled(Model)`
adds a last parameter `scale`, and has the cdf F(x / scale).

All but the further standard models are the {core_count} *core models*, which
`hl.compare(None, data)` ranks. `hl.compare(hl.models(), data)` ranks all {model_count}.

{models}

## Families

`hl.families.NAME(Baseline)` makes a model from any other, whose cdf is G, with S = 1 - G. It takes
the family's parameters, then the baseline's. A name already taken gets `_2`, then `_3`.

```python
Model = hl.families.odd_weibull(hl.ExtendedHL)
Model.param_names  # ('beta', 'lam', 'beta_2', 'lam_2', 'gamma')
hl.model("beta(scaled(EOFHL))")  # families and combinations nest, up to 12 of them
```

The last column has the name in R's packages MPS or Newdistns.

{families}
"""
SECTIONS = {"baselines": "Standard models", "further": "Further standard models"}
PAPERS = "Models of the papers"
R_NAMES = {
    "beta_exponential": "betaexpg",
    "beta_extended": "beg",
    "exponentiated_exponential_poisson": "expexppg, eepg",
    "exponentiated_generalized": "expgg, eg",
    "exponentiated_kumaraswamy": "expkumg",
    "odd_gamma": "gammag",
    "zografos_balakrishnan": "gammag1",
    "ristic_balakrishnan": "gammag2",
    "generalized_beta": "gbetag, gbg",
    "geometric_exponential_poisson": "gexppg, gepg",
    "odd_generalized_exponential": "gmbetaexpg",
    "exponentiated_transmuted": "gtransg",
    "logistic_x": "gxlogisticg",
    "log_gamma1": "loggammag1",
    "log_gamma2": "loggammag2",
    "modified_beta": "mbetag",
    "marshall_olkin_kumaraswamy": "mokumg",
    "kumaraswamy_odd_log_logistic": "ologlogg",
    "truncated_exponential_skew_symmetric": "texpsg, tessg",
    "weibull_x": "weibullg",
}


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def model_row(name):
    model = hl.model(name)
    paragraphs = [" ".join(x.split()) for x in inspect.getdoc(model).split("\n\n")]
    title, formula, *notes = paragraphs if len(paragraphs) > 1 else ["", *paragraphs]
    aliases = [f"`{alias}`" for alias, known in PAPER_NAMES.items() if known == name]
    about = [title, *(note for note in notes if "no scale" not in note)]
    if aliases:
        about.append(f"Also called {' and '.join(aliases)}.")
    if not any(each.dimension for each in model._parameters.values()):
        about.append("*No scale.*")
    about += ranges(model._parameters)
    cdf = formula.removeprefix("F(x) = ").removesuffix(".")
    return [f"`{name}({', '.join(model.param_names)})`", cdf, " ".join(about)]


def ranges(parameters):
    """Those that are not the positive numbers."""
    return [
        f"`{key}` is {'any real number' if each.low == -math.inf else each.describe()}."
        for key, each in parameters.items()
        if each.describe() != Parameter().describe()
    ]


def family_row(name):
    parameters = arguments_of(GENERATORS[name])
    cdf, *source = inspect.getdoc(GENERATORS[name]).split("\n\n")
    about = " ".join([*source, *ranges(parameters)])
    return [f"`{name}({', '.join(parameters)})`", cdf, about, R_NAMES.get(name, "")]


def page():
    sections = {title: [] for title in [*SECTIONS.values(), PAPERS]}
    for name in sorted(hl.models(), key=str.casefold):
        sections[SECTIONS.get(hl.model(name).__module__.rpartition(".")[2], PAPERS)].append(name)
    header = ["model", "cdf F(x)", "name and source"]
    index = [
        [f"[{title}](#{title.lower().replace(' ', '-')})", ", ".join(names)]
        for title, names in (sections | {"Families": hl.families.__all__}).items()
    ]
    return TEMPLATE.format(
        model_count=len(hl.models()),
        core_count=len(COMPARED),
        family_count=len(hl.families.__all__),
        index=table(["section", "names"], index),
        models="\n\n".join(
            f"## {title}\n\n{table(header, map(model_row, names))}"
            for title, names in sections.items()
        ),
        families=table(
            ["family", "cdf", "source and ranges", "in R"], map(family_row, hl.families.__all__)
        ),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

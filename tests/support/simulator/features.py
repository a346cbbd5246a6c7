"""The features that a simulated book can have. To add one, or a value of one, add it to `FEATURES`.

A value says what it changes in the `World`, and which keys it adds to the portfolio file. A name in braces is one of
the `stated_figures`. Each feature's first value is the plain one.
"""

from dataclasses import dataclass, field

from .world import World


@dataclass(frozen=True)
class Value:
    keys: str = ""
    world: dict = field(default_factory=dict)
    never_with: dict[str, str] = field(default_factory=dict)
    """The reason why it cannot go with another value, under "feature=value", or under "feature" for all its values."""


COMMON_KEYS = """
    name = "simulated"
    duckdb.threads = 1
    factors.age.column = "age"
    factors.channel.column = "channel"
    factors.region.column = "region"
    factors.sex.column = "sex"
"""
_CHAIN_LADDER = 'tariff.development = "chain_ladder"\n'
_LATE = {"longest_delays": (540, 540)}
_TRENDS = {"frequency_trend": 0.04, "severity_trend": 0.08}
_STATED_BANDS = "factors.age.bands = [30]\n"
_PRIOR = "alpha", "beta", "mean", "prior_sd", "process_sd", "log_mean", "log_between", "log_within"
_NO_TRIANGLE = {"rows=totals": "Totals have no dates of valuation, and so give no triangle."}
_NO_SINGLE_CLAIMS = {"rows=totals": "Totals do not show the single claims that this is about."}
_ONE_MEASURE = dict.fromkeys(("frequency", "severity"), "Pure premium is one measure, in place of these two.")
_DECISIONS = """
    factors.channel.base = "broker"
    factors.channel.order = ["direct", "broker"]
    tariff.selected_change = 0.04
    tariff.selected_after_cap = true
    tariff.renewal_cap = [0.1, 0.2]
    tariff.adjustments = {{ factor = "region", level = "R03", multiply = 1.3, reason = "Floods" }}
    tariff.policy.fee = 300
    retention.curve = [[0, 0.9], [0.2, 0.7]]
"""


def _methods(key, *names, **options):
    return {name: Value(f'model.{key} = "{name}"', **options) for name in names}


FEATURES = {
    "covers": {
        "one": Value(),
        "with_optional_theft": Value("covers.theft.held = \"product = 'plus'\"", {"covers": ("damage", "theft")}),
        "with_theft_years": Value(
            "covers.theft.held = \"theft_years <> 0\"\ncovers.theft.exposure = 'theft_years'",
            {"covers": ("damage", "theft")},
        ),
    },
    "rows": {rows: Value(world={"rows": rows}) for rows in ("dated", "transactions", "vehicles", "yearly", "totals")},
    "claim_rows": {
        "claims": Value(),
        "payments": Value(world={"claim_rows": "payments"}, never_with=_NO_SINGLE_CLAIMS),
        "reserves": Value(world={"claim_rows": "reserves"}, never_with=_NO_SINGLE_CLAIMS),
        "valuations": Value(world={"claim_rows": "valuations"}, never_with=_NO_SINGLE_CLAIMS),
    },
    "development": {
        "none": Value(),
        "stated": Value("tariff.development = {development}\ntariff.count_development = {count_development}", _LATE),
        "chain_ladder": Value(_CHAIN_LADDER, _LATE, _NO_TRIANGLE),
        "cape_cod": Value('tariff.development_method = "cape_cod"', _LATE, _NO_TRIANGLE),
        "by_channel": Value(
            _CHAIN_LADDER + 'model.development_by = "channel"', {"longest_delays": (90, 660)}, _NO_TRIANGLE
        ),
        "new_book": Value(
            _CHAIN_LADDER,
            _LATE | {"first_year": 2024, "is_new": True},
            _NO_TRIANGLE | {"rows=yearly": "Policies that all start on 1 January make a first year like any other."},
        ),
    },
    "trend": {
        "none": Value(),
        "stated": Value("\n".join(f"tariff.{key} = {trend}" for key, trend in _TRENDS.items()), _TRENDS),
        "fitted": Value("\n".join(f'tariff.{key} = "fit"' for key in _TRENDS), _TRENDS),
    },
    "large_losses": {
        "none": Value(),
        "capped": Value("model.large_loss_quantile = 0.97", {"large_loss_share": 0.02}),
        "loaded": Value(
            "model.large_loss_amount = 20000\ntariff.large_loss_load = 0.1", {"freak_loss": 2e6}, _NO_SINGLE_CLAIMS
        ),
    },
    "events": {"none": Value(), "storm": Value('claims.event = "event"', {"storm_claims": 3000}, _NO_SINGLE_CLAIMS)},
    "nil_claims": {"none": Value(), "by_channel": Value(world={"nil_shares": (0.1, 0.35)})},
    "terms": {
        "none": Value(),
        "deductible_and_limit": Value(
            'exposure.deductible = "deductible"\nexposure.limit = "limit"\nfactors.terms.column = "terms"',
            {"has_deductible_and_limit": True},
            _NO_SINGLE_CLAIMS,
        ),
    },
    "learned": {
        "none": Value(_STATED_BANDS),
        "bands": Value('factors.age.bands = "auto"'),
        "pair": Value(_STATED_BANDS + 'model.interactions = "auto"', {"young_men": 3.0}),
    },
    "shocks": {"none": Value(), "yearly": Value(world={"yearly_shock": 0.15})},
    "uncharged": {"none": Value(), "sex": Value("factors.sex.charged = false")},
    "frequency": _methods("frequency", "poisson_gamma", "buhlmann_straub", "ceb"),
    "severity": _methods("severity", "buhlmann_straub", "bayes", "bayes_balanced", "cb", "eb", "eb_balanced", "ceb"),
    "pure_premium": {"none": Value()}
    | _methods("pure_premium", "buhlmann_straub", "normal_normal", never_with=_ONE_MEASURE),
    "priors": {
        "fitted": Value(),
        "stated": Value("model.use_priors = true\n" + "\n".join(f"priors.region.{key} = {{{key}}}" for key in _PRIOR)),
    },
    "balance": {"on": Value(), "off": Value("tariff.balance = false")},
    "shrink": {"on": Value(), "off": Value("factors.region.shrink = false\nfactors.channel.shrink = false")},
    "price": {
        "as_fitted": Value(),
        "decided": Value(_DECISIONS),
        "adjusted": Value(
            "tariff.rebalance = false\n"
            'tariff.adjustments = {{ factor = "channel", level = "broker", multiply = 0.8, reason = "Growth" }}'
        ),
    },
    "expenses": {
        "none": Value(),
        "all": Value("tariff.loading = 0.1\ntariff.fixed_expense = 800\ntariff.expense_ratio = 0.2"),
    },
}


def _values(mix):
    """Return each feature's value. A mix maps features to the names of values, and one that it omits is plain."""
    return [values[mix.get(feature, next(iter(values)))] for feature, values in FEATURES.items()]


def unusual(mix):
    """Return the part of a mix that is not plain."""
    return {feature: name for feature, name in mix.items() if name != next(iter(FEATURES[feature]))}


def world_of(mix):
    return World(**{name: setting for value in _values(mix) for name, setting in value.world.items()})


def keys_of(mix):
    return "\n".join([COMMON_KEYS, *(value.keys for value in _values(mix))])


def exclusions():
    """Return the reason for each pair of values that cannot go together. A value is (feature, name)."""
    reasons = {}
    for feature, values in FEATURES.items():
        for name, value in values.items():
            for other, reason in value.never_with.items():
                other_feature, _, other_name = other.partition("=")
                for excluded in [other_name] if other_name else FEATURES[other_feature]:
                    reasons[frozenset({(feature, name), (other_feature, excluded)})] = reason
    return reasons

"""The rules between [tariff] and the other sections. Each raises a ValueError that starts with the key at fault."""

from collections.abc import Mapping

from ..common.wording import quoted, suggestion
from .sections.covers import CoverSection
from .sections.extracts import Exposure
from .sections.factors import Factor
from .sections.pricing import Pricing


def check_rate_level(
    tariff: Pricing, covers: Mapping[str, CoverSection], exposure: Exposure | None, *, has_current: bool
) -> None:
    """Check that each selected change, and each cover's own history of rates, has a premium to apply to."""
    has_premium = bool(exposure and exposure.premium)
    has_rates = has_current or (bool(covers) and all(cover.current for cover in covers.values()))
    if tariff.selected_change is not None and not (exposure and (has_premium or has_rates)):
        raise ValueError("tariff.selected_change needs what is charged today: premium in [exposure], or [current]")
    if tariff.policy and not exposure:
        raise ValueError("tariff.policy is for each policy, and so needs [exposure]")

    selected = [name for name, cover in covers.items() if cover.tariff.selected_change is not None]
    if tariff.selected_change is not None and covers and len(selected) == len(covers):
        raise ValueError("tariff.selected_change has nothing left to move, since every cover has its own. Remove it")
    if tariff.selected_after_cap and tariff.renewal_cap is None:
        raise ValueError("tariff.selected_after_cap needs renewal_cap")
    if tariff.selected_after_cap and tariff.selected_change is None and not selected:
        raise ValueError("tariff.selected_after_cap needs selected_change")

    is_alone = len(covers) == 1
    for name, cover in covers.items():
        is_charged = bool(cover.premium) or (is_alone and has_premium)
        if name in selected and not (is_charged or cover.current or (is_alone and has_current)):
            raise ValueError(
                f"covers.{name}.tariff.selected_change needs what is charged today for that cover: premium in"
                f" [covers.{name}], or [covers.{name}.current]"
            )
        for key in ("rate_changes", "premium_trend"):
            if key in cover.tariff.model_fields_set and not is_charged:
                raise ValueError(f"covers.{name}.tariff.{key} needs that cover's own premium, in [covers.{name}]")


def check_adjustments(tariff: Pricing, covers: Mapping[str, CoverSection], factors: Mapping[str, Factor]) -> None:
    """Check that each adjustment names a factor that is charged, and that some cover of it is rated by that."""
    own = [adjustment for cover in covers.values() for adjustment in cover.tariff.adjustments]
    for adjustment in (*tariff.adjustments, *own):
        opening = f"tariff.adjustments has factor {quoted(adjustment.factor)}"
        if adjustment.factor not in factors:
            raise ValueError(f"{opening}, which does not exist. {suggestion(adjustment.factor, factors, 'factors')}")
        if not factors[adjustment.factor].charged:
            raise ValueError(f"{opening}, which is not charged, and so has no relativity to adjust")
        if adjustment.cover and adjustment.cover not in covers:
            hint = suggestion(adjustment.cover, covers, "covers")
            raise ValueError(f"tariff.adjustments has cover {quoted(adjustment.cover)}, which is no cover. {hint}")
        meant = [cover for name, cover in covers.items() if adjustment.cover in (None, name)]
        if meant and not any(cover.factors is None or adjustment.factor in cover.factors for cover in meant):
            unrated = f"{adjustment.cover} is not rated" if adjustment.cover else "no cover is rated"
            raise ValueError(f"{opening}, by which {unrated}")

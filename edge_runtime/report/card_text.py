"""A model's card and figures, for a person at a terminal."""

from collections.abc import Mapping
from typing import Any

Figures = Mapping[str, Any]
_SIGNIFICANT = 0.05
_KINDS = {
    "clinical": "clinical recordings",
    "rest": "ordinary EEG",
    "semi-synthetic": "semi-synthetic signal",
}


def card_lines(card: Figures) -> list[str]:
    lines = []
    if data := card.get("data"):
        people = ", ".join(f"{count} people from {site}" for site, count in data["people"].items())
        lines += [f"  Trained on {people}.", *(f"    {credit}" for credit in data["credit"])]
    if parent := card.get("parent"):
        kept = f"{parent['share_of_change']:.0%} of the change was kept"
        lines.append(f"  Fine-tuned from {parent['name']} (sha256 {parent['sha256'][:12]}); {kept}.")
    if card.get("command"):
        lines.append(f"  Command: {card['command']}")
    if card.get("configurations_tried"):
        lines.append(f"  Configurations tried on the same people: {card['configurations_tried']}")
    lines += evaluation_lines(card["evaluation"]) if "evaluation" in card else ["  Its accuracy was not measured."]
    if "left_out" not in card.get("evaluation", {}):  # which has these figures, in more detail
        for site, figures in card.get("cross_site", {}).items():
            lines += [f"  Trained without {site}, tested on it: {_auroc(figures)}", *_event_lines(figures)]
    lines += explanation_lines(card.get("explanations", {}))
    warnings = card.get("evaluation", {}).get("audit", {}).get("warnings", [])
    return [*lines, "  Limits:", *(f"    {limit}" for limit in [*card.get("limits", []), *warnings])]


def evaluation_lines(figures: Figures) -> list[str]:
    lines = [
        f"  {figures['subjects']} people, {figures['folds']} folds ({figures['scheme']}), "
        f"{figures['inconclusive']} inconclusive; figures are per {figures['unit']}",
        f"  {_auroc(figures)}",
    ]
    rates = {name: figures.get(name) for name in ("sensitivity", "specificity", "f1", "accuracy", "macro_f1")}
    lines.append(f"  {_rates(rates)}")
    if sure := figures.get("not_borderline"):
        rest = figures["borderline"]
        lines.append(
            f"  Right for {sure['right']} of {sure['people']} people without the borderline results, "
            f"and for {rest['right']} of the {rest['people']} with one"
        )
        if "promised_right" in sure:
            lines[-1] += (
                f"; their own error rates promised {sure['promised_right']:.0f} and {rest['promised_right']:.0f}"
            )
    if calibration := figures.get("calibration"):
        lines.append(f"  Brier score {calibration['brier']:.3f}, calibration error {calibration['expected_error']:.3f}")
    lines += _event_lines(figures) + other_lab_lines(figures)
    lines += [f"  {site}: {_auroc(site_figures)}" for site, site_figures in figures.get("by_site", {}).items()]
    if pairs := figures.get("epoc_pairs"):
        lines += [f"  On the EPOC's pairs alone: {_auroc(pairs)}", *_event_lines(pairs)]
    lines += _detection_lines(figures)
    for stress, outcome in figures.get("robustness", {}).items():
        if "flipped" not in outcome:
            lines += [f"  With {stress}:", *_event_lines({"events": outcome})]
            continue
        auroc = f", AUROC {outcome['auroc']:.3f}" if outcome.get("auroc") else ""
        if "firm_wrong" in outcome:
            auroc = f", {_firm_errors(outcome)}{auroc}"
        elif (firm := outcome.get("controls_firmly_epilepsy_like")) is not None:
            auroc = f", {firm} controls firmly epilepsy-like{auroc}"
        sure = f" ({outcome['flipped_not_borderline']} not borderline)" if "flipped_not_borderline" in outcome else ""
        lines.append(
            f"  {stress}: {outcome['flipped']} of {outcome['compared']} verdicts flip{sure}, "
            f"{outcome['inconclusive']} inconclusive{auroc}"
        )
    lines += _attention_lines(figures)
    lines += [f"  Fold {index + 1} chose {chosen}" for index, chosen in enumerate(figures.get("chosen", []))]
    if test := figures.get("delong"):
        lines.append(f"  Against {test['against']}: AUROC {test['auroc_difference']:+.3f}, DeLong p = {test['p']:.3f}")
    return lines


def other_lab_lines(figures: Figures) -> list[str]:
    if not (labs := figures.get("other_labs")):
        return []
    groups = {"Other labs' volunteers": labs["all"]} | {f"  {lab}": counts for lab, counts in labs["by_lab"].items()}
    return [
        f"  {name}: {counts['verdicts']} of {counts['files']} files get a verdict, {counts['epilepsy_like']} of them "
        f"epilepsy-like{_confident(counts)}; "
        f"{counts['sitting_pairs_agreeing']} of {counts['sitting_pairs']} pairs of a person's recordings agree"
        for name, counts in groups.items()
    ]


def _confident(lab: Figures) -> str:
    if (count := lab.get("epilepsy_like_not_borderline")) is None:
        return ""
    cleared = lab.get("control_like_not_borderline")
    return f" ({count} not borderline)" + ("" if cleared is None else f", and {cleared} firmly cleared")


def _firm_errors(outcome: Figures) -> str:
    return f"{outcome['firm_wrong']} of {outcome['firm']} firm ones are wrong ({outcome['newly_firm_wrong']} newly)"


def _attention_lines(figures: Figures) -> list[str]:
    if not (attention := figures.get("attention")):
        return []
    flat = attention["with_its_mean"]
    low, middle, high = attention["range"]
    lines = [
        f"  Attention: {low:.2f} to {high:.2f} over a recording (1st to 99th percentile), median {middle:.2f}",
        f"    With its mean in its place: AUROC {flat['none']['auroc'] or 0:.3f}, "
        f"{flat['none']['firm_wrong']} of {flat['none']['firm']} firm verdicts are wrong",
    ]
    for stress, (median, most) in attention["kept"].items():
        lines.append(
            f"    {stress}: the worst electrode's edges keep {median:.2f} of it (9 in 10: {most:.2f} or less). "
            f"With its mean, {flat[stress]['flipped']} verdicts flip, and {_firm_errors(flat[stress])}"
        )
    return lines


def _prediction_lines(found: Figures) -> list[str]:
    unscored = f" ({found['without_lead_in']} more have no signal before them)" if found["without_lead_in"] else ""
    lines = [
        f"    With a horizon of {found['horizon_seconds']:g} s and an occurrence period of "
        f"{found['occurrence_seconds']:g} s: {found['predicted']} of {found['seizures']} seizures predicted{unscored}"
    ]
    if found["p"] is None:
        return [*lines, "    There is no interictal signal, so this cannot be told from a model that always alarms"]
    return [
        *lines,
        f"    In warning for {found['time_in_warning']:.0%} of {found['interictal_hours']:.1f} interictal hours, with "
        f"{found['false_predictions']} false predictions ({found['false_predictions_per_hour']:.1f} an hour)",
        f"    The same warnings at random times would predict {found['chance_sensitivity']:.0%}; p = {found['p']:.2g}"
        + ("" if found["p"] < _SIGNIFICANT else ", so it is not shown to be better than chance"),
    ]


def explanation_lines(found: Figures) -> list[str]:
    lines = [
        f"  {method}: {'passes' if test['passes'] else 'FAILS'}; removing the top lowers the log-odds by "
        f"{test['fall_top']:.3f} against {test['fall_random']:.3f} at random (moves them {test['move_top']:.3f} "
        f"against {test['move_random']:.3f}; p = {test['p']:.1g}); "
        f"rank correlation {test['correlation_random_weights']:.2f} with random weights, "
        + ", ".join(
            f"{value:.2f} with another {name}"
            for name in ("seed", "person")
            if (value := test.get(f"correlation_other_{name}")) is not None
        )
        for method, test in found.get("faithfulness", {}).items()
    ]
    return lines + [
        f"  Cohort's {method}: {' '.join(ranking['top'])}; "
        f"{ranking['fronto_temporal']} fronto-temporal, {ranking['by_chance']} by chance"
        for method, ranking in found.get("cohort", {}).items()
    ]


def _rates(rates: Mapping[str, float | None]) -> str:
    named = {name.replace("_", " ").replace("f1", "F1"): rate for name, rate in rates.items()}
    return ", ".join(f"{name} {rate:.2f}" for name, rate in named.items() if rate is not None)


def _auroc(figures: Figures) -> str:
    if figures["auroc"] is None:
        return "no AUROC, since only one class was scored"
    interval = " (95% interval {:.3f} to {:.3f})".format(*figures["auroc_ci"]) if figures["auroc_ci"] else ""
    return f"AUROC {figures['auroc']:.3f}{interval}"


def _detection_lines(figures: Figures) -> list[str]:
    lines = []
    if len(figures.get("by_source", ())) > 1:
        lines += ["  By source:", *_event_lines({"events": figures["by_source"]})]
    if "curve" in figures:
        lines += [f"  {_caught_within(figures['curve'])}", "  Gotman's 1982 rule:", *_event_lines(figures["gotman"])]
    if left_out := figures.get("left_out"):
        for site, site_figures in left_out["by_source"].items():
            lines += [f"  Trained without {site}, tested on it:", *_event_lines({"events": site_figures})]
        if left_out["curve"][0]["caught"] is not None:  # only some sources have seizures
            lines.append(f"  Sources left out: {_caught_within(left_out['curve'])}")
    lines += [
        f"  With synthetic {stress}: {counts['ring']} of {counts['seizures']} seizures that ring in clean signal still "
        f"do, and {counts['cleared']} are cleared"
        for stress, counts in figures.get("read_through", {}).items()
    ]
    for site, site_figures in figures.get("outside", {}).items():
        named = {name.replace("_", " "): counts for name, counts in site_figures.items() if counts["people"]}
        lines += [f"  Never trained on, {site}:", *_event_lines({"events": named})]
    return lines


def _caught_within(curve: list[Figures]) -> str:
    parts = []
    for budget in (0.5, 1, 5):
        within = [point for point in curve if (point["false_alarms_per_hour"] or 0) <= budget]
        real, mixed = (max((p[key] or 0 for p in within), default=0) for key in ("caught", "semi_synthetic_caught"))
        parts.append(f"{real:.0%}{f' ({mixed:.0%} semi-synthetic)' if mixed else ''} at {budget:g}")
    return f"caught {', '.join(parts)} false alarms an hour"


def _event_lines(figures: Figures) -> list[str]:
    lines = _prediction_lines(figures["prediction"]) if "prediction" in figures else []
    for kind, counts in figures.get("events", {}).items():
        parts = [f"{counts['caught']} of {counts['seizures']} seizures caught"] if counts["seizures"] else []
        if counts["seizures"] and counts.get("caught_or_suspected"):
            parts[0] += f" ({counts['caught_or_suspected']} with suspects)"
        if kind.startswith("semi-synthetic") and counts["median_delay_seconds"] is not None:
            parts.append(f"median delay {counts['median_delay_seconds']:.0f} s")
        parts.append(f"false alarms: {counts['false_alarms']} in {counts['background_hours']:.1f} h")
        if not counts["seizures"] and counts.get("inconclusive_recordings"):
            parts.append(f"{counts['inconclusive_recordings']} of {counts['recordings']} recordings inconclusive")
        if mean := counts.get("by_person"):
            parts.append(f"false rings of the page: {counts['false_rings']}")
            if shown := _rates(mean):
                parts[-1] += f"; averaged by person: {shown}"
        lines.append(f"    {_KINDS.get(kind, kind)}: {', '.join(parts)}")
    return lines

"""A result, for a person at a terminal."""

from edge_runtime.analysis.contract import Identity, Summary

_EDGES_SHOWN, _NODES_SHOWN = 5, 4


def result_lines(model: Identity, summary: Summary) -> list[str]:
    head = f"  {model['name']}: {summary['verdict'].upper()}"
    if summary["probabilities"] is None:
        return [head, f"    Why: {summary['reason']}."]
    lines = [head, f"    Usable signal: {summary['seconds_used']:.0f} s"]
    if model["task"] == "screening":
        probability = summary["probabilities"]["epilepsy"]
        shown = "over 0.99" if probability > 0.99 else "under 0.01" if probability < 0.01 else f"{probability:.2f}"
        lines.append(f"    Probability of epilepsy: {shown} (epilepsy-like from {summary['threshold']:.2f})")
    lines += [
        f"    Event from {event['start']:.0f} s to {event['end']:.0f} s, confidence {event['confidence']:.2f}"
        for event in summary["events"]
    ]
    if summary["attribution"]:
        for title, view in (
            ("What drove it (occlusion)", summary["attribution"]),
            ("The network's own weights", summary),
        ):
            edges = ", ".join(
                f"{edge['a']} ~ {edge['b']} {edge['weight']:.2f}" for edge in view["edges"][:_EDGES_SHOWN]
            )
            strongest = sorted(view["nodes"].items(), key=lambda item: -item[1])[:_NODES_SHOWN]
            nodes = ", ".join(f"{name} {weight:.2f}" for name, weight in strongest if weight > 0)
            found = [f"      {name}: {text}" for name, text in (("top edges", edges), ("top nodes", nodes)) if text]
            lines += [f"    {title}:", *found] if found else []
    return lines

"""Draws error against time from the JSON on standard input. usage: plot.py FILE"""
import json
import sys

try:
    import matplotlib.pyplot as plt
except ImportError as error:
    print(f"The plot is left out: {error}", file=sys.stderr)
    sys.exit(3)

cases = json.load(sys.stdin)
figure, panels = plt.subplots(1, len(cases), figsize=(11, 4.4), layout="constrained")
for panel, (name, runs) in zip(panels, cases.items()):
    for number, label in enumerate(dict.fromkeys(run["label"] for run in runs)):
        points = sorted((run["ms"], run["error"]) for run in runs if run["label"] == label)
        panel.loglog(*zip(*points), marker="osD^vP*Xh<"[number % 10], label=label)
    panel.set(title=name, xlabel="milliseconds a step", ylabel="error")
    panel.grid(alpha=0.3)
    panel.legend(fontsize=7)
figure.savefig(sys.argv[1], dpi=90)

"""A task program that talks to ortd over LSL, as one written in PsychoPy would.

Usage: python task_pylsl.py [TRIALS] [COUNTDOWN_SECONDS], where the countdown equals ortd's task.go_after.
"""

import json
import random
import sys
import time

import pylsl

trials = int(sys.argv[1]) if len(sys.argv) > 1 else 10
countdown = float(sys.argv[2]) if len(sys.argv) > 2 else 5.0

markers = pylsl.StreamOutlet(pylsl.StreamInfo("my-task", "Markers", 1, 0, "string", "my-task"))
found = pylsl.resolve_byprop("name", "ortd-predictions", timeout=10)
if not found or not markers.wait_for_consumers(10):
    sys.exit("Start `ortd serve` first.")
predictions = pylsl.StreamInlet(found[0])
predictions.open_stream(10)

for _ in range(trials):
    go = pylsl.local_clock() + countdown
    markers.push_sample(["countdown"])  # In PsychoPy: win.callOnFlip(markers.push_sample, ["countdown"])
    sample, _ = predictions.pull_sample(timeout=countdown)
    print("prediction:", sample and json.loads(sample[0])["prediction"])
    time.sleep(max(0, go - pylsl.local_clock()))
    markers.push_sample(["go"])
    markers.push_sample([random.choice(["left", "right"])])  # The hand that was lifted, or "error".
    time.sleep(0.5)

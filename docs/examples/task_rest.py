"""A task program that talks to ortd over REST, with nothing but the standard library.

Usage: python task_rest.py [TRIALS] [COUNTDOWN_SECONDS] [URL]
"""

import json
import random
import sys
import time
from urllib.request import ProxyHandler, Request, build_opener

trials = int(sys.argv[1]) if len(sys.argv) > 1 else 10
countdown = float(sys.argv[2]) if len(sys.argv) > 2 else 5.0
url = sys.argv[3] if len(sys.argv) > 3 else "http://127.0.0.1:8012"
opener = build_opener(ProxyHandler({}))  # A hospital's proxy must not come between.


def call(path, body=None):
    request = Request(url + path, body and json.dumps(body).encode(), {"Content-Type": "application/json"})
    with opener.open(request) as reply:
        return json.load(reply)


for _ in range(trials):
    earlier = call("/v1/status")["summary"]["n_trials"]
    go = time.monotonic() + countdown
    call("/v1/markers", {"label": "countdown"})
    records = call(f"/v1/predictions?after={earlier}&wait={countdown}")
    print("prediction:", records[-1]["prediction"] if records else None)
    time.sleep(max(0, go - time.monotonic()))
    call("/v1/markers", {"label": "go"})
    call("/v1/markers", {"label": random.choice(["left", "right"])})  # The hand that was lifted, or "error".
    time.sleep(0.5)

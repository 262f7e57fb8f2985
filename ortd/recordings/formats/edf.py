"""Two things in EDF and BDF headers that MNE passes over: mixed rates, and pauses between records."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ortd.channels import channel_type
from ortd.datatypes import Array, Marker
from ortd.errors import listing
from ortd.files import decode

_ANNOTATION = re.compile(rb"([+-][\d.]+)(?:\x15[\d.]*)?\x14([^\0]*)\x14\0")


@dataclass
class Layout:
    """`record_starts` (records,) is None unless the recording was paused, and then `markers` are its own."""

    other_rates: list[str]
    samples_per_record: int
    annotations_are_utf8: bool = True
    record_starts: Array | None = None
    markers: list[Marker] = field(default_factory=list)

    @property
    def has_gaps(self) -> bool:
        return self.record_starts is not None

    @property
    def notes(self) -> list[str]:
        # MNE would bring them to one rate with a filter that reads ahead in time.
        return [f"Left out, being at another rate: {listing(self.other_rates)}."] * bool(self.other_rates)

    def stamps(self, samples: Array, sfreq: float) -> Array:
        if self.record_starts is None:
            return samples / sfreq
        records, within = np.divmod(samples, self.samples_per_record)
        return np.asarray(self.record_starts[records] + within / sfreq)


def read_layout(path: Path) -> Layout:
    with path.open("rb") as file:
        head = file.read(256)
        n = int(head[252:256])
        fields = file.read(256 * n)
        labels = [fields[16 * i : 16 * i + 16].decode("latin1").strip() for i in range(n)]
        counts = [int(fields[216 * n + 8 * i : 216 * n + 8 * i + 8]) for i in range(n)]
        texts = [i for i, label in enumerate(labels) if label.endswith("DF Annotations")]
        signals = [(labels[i], counts[i]) for i in range(n) if i not in texts]
        neural = [count for label, count in signals if channel_type(label, "") == "eeg"]
        usual = Counter(neural or [count for _, count in signals]).most_common(1)[0][0]
        layout = Layout([label for label, count in signals if count != usual], usual)

        offsets = np.r_[0, np.cumsum(counts)] * (3 if head[0] == 255 else 2)
        starts = []
        for record in range((path.stat().st_size - 256 * (n + 1)) // offsets[-1] if texts else 0):
            for index in texts:
                file.seek(256 * (n + 1) + record * offsets[-1] + offsets[index])
                found = _ANNOTATION.findall(file.read(offsets[index + 1] - offsets[index]) + b"\0")
                starts += [float(found[0][0])] if found and index == texts[0] else []
                for onset, text in found:
                    layout.annotations_are_utf8 &= decode(text).encode() == text
                    layout.markers += [Marker(float(onset), decode(t)) for t in text.split(b"\x14") if t]
    if head[193:197] == b"DF+D" and not np.allclose(np.diff(starts), float(head[244:252]), atol=1e-3):
        layout.record_starts = np.array(starts) - starts[0]
        layout.markers = [Marker(time - starts[0], label) for time, label in layout.markers]
    return layout

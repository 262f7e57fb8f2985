"""Writing a simulated recording to a file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ortd.core.errors import OrtdError

if TYPE_CHECKING:
    from ortd.io.recording import Recording

#: A step of more than this between two stamps of a simulated recording is a gap.
_MAX_GAP_SECONDS = 0.01


def _holds_a_simulation(path: Path) -> bool:
    from ortd.core.settings import Settings
    from ortd.engine.task import is_simulated
    from ortd.io.opening import open_recording

    try:
        return is_simulated(open_recording(path, Settings()))
    except OrtdError:
        return False


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot be written. Only an earlier simulation is replaced without `overwrite`."""
    from ortd.core.outputs import check_writable

    if not path.name.endswith((".fif", ".fif.gz", ".xdf", ".vhdr")):
        raise OrtdError(f"{path} must end in .fif, .xdf or .vhdr.")
    check_writable(path)
    has_content = path.exists() and path.stat().st_size > 0
    if has_content and not overwrite and not _holds_a_simulation(path):
        raise OrtdError(f"{path} exists, and may be a real recording. Give another name, or --overwrite.")


def write(recording: "Recording", path: Path, has_gaps: bool = False) -> None:
    """Write the recording in the format that the path's suffix names, showing the progress."""
    from ortd.cli.output import progress
    from ortd.core.datatypes import Chunk
    from ortd.io import export

    n_samples = round(recording.duration * recording.stream.sfreq)
    markers = recording.markers
    if has_gaps and path.suffix != ".xdf":
        # Only XDF keeps the stamps. In the other formats a marker's time is a count of samples.
        n_samples, counted = export.on_sample_count(recording, max_gap=_MAX_GAP_SECONDS)
        markers = counted.markers
    with progress(f"Writing {path.name}") as advance:

        def chunks_with_progress() -> Iterator[Chunk]:
            for chunk in recording.chunks():
                advance(chunk.stamps[-1] / recording.duration)
                yield chunk

        watched = replace(recording, chunks=chunks_with_progress)
        if path.suffix == ".xdf":
            export.write_xdf(watched, path)
        elif path.suffix == ".vhdr":
            export.write_brainvision(watched, markers, path)
        else:
            export.write_fif(watched, n_samples, markers, path)

"""`slackwater label`."""

from pathlib import Path

from slackwater.pipelines._arguments import output_folder
from slackwater.pipelines._terminal import remark, say
from slackwater.resources import label_alert

_EFFECTS = {
    "expected": "From the next run on, the group takes the like of it for normal.",
    "incident": "From the next run on, its periods are kept out of all that is learned.",
}


def give_label(out: Path | None, alert_id: str, label: str, note: str | None) -> None:
    # The digest prints an id in square brackets, which are easily copied with it.
    alert, is_shown = label_alert(output_folder(out), alert_id.strip(" []").lower(), label, note, remark)
    say(f"Labelled as {label}: {alert}. {_EFFECTS[label]}")
    if not is_shown:
        say("A run is in progress. The table alerts will show the label when it ends.")

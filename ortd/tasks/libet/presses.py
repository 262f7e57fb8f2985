"""An export's names for the presses that end no wait and answer no click.

A response box or a muscle gives one marker for every press. An export tells them apart, and these names let
its waits be found again just as they were.
"""

#: It set the clock going.
START_PRESS = "start_press"
#: It came during the clock's first turn.
EARLY_PRESS = "early_press"
#: It came before the first trial, and began a self-paced wait that became void. That wait keeps its number.
IDLE_PRESS = "idle_press"
#: It came at any other time.
STRAY_PRESS = "stray_press"
OTHER_PRESSES = (START_PRESS, EARLY_PRESS, IDLE_PRESS, STRAY_PRESS)
#: A marker that an export has renamed is kept beside its event, as in `recorded/S 1`.
RECORDED = "recorded"

"""When a group is closed: the weekdays, hours and dates on which it has no row, or always 0."""

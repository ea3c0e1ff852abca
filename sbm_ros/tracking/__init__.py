"""Who sounds where as a stream goes on, and which way the head points meanwhile."""

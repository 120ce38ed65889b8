"""Trials in lockstep, one to each lane of the processor's vectors."""

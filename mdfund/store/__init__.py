"""The run folder: its manifest, model, logs, trajectories and checkpoints."""

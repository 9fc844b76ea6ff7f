"""The trackers, each of which turns `Detections` into a `Lineage`."""

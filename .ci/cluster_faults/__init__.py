"""What .ci/cluster-faults runs."""

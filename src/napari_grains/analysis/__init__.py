"""Settings in, one immutable result out: the only place that chains the steps."""

"""Speed, as ratios measured side by side. Run `make benchmark` on an idle machine."""

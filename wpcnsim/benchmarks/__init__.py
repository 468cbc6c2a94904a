"""Speed and memory. Each benchmark yields lines of text, with ratios taken within its run."""
